"""Constrained shortest path first (CSPF): drop the links without room, and search the rest."""

import numpy as np

from areaflip.model.network import Metric
from areaflip.routing.compiled import Ints
from areaflip.routing.digraph import Digraph
from areaflip.routing.path_count import EASING, first_toll, weigh
from areaflip.schemes.restoration.te_database import Attempt, PathRequest, TeDatabase


class Cspf:
    """It sees the whole TE database, so it finds a route whenever there is one."""

    def __init__(self, ted: TeDatabase, metric: Metric) -> None:
        self._ted, self._graph = ted, Digraph(len(ted.domain_of), ted.tail, ted.head)
        self._delay_us = np.array(ted.delay_us, np.int64)
        self._weight = np.empty_like(self._delay_us)
        self._first_toll = first_toll(self._delay_us) if metric == "path-count" else 0

    def find(self, request: PathRequest, room_bps: Ints, now: float) -> Attempt:
        ted, toll = self._ted, self._first_toll
        usable = (room_bps >= request.bandwidth_bps).repeat(2)
        while True:
            weigh(self._delay_us, ted.paths, toll, self._weight)
            tree = self._graph.tree([request.source], self._weight.repeat(2), usable)
            path = tree.path_to(request.target)
            if path and ted.delay_of(path) <= request.max_delay_us:
                return Attempt(path, ted.signalling_us(path))
            if not (path and toll):
                return Attempt(())
            toll //= EASING


def load_kernel() -> None:
    """Compile the search or load it from the cache, which a failure must not wait for."""
    ted = TeDatabase([0, 0], [(0, 1)], [1], [1])
    Cspf(ted, "delay").find(PathRequest(0, 1, 1), ted.room_bps, now=0)
