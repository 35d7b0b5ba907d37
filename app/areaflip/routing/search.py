"""Dijkstra's search from all attachments of an end, around failures and full links.

Among routes of equal delay the one with fewest hops wins, then the one that arrives over the link
with the lowest number. So a best route stays the best when other links fail, and a spreading
disaster does not move routes that it has not touched.
"""

from typing import Any, NamedTuple

import numpy as np

from areaflip.routing.compiled import Flags, Ints, compiled, inlined
from areaflip.routing.graph import Graph

# A cost is the delay in its high bits and the hop count in its low bits.
HOP_BITS = 16
UNREACHED = np.iinfo(np.int64).max

# The rows of a shortest-path tree, an array with one column a node.
COST, VIA_LINK, VIA_NODE, ROUTE = range(4)
TREE_ROWS = 4

_NO_GOAL: Any = np.int64(-1)  # Numba would compile a second copy of the search for a plain -1


class Heap(NamedTuple):
    """Room for a binary heap with one entry for each arc and each node."""

    cost: Ints
    node: Ints


def new_heap(graph: Graph) -> Heap:
    size = len(graph.arc_head) + len(graph.node_up)
    return Heap(np.empty(size, np.int64), np.empty(size, np.int64))


@compiled
def search(graph: Graph, end: int, room_bps: Ints, needed_bps: int, heap: Heap, tree: Ints) -> None:
    """Fill ``tree`` with the least-delay routes from an end to every node, in O(m log m).

    Links with less room than ``needed_bps`` are left out.
    """
    search_to(graph, end, _NO_GOAL, room_bps, needed_bps, heap, tree)


@compiled
def search_to(
    graph: Graph, end: int, goal: int, room_bps: Ints, needed_bps: int, heap: Heap, tree: Ints
) -> None:
    """Like `search`, but stop at the nearest attachment of ``goal``. With -1, never stop early."""
    for node in range(tree.shape[1]):
        tree[COST, node] = UNREACHED
        tree[VIA_LINK, node] = tree[ROUTE, node] = -1
    size = 0
    for place in range(graph.first_attachment[end], graph.first_attachment[end + 1]):
        node = graph.attachment[place]
        if graph.node_up[node]:
            tree[COST, node] = 0
            _push(heap, size, 0, node)
            size += 1
    while size:
        cost, node = heap.cost[0], heap.node[0]
        size -= 1
        _replace_top(heap, size)
        if cost > tree[COST, node]:
            continue
        if goal >= 0 and _attaches(graph, goal, node):
            return
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            head, link = graph.arc_head[arc], graph.arc_link[arc]
            if not graph.link_up[link] or room_bps[link] < needed_bps:
                continue
            onward = cost + (graph.link_delay_us[link] << HOP_BITS) + 1
            if onward < tree[COST, head]:
                _push(heap, size, onward, head)
                size += 1
            elif onward > tree[COST, head] or link > tree[VIA_LINK, head]:
                continue
            tree[COST, head], tree[VIA_LINK, head], tree[VIA_NODE, head] = onward, link, node


@inlined
def nearest(graph: Graph, tree: Ints, end: int) -> int:
    """The attachment of an end that the tree reaches at least cost, or -1 if it reaches none."""
    best, best_cost = -1, UNREACHED
    for place in range(graph.first_attachment[end], graph.first_attachment[end + 1]):
        node = graph.attachment[place]
        if tree[COST, node] < best_cost:
            best, best_cost = node, tree[COST, node]
    return best


@compiled
def delay_to(graph: Graph, tree: Ints, node: int) -> int:
    """The delay of a tree's route to a node, whatever weights the tree was grown with."""
    delay_us = 0
    while tree[VIA_LINK, node] >= 0:
        delay_us += graph.link_delay_us[tree[VIA_LINK, node]]
        node = tree[VIA_NODE, node]
    return delay_us


@compiled
def altered(graph: Graph, weight: Ints, node_up: Flags, link_up: Flags) -> Graph:
    """A copy with other link weights and survivors. Numba does not support ``_replace``."""
    return Graph(
        graph.first_arc,
        graph.arc_head,
        graph.arc_link,
        weight,
        graph.link_capacity_bps,
        graph.first_attachment,
        graph.attachment,
        node_up,
        link_up,
    )


@inlined
def _attaches(graph: Graph, end: int, node: int) -> bool:
    for place in range(graph.first_attachment[end], graph.first_attachment[end + 1]):
        if graph.attachment[place] == node:
            return True
    return False


@inlined
def _push(heap: Heap, place: int, cost: int, node: int) -> None:
    while place and heap.cost[(place - 1) >> 1] > cost:
        parent = (place - 1) >> 1
        heap.cost[place], heap.node[place] = heap.cost[parent], heap.node[parent]
        place = parent
    heap.cost[place], heap.node[place] = cost, node


@inlined
def _replace_top(heap: Heap, size: int) -> None:
    """Sift the entry just past the end of the heap down from the top."""
    cost, node = heap.cost[size], heap.node[size]
    place, child = 0, 1
    while child < size:
        if child + 1 < size and heap.cost[child + 1] < heap.cost[child]:
            child += 1
        if heap.cost[child] >= cost:
            break
        heap.cost[place], heap.node[place] = heap.cost[child], heap.node[child]
        place, child = child, 2 * child + 1
    heap.cost[place], heap.node[place] = cost, node
