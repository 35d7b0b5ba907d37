"""The links that a plan's services cross, and the load on each."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from areaflip.model.plan import Plan

Floats = NDArray[np.float64]


class Loads:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._lengths = np.array([len(route.links) for route in plan.routes], np.intp)
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._links = np.fromiter(chain.from_iterable(r.links for r in plan.routes), np.intp)

    def hops(self, row: int, among: NDArray[np.bool_] | bool) -> tuple[NDArray[np.intp], ...]:
        """For every hop of these services' routes, the service and the link."""
        services = np.flatnonzero((self.plan.choices[row] >= 0) & among)
        routes = self.plan.choices[row, services]
        lengths = self._lengths[routes]
        shifts = np.repeat(self._starts[routes] - (np.cumsum(lengths) - lengths), lengths)
        return np.repeat(services, lengths), self._links[np.arange(len(shifts)) + shifts]

    def of(self, row: int, among: NDArray[np.bool_] | bool = True) -> Floats:
        services, links = self.hops(row, among)
        weights = self.plan.bandwidths_bps[services]
        return np.asarray(np.bincount(links, weights, len(self.plan.network.links)), np.float64)
