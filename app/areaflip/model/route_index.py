"""The links of all of a plan's routes in one array, so that loads need no loop in Python."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray


class RouteIndex:
    """In each method, ``choices`` holds a route for each service, or a negative number for none.

    >>> RouteIndex([(0, 1), (1,)], links=3).load(np.array([0, 1, -1]), np.array([5, 7, 9])).tolist()
    [5, 12, 0]
    """

    def __init__(self, routes: Sequence[Sequence[int]], links: int) -> None:
        self._count = links
        self._lengths = np.array([len(route) for route in routes], np.intp)
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._links = np.fromiter(chain.from_iterable(routes), np.int32)

    def hops(self, choices: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
        """For every hop of every service, the service and the link."""
        services = np.flatnonzero(choices >= 0)
        lengths = self._lengths[routes := choices[services]]
        shifts = np.repeat(self._starts[routes] - (np.cumsum(lengths) - lengths), lengths)
        return np.repeat(services, lengths), self._links[np.arange(len(shifts)) + shifts]

    def load(self, choices: NDArray[Any], amounts: NDArray[Any] | None = None) -> NDArray[np.int64]:
        """By link, the sum of the ``amounts`` of the services that cross it, or their number."""
        by_route = np.bincount(np.maximum(choices, -1) + 1, amounts)[1:]
        places, links = self.hops(used := np.flatnonzero(by_route))
        return np.bincount(links, by_route[used[places]], self._count).astype(np.int64)

    def avoid(self, choices: NDArray[Any], is_cut: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which services have a route with no cut link. No choice may be below -1."""
        is_whole = np.zeros(len(self._lengths) + 1, np.bool_)
        is_whole[choices] = True
        places, links = self.hops(used := np.flatnonzero(is_whole[:-1]))
        is_whole[used[places[is_cut[links]]]] = is_whole[-1] = False
        return np.asarray(is_whole[choices])
