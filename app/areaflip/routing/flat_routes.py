"""Routes as flat arrays, the form in which they are copied from one `RouteStore` to another.

They are exported in sorted order, so their numbers do not depend on which worker found them.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.model.network import Network
from areaflip.model.plan import Route
from areaflip.routing.compiled import Ints, entry_point
from areaflip.routing.graph import Graph
from areaflip.routing.routes import (
    FIRST_CHILD,
    LINK,
    NEXT_SIBLING,
    PARENT,
    RouteStore,
    enlarged,
    extend,
)

Choices = NDArray[np.int32]
"""Numbers of routes. Negative ones are reasons, and stay as they are."""


class FlatRoutes(NamedTuple):
    """Route r is ``steps[first[r]:first[r + 1]]``: its first node, and then its links."""

    first: Ints
    steps: Ints

    @classmethod
    def of(cls, network: Network, routes: Sequence[Route]) -> "FlatRoutes":
        first = accumulate((len(route.nodes) for route in routes), initial=0)
        steps = [n for r in routes for n in (network.node_index[r.nodes[0]], *r.links)]
        return cls(np.array(list(first), np.int64), np.array(steps, np.int64))

    def domains(self, network: Network) -> list[int]:
        """For each route, the pattern of all failure domains that would cut it."""
        of_node = [network.domains.of_switch[node.name] for node in network.nodes]
        kind = np.int64 if len(network.domains.bit) < 64 else object
        each = self._looked_up(of_node, network.domains.of_link, kind)
        return list(np.bitwise_or.reduceat(each, self.first[:-1]).tolist())

    def routes(self, network: Network) -> tuple[Route, ...]:
        index, starts, count = network.node_index, self.first[:-1], len(network.nodes)
        # Crossing a link turns the number of one of its ends into the other's, by exclusive or.
        across = [index[one] ^ index[other] for one, other in (x.nodes for x in network.links)]
        places = np.bitwise_xor.accumulate(self._looked_up(range(count), across, np.int64))
        places ^= np.repeat(places[starts] ^ self.steps[starts], np.diff(self.first))
        names = tuple(np.array(list(index), object)[places].tolist())
        links = tuple(np.array(range(count + len(across)), object)[self.steps].tolist())
        delays_us = self._looked_up([0] * count, [x.delay_us for x in network.links], np.int64)
        spans = list(pairwise(self.first.tolist()))
        return tuple(
            map(
                Route,
                [names[start:end] for start, end in spans],
                [links[start + 1 : end] for start, end in spans],
                np.add.reduceat(delays_us, starts).tolist(),
                self.domains(network),
            )
        )

    def _looked_up(self, of_node: Sequence[int], of_link: Sequence[int], kind: type) -> Ints:
        places = self.steps + len(of_node)
        places[self.first[:-1]] -= len(of_node)
        values: Ints = np.array([*of_node, *of_link], kind)
        return values[places]


def export_routes(store: RouteStore, choices: Choices) -> FlatRoutes:
    """The routes that ``choices`` names. ``choices`` is rewritten to index the result."""
    chosen, numbers = choices.reshape(-1), np.zeros(store.used[0], np.int32)
    routes, steps = _mark(store, chosen, numbers)
    flat = FlatRoutes(np.zeros(routes + 1, np.int64), np.empty(steps, np.int64))
    _flatten(store, numbers, flat)
    _renumber(chosen, numbers)
    return flat


def import_routes(
    store: RouteStore, graph: Graph, flat: FlatRoutes, choices: Choices
) -> RouteStore:
    """The store with these routes added. ``choices`` is rewritten to the store's numbers."""
    while store.used[0] + len(flat.steps) > len(store.rows):
        store = enlarged(store)
    numbers = np.empty(len(flat.first) - 1, np.int32)
    _add(store, graph, flat, numbers)
    _renumber(choices.reshape(-1), numbers)
    return store


@entry_point
def _mark(store: RouteStore, choices: Choices, is_chosen: Choices) -> tuple[int, int]:
    """Returns how many routes are chosen, and how many steps they have."""
    routes = steps = 0
    for route in choices:
        if route >= 0 and not is_chosen[route]:
            is_chosen[route] = 1
            routes += 1
            prefix = np.int64(route)
            while prefix >= 0:
                steps += 1
                prefix = store.rows[prefix, PARENT]
    return routes, steps


@entry_point
def _flatten(store: RouteStore, numbers: Choices, flat: FlatRoutes) -> None:
    """Walk the trie depth first, and turn each mark in ``numbers`` into the route's place."""
    rows, steps, count = store.rows, store.stack, 0
    for node in range(len(steps)):
        route, depth = node, 0
        while depth or route == node:
            steps[depth] = rows[route, LINK] if depth else node
            if numbers[route]:
                numbers[route], start = count, flat.first[count]
                for place in range(depth + 1):
                    flat.steps[start + place] = steps[place]
                count += 1
                flat.first[count] = start + depth + 1
            if rows[route, FIRST_CHILD] >= 0:
                route, depth = rows[route, FIRST_CHILD], depth + 1
                continue
            while depth and rows[route, NEXT_SIBLING] < 0:
                route, depth = rows[route, PARENT], depth - 1
            route = rows[route, NEXT_SIBLING]


@entry_point
def _add(store: RouteStore, graph: Graph, flat: FlatRoutes, numbers: Choices) -> None:
    for number in range(len(numbers)):
        route = flat.steps[flat.first[number]]
        for place in range(flat.first[number] + 1, flat.first[number + 1]):
            route = extend(store, graph, route, flat.steps[place])
        numbers[number] = route


@entry_point
def _renumber(choices: Choices, numbers: Choices) -> None:
    for place in range(len(choices)):
        if choices[place] >= 0:
            choices[place] = numbers[choices[place]]
