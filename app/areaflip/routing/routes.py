"""A store that gives each distinct route one number.

It is a trie in one array. A row is a route: its parent's route and one more link. Rows 0 to
nodes - 1 are the routes that start at a node and go nowhere. Comparing two routes, or asking for
a route's delay, takes constant time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from areaflip.routing.compiled import Ints, compiled, entry_point
from areaflip.routing.graph import Graph
from areaflip.routing.search import ROUTE, VIA_LINK, VIA_NODE

PARENT, LINK, DELAY_US, FIRST_CHILD, NEXT_SIBLING = range(5)


class RouteStore(NamedTuple):
    rows: Ints
    used: Ints  # one number: how many rows hold a route
    stack: Ints  # scratch space, one place a node


def new_store(graph: Graph) -> RouteStore:
    nodes = len(graph.node_up)
    rows = np.full((64 * nodes, 5), -1, np.int64)
    rows[:nodes, DELAY_US] = 0
    return RouteStore(rows, np.array([nodes], np.int64), np.empty(nodes, np.int64))


def enlarged(store: RouteStore) -> RouteStore:
    """The same routes under the same numbers, with room for as many again."""
    return store._replace(rows=np.concatenate([store.rows, np.full_like(store.rows, -1)]))


def spell_out(store: RouteStore, routes: list[int]) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each route's first node and its links."""
    parents, last_links = store.rows[: store.used[0], [PARENT, LINK]].T.tolist()
    for route in routes:
        links = []
        while parents[route] >= 0:
            links.append(last_links[route])
            route = parents[route]
        yield route, tuple(reversed(links))


@entry_point
def add_route(store: RouteStore, graph: Graph, node: int, links: Ints) -> int:
    """The number of the route that follows links from a node. There must be a row for each."""
    route = node
    for link in links:
        route = _extend(store, graph, route, link)
    return route


@compiled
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
        route = tree[ROUTE, node] = _extend(store, graph, route, tree[VIA_LINK, node])
    return route


@compiled
def fits(store: RouteStore, route: int, room_bps: Ints, bandwidth_bps: int) -> bool:
    """Whether every link of a route has room for a bandwidth."""
    while store.rows[route, PARENT] >= 0:
        if room_bps[store.rows[route, LINK]] < bandwidth_bps:
            return False
        route = store.rows[route, PARENT]
    return True


@compiled
def book(store: RouteStore, route: int, room_bps: Ints, bandwidth_bps: int) -> None:
    """Take a bandwidth from the room on every link of a route. A negative one gives it back."""
    while store.rows[route, PARENT] >= 0:
        room_bps[store.rows[route, LINK]] -= bandwidth_bps
        route = store.rows[route, PARENT]


@compiled
def _extend(store: RouteStore, graph: Graph, parent: int, link: int) -> int:
    rows = store.rows
    child: int = rows[parent, FIRST_CHILD]
    while child >= 0 and rows[child, LINK] != link:
        child = rows[child, NEXT_SIBLING]
    if child < 0:
        child = store.used[0]
        store.used[0] += 1
        rows[child, PARENT], rows[child, LINK] = parent, link
        rows[child, DELAY_US] = rows[parent, DELAY_US] + graph.link_delay_us[link]
        rows[child, NEXT_SIBLING] = rows[parent, FIRST_CHILD]
        rows[parent, FIRST_CHILD] = child
    return child
