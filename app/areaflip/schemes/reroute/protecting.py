"""Giving the routes of every configuration their detours, in the capacity that the routes leave."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import backwards
from areaflip.model.exposure import Exposure
from areaflip.model.lsp import LspDirection, ProtectedLsp, Unprotected
from areaflip.model.plan import Plan
from areaflip.routing.compiled import Ints
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.detour_planner import DetourPlanner, Survivors
from areaflip.schemes.reroute.local_repair import collect
from areaflip.schemes.reroute.settings import NAME, protected, settings_of
from areaflip.schemes.spare_capacity import Footprints, SpareCapacity


def protect(
    plan: Plan,
    chosen: Mapping[int, ProtectedLsp],
    progress: Callable[[int, int], None] | None = None,
) -> Plan:
    """The plan with its protection. ``chosen`` holds detours to keep, by service.

    Capacity goes to routes first, then to detours by priority, and last to held services. So no
    detour takes capacity from a recovery route. No detour crosses what its configuration avoids.
    """
    protector, held = _Protector(plan, chosen), plan.held.copy()
    rows = (protector.row(row, held[row]) for row in range(len(plan.patterns)))
    is_shared = settings_of(plan.network).is_shared
    detours = collect(plan, protected(plan.network), rows, is_shared, progress)
    return replace(plan, held=held).with_section(NAME, detours)


class _Protector:
    def __init__(self, plan: Plan, chosen: Mapping[int, ProtectedLsp]) -> None:
        self._plan, self._chosen, network = plan, chosen, plan.network
        self._services, self._settings = network.services, settings_of(network)
        self._cost_graph, self._exposure = CostGraph(network), Exposure(network.arcs.domains)
        self._footprints = Footprints(network.arcs, self._settings.is_shared)
        self._bandwidths_bps = np.array([s.bandwidth_bps for s in self._services], np.int64)
        self._order = sorted(protected(network), key=lambda n: -self._services[n].priority)
        self._by_route: dict[tuple[int, int], list[DetourPlanner]] = {}
        self._planners: dict[tuple[LspDirection, str, int | None], DetourPlanner] = {}

    def row(self, row: int, held: NDArray[np.bool_]) -> dict[int, ProtectedLsp]:
        """One row's protected LSPs. Held services that no longer fit are cleared in ``held``."""
        choices, links = self._plan.choices[row], self._cost_graph.arcs.links
        alive = Survivors(pattern := self._plan.patterns[row], self._exposure.spared(pattern))
        routes = choices.tolist()
        planners = {n: self._planners_of(n, routes[n]) for n in self._order if routes[n] >= 0}
        pairs = {n: (m[0].bare, m[1].bare) for n, m in planners.items() if self._is_left_out(n)}
        planners = {service: both for service, both in planners.items() if service not in pairs}

        room_bps = self._cost_graph.capacity_bps[: 2 * links : 2] - self._load(choices)
        lent_bps = self._load(np.where(held, self._plan.choices[0], -1))
        most_bps = 2 * sum(self._services[service].bandwidth_bps for service in planners)
        tight = np.flatnonzero(room_bps - lent_bps < min(most_bps, 2**62)).tolist()
        if not tight:
            return pairs | {n: (a.ideal(alive), b.ideal(alive)) for n, (a, b) in planners.items()}
        arcs = {2 * link + side: int(room_bps[link]) for link in tight for side in (0, 1)}
        ledger = SpareCapacity(self._footprints, arcs)
        # Book row 0 as one group: its detours may need capacity that any of the others frees.
        for _, peers in groupby(planners, lambda n: row and self._services[n].priority):
            pairs |= self._fit({service: planners[service] for service in peers}, alive, ledger)
        self._hold(held, room_bps, ledger)
        return pairs

    def _is_left_out(self, service: int) -> bool:
        """With "candidates: paper", add no detours where it has none, for a fair comparison."""
        lsps = self._chosen.get(service, ())
        return self._settings.candidates == "paper" and not any(any(x.detours) for x in lsps)

    def _fit(
        self, planners: dict[int, list[DetourPlanner]], alive: Survivors, ledger: SpareCapacity
    ) -> dict[int, ProtectedLsp]:
        sized = [(m, self._services[n].bandwidth_bps) for n, both in planners.items() for m in both]
        lsps = [planner.kept(alive.pattern) for planner, _ in sized]
        changes = [(m.bare, lsp, bps) for (m, bps), lsp in zip(sized, lsps, strict=True)]
        if not ledger.exchange(changes):
            lsps = [new if ledger.exchange([(old, new, bps)]) else old for old, new, bps in changes]
        to_fit: Sequence[int] = range(len(lsps))
        while to_fit:
            before = [lsp.detours for lsp in lsps]
            for n in to_fit:
                lsps[n] = sized[n][0].fitted(lsps[n], alive, ledger, sized[n][1])
            # A new detour may free room for one that was refused. Only working routes try again.
            is_worth_it = not alive.pattern and before != [lsp.detours for lsp in lsps]
            to_fit = [n for n in to_fit if is_worth_it and Unprotected.CAPACITY in lsps[n].lacks]
        return dict(zip(planners, zip(lsps[::2], lsps[1::2], strict=True), strict=True))

    def _hold(self, held: NDArray[np.bool_], room_bps: Ints, ledger: SpareCapacity) -> None:
        left_bps = room_bps.copy()
        for arc, spare_bps in ledger.spare_bps().items():
            left_bps[arc >> 1] = min(left_bps[arc >> 1], room_bps[arc >> 1] - spare_bps)
        for service in sorted(np.flatnonzero(held), key=lambda n: -self._services[n].priority):
            links = list(self._plan.routes[self._plan.choices[0, service]].links)
            held[service] = (left_bps[links] >= self._bandwidths_bps[service]).all()
            left_bps[links] -= self._bandwidths_bps[service] * held[service]

    def _load(self, choices: NDArray[np.int32]) -> Ints:
        return self._plan.route_index.load(choices, self._bandwidths_bps)

    def _planners_of(self, number: int, choice: int) -> list[DetourPlanner]:
        if (number, choice) not in self._by_route:
            service, route = self._services[number], self._plan.routes[choice]
            path = self._plan.path_along(route, number)
            lsps = self._chosen.get(number)
            if lsps is None or lsps[0].path != path:
                lsps = LspDirection.bare(path), LspDirection.bare(backwards(path))
            keys = [(lsp, service.protection, service.max_delay_us) for lsp in lsps]
            for key in keys:
                if key not in self._planners:
                    self._planners[key] = DetourPlanner(self._cost_graph, self._settings, *key)
            self._by_route[number, choice] = [self._planners[key] for key in keys]
        return self._by_route[number, choice]
