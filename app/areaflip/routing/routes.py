"""A store that gives each distinct route one number.

It is a trie (prefix tree) in one array. Each row is a route: its parent row's route and one more
link. Row n, for each node n, is the empty route that starts there. Comparing two routes, or asking
for a route's delay, takes constant time.
"""

from typing import NamedTuple

import numpy as np

from areaflip.routing.compiled import Ints, compiled, inlined
from areaflip.routing.graph import Graph
from areaflip.routing.search import ROUTE, VIA_LINK, VIA_NODE

PARENT, LINK, DELAY_US, FIRST_CHILD, NEXT_SIBLING = range(5)


class RouteStore(NamedTuple):
    rows: Ints
    used: Ints  # one number: how many rows hold a route
    stack: Ints  # scratch space, one place a node


def new_store(graph: Graph, room: int = 0) -> RouteStore:
    nodes = len(graph.node_up)
    rows = np.empty((64 * nodes + room, 5), np.int64)
    rows[:nodes] = -1
    rows[:nodes, DELAY_US] = 0
    return RouteStore(rows, np.array([nodes], np.int64), np.empty(nodes, np.int64))


def enlarged(store: RouteStore) -> RouteStore:
    """A copy with twice the room. Routes keep their numbers."""
    rows = np.empty((2 * len(store.rows), 5), np.int64)
    rows[: store.used[0]] = store.rows[: store.used[0]]
    return store._replace(rows=rows)


@inlined
def is_full(store: RouteStore) -> bool:
    """Whether there may be no room for two more routes of the greatest length."""
    return bool(store.used[0] + 2 * len(store.stack) > len(store.rows))


@compiled
def intern(store: RouteStore, graph: Graph, tree: Ints, node: int) -> int:
    """The number of the tree's route to a node. The tree remembers it for the next call."""
    depth = 0
    while tree[ROUTE, node] < 0 and tree[VIA_LINK, node] >= 0:
        store.stack[depth] = node
        depth += 1
        node = tree[VIA_NODE, node]
    route = tree[ROUTE, node] if tree[ROUTE, node] >= 0 else node
    for place in range(depth - 1, -1, -1):
        node = store.stack[place]
        route = tree[ROUTE, node] = extend(store, graph, route, tree[VIA_LINK, node])
    return route


@inlined
def fits(store: RouteStore, route: int, room_bps: Ints, bandwidth_bps: int) -> bool:
    """Whether every link of a route has room for a bandwidth."""
    while store.rows[route, PARENT] >= 0:
        if room_bps[store.rows[route, LINK]] < bandwidth_bps:
            return False
        route = store.rows[route, PARENT]
    return True


@inlined
def book(store: RouteStore, route: int, room_bps: Ints, bandwidth_bps: int) -> None:
    """Take a bandwidth from the room on every link of a route. A negative one gives it back."""
    while store.rows[route, PARENT] >= 0:
        room_bps[store.rows[route, LINK]] -= bandwidth_bps
        route = store.rows[route, PARENT]


@inlined
def extend(store: RouteStore, graph: Graph, parent: int, link: int) -> int:
    """The number of a route with one more link. Siblings are kept in the order of their links."""
    rows, elder = store.rows, -1
    sibling: int = rows[parent, FIRST_CHILD]
    while sibling >= 0 and rows[sibling, LINK] < link:
        elder, sibling = sibling, rows[sibling, NEXT_SIBLING]
    if sibling >= 0 and rows[sibling, LINK] == link:
        return sibling
    child: int = store.used[0]
    store.used[0] += 1
    rows[child, PARENT], rows[child, LINK] = parent, link
    rows[child, DELAY_US] = rows[parent, DELAY_US] + graph.link_delay_us[link]
    rows[child, FIRST_CHILD], rows[child, NEXT_SIBLING] = -1, sibling
    if elder >= 0:
        rows[elder, NEXT_SIBLING] = child
    else:
        rows[parent, FIRST_CHILD] = child
    return child
