"""Which links stand in the way of recovery, and how much more capacity they need."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from areaflip.model.plan import Plan, Reason

_TRIES = 5

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Upgrade:
    link: int
    needs_bps: int
    patterns: int  # in which a refused service lacks room on it
    services: int  # that do so in some pattern
    worst_row: int | None  # None if it fills only once the other links are upgraded


def find_upgrades(plan: Plan) -> list[Upgrade]:
    """Capacities with which no service is refused for capacity. They are enough, not the least.

    Each refused service is laid on the route it would have with unlimited room, on top of the
    served ones. Links grow to hold that, and the network is planned again to see whether it was
    enough. If a few rounds are not, links grow to hold every service on such a route.
    """
    if not _short_rows(plan):
        return []
    had_bps = np.array([link.capacity_bps for link in plan.network.links], np.float64)
    ample = _Loads(_replanned(plan, np.full_like(had_bps, 2 * plan.bandwidths_bps.sum())))
    needs_bps, trial = had_bps, plan
    for _ in range(_TRIES):
        served = _Loads(trial)
        for row in _short_rows(trial):
            needs_bps = np.maximum(needs_bps, _wanted_bps(served, ample, row))
        if not _short_rows(trial := _replanned(plan, needs_bps)):
            break
    else:
        needs_bps = had_bps
        for row in range(len(plan.patterns)):
            needs_bps = np.maximum(needs_bps, ample.of(row))
    return _explained(plan, ample, had_bps, needs_bps)


class _Loads:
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

    def of(self, row: int, among: NDArray[np.bool_] | bool = True) -> _Floats:
        services, links = self.hops(row, among)
        weights = self.plan.bandwidths_bps[services]
        return np.asarray(np.bincount(links, weights, len(self.plan.network.links)), np.float64)


def _refused(plan: Plan, row: int) -> NDArray[np.bool_]:
    return np.asarray(plan.choices[row] == Reason.CAPACITY.value)


def _short_rows(plan: Plan) -> list[int]:
    return [row for row in range(len(plan.patterns)) if _refused(plan, row).any()]


def _wanted_bps(served: _Loads, ample: _Loads, row: int) -> _Floats:
    return served.of(row) + ample.of(row, _refused(served.plan, row))


def _replanned(plan: Plan, capacities_bps: _Floats) -> Plan:
    from areaflip.recovery.areas.planner import plan_areas  # only now is the kernel needed

    pairs = zip(plan.network.links, capacities_bps.tolist(), strict=True)
    links = tuple(replace(link, capacity_bps=min(int(bps), 2**62)) for link, bps in pairs)
    return plan_areas(replace(plan.network, links=links), patterns=plan.patterns)


def _explained(plan: Plan, ample: _Loads, had_bps: _Floats, needs_bps: _Floats) -> list[Upgrade]:
    served = _Loads(plan)
    patterns, worst_bps = np.zeros(len(had_bps), np.intp), had_bps.copy()
    worst_rows = np.zeros_like(patterns)
    waiting = np.zeros((len(had_bps), len(plan.network.services)), np.bool_)
    for row in _short_rows(plan):
        wanted_bps = _wanted_bps(served, ample, row)
        patterns += wanted_bps > had_bps
        worst_rows[wanted_bps > worst_bps] = row
        worst_bps = np.maximum(worst_bps, wanted_bps)
        services, links = ample.hops(row, _refused(plan, row))
        full = (wanted_bps > had_bps)[links]
        waiting[links[full], services[full]] = True
    return [
        Upgrade(
            link,
            int(needs_bps[link]),
            int(patterns[link]),
            int(waiting[link].sum()),
            int(worst_rows[link]) if patterns[link] else None,
        )
        for link in np.flatnonzero(needs_bps > had_bps).tolist()
    ]
