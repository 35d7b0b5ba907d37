"""Sending one packet between every pair of nodes, all at once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.model.network import Network
from areaflip.routing.compiled import Flags, Ints
from areaflip.schemes.layers.construction import build_layer_set
from areaflip.schemes.layers.layer_set import NO_ARC, Layers
from areaflip.schemes.layers.routes import TableMaker
from areaflip.schemes.layers.settings import LayerSettings
from areaflip.studies.layers.graphs import PairFailure

_TABLES_KEPT = 400


class Outcome(NamedTuple):
    """Totals over all ordered pairs of nodes that have not failed."""

    pairs: int
    reached: int
    hops: int  # summed over the pairs that are reached
    on_links: Ints  # how many of the reached pairs cross each link


class _TablesOnDemand:
    """Makes a layer's table on first use. There may be thousands of layers, and few are used."""

    def __init__(self, network: Network, safe: tuple[frozenset[int], ...]) -> None:
        maker, goals = TableMaker(network.arcs), range(len(network.nodes))
        self._table = lru_cache(_TABLES_KEPT)(lambda layer: maker.table(safe[layer], goals))

    def __getitem__(self, layer: int) -> NDArray[np.int32]:
        return self._table(layer)


def layers_for_all_pairs(network: Network, settings: LayerSettings) -> Layers:
    sets, nodes = build_layer_set(network, settings), len(network.nodes)
    places = {node: node for node in range(nodes)}
    return Layers(network.arcs, sets, places, _TablesOnDemand(network, sets.safe), nodes)


def send(layers: Layers, failure: PairFailure | None, selection: str) -> Outcome:
    """``selection`` is "static", "dynamic", or "ideal" for routes that are worked out afresh."""
    arcs = layers.arcs
    tail, head = np.array(arcs.tail), np.array(arcs.head)
    failed = np.isin(range(arcs.nodes), list(failure.nodes) if failure else [])
    down = (
        failed[tail] & failed[head]
        if failure and failure.links_only
        else failed[tail] | failed[head]
    )
    living = np.flatnonzero(~failed | bool(failure and failure.links_only))
    here, goal = (each.ravel() for each in np.meshgrid(living, living))
    here, goal = here[here != goal], goal[here != goal]
    first = layers.sets.select(failure.nodes) if failure and selection == "static" else 0
    tables = layers.tables
    if selection == "ideal":
        tables = TableMaker(arcs).table((), range(arcs.nodes), ~down)[None]

    layer, moving = np.full(len(here), first), np.arange(len(here))
    steps: list[tuple[Ints, Ints]] = []
    while len(moving):
        arc = np.empty(len(moving), np.int64)
        for each in np.flatnonzero(np.bincount(layer[moving])).tolist():
            own = layer[moving] == each
            arc[own] = tables[each][goal[moving[own]], here[moving[own]]]
        blocked = np.flatnonzero((arc != NO_ARC) & down[arc])
        if selection == "dynamic" and len(blocked):
            stuck = moving[blocked]
            layer[stuck], arc[blocked] = _fall_back(
                layers, down, layer[stuck], goal[stuck], arc[blocked]
            )
        else:
            arc[blocked] = NO_ARC
        moving, arc = moving[arc != NO_ARC], arc[arc != NO_ARC]
        steps.append((moving, arc))
        here[moving] = head[arc]
        moving = moving[here[moving] != goal[moving]]
    reached = here == goal
    crossed = np.concatenate([arc[reached[moved]] for moved, arc in steps])
    on_links = np.bincount(crossed >> 1, minlength=arcs.links)
    return Outcome(len(here), int(reached.sum()), len(crossed), on_links)


def _fall_back(layers: Layers, down: Flags, layer: Ints, goal: Ints, arc: Ints) -> Ints:
    """The new layer and arc of each blocked packet, by the rule in the switches' groups."""
    shape = len(layers.sets.safe), len(layers.destinations), len(down)
    cases, which = np.unique(np.ravel_multi_index((layer, goal, arc), shape), return_inverse=True)
    answers = [
        next((other for other in layers.fallbacks(*case) if not down[other[1]]), (0, NO_ARC))
        for case in np.transpose(np.unravel_index(cases, shape)).tolist()
    ]
    return np.asarray(np.array(answers, np.int64)[which].T)
