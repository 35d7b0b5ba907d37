"""Routing with full knowledge: drop the links without room, and search the rest."""

import numpy as np

from areaflip.model.restoration import Metric
from areaflip.recovery.restoration.books import Attempt, Books, Request
from areaflip.routing.compiled import Ints
from areaflip.routing.digraph import Digraph
from areaflip.routing.path_count import EASING, first_toll, weigh


class Central:
    """It finds a route whenever there is one."""

    def __init__(self, books: Books, metric: Metric) -> None:
        self._books, self._graph = books, Digraph(len(books.domain_of), books.tail, books.head)
        self._delay_us = np.array(books.delay_us, np.int64)
        self._weight = np.empty_like(self._delay_us)
        self._first_toll = first_toll(self._delay_us) if metric == "path-count" else 0

    def find(self, request: Request, room_bps: Ints, now: float) -> Attempt:
        books, toll = self._books, self._first_toll
        usable = (room_bps >= request.bandwidth_bps).repeat(2)
        while True:
            weigh(self._delay_us, books.paths, toll, self._weight)
            tree = self._graph.tree([request.source], self._weight.repeat(2), usable)
            path = tree.path_to(request.target)
            if path and books.delay_of(path) <= request.max_delay_us:
                return Attempt(path, books.signalling_us(path))
            if not (path and toll):
                return Attempt(())
            toll //= EASING


def load_kernel() -> None:
    """Compile the search or load it from the cache, which a failure must not wait for."""
    books = Books([0, 0], [(0, 1)], [1], [1])
    Central(books, "delay").find(Request(0, 1, 1), books.room_bps, now=0)
