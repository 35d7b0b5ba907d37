"""Which links limit recovery, and how much more capacity they need."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from areaflip.analysis.cheapest_routes import CheapestRoutes
from areaflip.model.plan import Plan, Reason

Floats = NDArray[np.float64]
_TRIES = 8
_WORK_ON_PRUNING = 10**9  # services times patterns times links, summed over the replannings


@dataclass
class Upgrade:
    link: int = 0
    needs_bps: int = 0
    patterns: int = 0  # in which a refused service lacks room on it
    services: set[int] = field(default_factory=set)  # that do so in some pattern
    worst_row: int | None = None  # None if it fills only once the other links are upgraded
    worst_bps: float = 0


def find_upgrades(plan: Plan) -> list[Upgrade]:
    """Capacities with which no service is refused for capacity.

    Each refused service is added, on top of the served ones, on the route that needs least new
    capacity. The network is then planned again to see whether that was enough. If it is still not
    enough after a few rounds, links grow to hold every service on its shortest route. Finally,
    each upgrade that the others make unnecessary is removed.
    """
    if not _short_rows(plan):
        return []
    had_bps = np.array([link.capacity_bps for link in plan.network.links], np.float64)
    ample = _replanned(plan, np.full_like(had_bps, 2 * plan.bandwidths_bps.sum()))
    search, needs_bps, trial = CheapestRoutes(plan.network), had_bps, plan
    upgrades: dict[int, Upgrade] = defaultdict(Upgrade)
    for _ in range(_TRIES):
        for row in _short_rows(trial):
            loads_bps, users = _with_the_refused(trial, ample, search, row, needs_bps)
            needs_bps = np.maximum(needs_bps, loads_bps)
            for link in np.flatnonzero(loads_bps > had_bps).tolist() if trial is plan else ():
                _note(upgrades[link], row, loads_bps[link], users[0][users[1] == link])
        if not _short_rows(trial := _replanned(plan, needs_bps)):
            break
    else:
        needs_bps = had_bps
        for row in range(len(plan.patterns)):
            needs_bps = np.maximum(needs_bps, _load_bps(ample, ample.choices[row]))
    needs_bps = _pruned(plan, had_bps, needs_bps)
    return [
        replace(upgrades[link], link=link, needs_bps=int(needs_bps[link]))
        for link in np.flatnonzero(needs_bps > had_bps).tolist()
    ]


def _load_bps(plan: Plan, routes: NDArray[np.int32]) -> Floats:
    return plan.route_index.load(routes, plan.bandwidths_bps).astype(np.float64)


def _refused(plan: Plan, row: int) -> NDArray[np.bool_]:
    return np.asarray(plan.choices[row] == Reason.CAPACITY.value)


def _short_rows(plan: Plan) -> list[int]:
    """The rows that refuse a service, those with fewest failures first."""
    rows = (row for row in range(len(plan.patterns)) if _refused(plan, row).any())
    return sorted(rows, key=lambda row: plan.patterns[row].bit_count())


def _with_the_refused(
    plan: Plan, ample: Plan, search: CheapestRoutes, row: int, capacities_bps: Floats
) -> tuple[Floats, tuple[NDArray[Any], ...]]:
    """The link loads with a row's refused services added, and the hops of those services."""
    refused, load_bps = _refused(plan, row), _load_bps(plan, plan.choices[row])
    if search.exhausted:
        routes = np.where(refused, ample.choices[row], -1)
        return load_bps + _load_bps(ample, routes), ample.route_index.hops(routes)
    room_bps = (capacities_bps - load_bps).tolist()
    hops = []
    for index in np.flatnonzero(refused).tolist():
        service = plan.network.services[index]
        links = list(ample.routes[ample.choices[row, index]].links)
        if any(room_bps[link] < service.bandwidth_bps for link in links) and not search.exhausted:
            free_bps = [max(bps, 0) for bps in room_bps]
            links = search.cheapest(service, plan.patterns[row], free_bps) or links
        for link in links:
            room_bps[link] -= service.bandwidth_bps
            hops.append((index, link))
    return capacities_bps - room_bps, tuple(np.array(hops, np.intp).T)


def _note(upgrade: Upgrade, row: int, load_bps: float, services: NDArray[np.intp]) -> None:
    upgrade.patterns += 1
    upgrade.services.update(services.tolist())
    if load_bps > upgrade.worst_bps:
        upgrade.worst_row, upgrade.worst_bps = row, load_bps


def _pruned(plan: Plan, had_bps: Floats, needs_bps: Floats) -> Floats:
    """Remove unnecessary upgrades, largest first. On a large network only some are tried."""
    more_bps = needs_bps - had_bps
    links = np.argsort(-more_bps, kind="stable")[: np.count_nonzero(more_bps)]
    for link in links[: _WORK_ON_PRUNING // (plan.choices.size * len(had_bps))]:
        fewer_bps = needs_bps.copy()
        fewer_bps[link] = had_bps[link]
        if not _short_rows(_replanned(plan, fewer_bps)):
            needs_bps = fewer_bps
    return needs_bps


def _replanned(plan: Plan, capacities_bps: Floats) -> Plan:
    from areaflip.areas.planner import plan_areas  # only now is the kernel needed

    network = plan.network
    pairs = zip(network.links, capacities_bps.tolist(), strict=True)
    links = tuple(replace(link, capacity_bps=min(int(bps), 2**62)) for link, bps in pairs)
    # The fast-reroute program takes too long to solve each time, so its working routes stay.
    start = [plan.outcome(0, n) for n in range(len(network.services))] if plan.detours else []
    return plan_areas(replace(network, links=links), patterns=plan.patterns, start=start)
