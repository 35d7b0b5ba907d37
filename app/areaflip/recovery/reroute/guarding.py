"""Giving the routes of every configuration their detours, in the capacity that the routes leave."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import backwards
from areaflip.model.exposure import Exposure
from areaflip.model.plan import Plan
from areaflip.model.protection import Guard, Lane, Protection
from areaflip.recovery.reroute.ledger import Footprints, Ledger
from areaflip.recovery.reroute.mending import Mender, Remains
from areaflip.recovery.reroute.terrain import Terrain
from areaflip.routing.compiled import Ints
from areaflip.routing.matrices import incidence


def guard(
    plan: Plan, chosen: Mapping[int, Guard], progress: Callable[[int, int], None] | None = None
) -> Plan:
    """The plan with its protection. ``chosen`` holds detours to keep, by service.

    Routes come first, then detours by priority, and held services get what is left. So no detour
    takes capacity from a recovery route, and none leads through what its configuration avoids.
    """
    guarding, protected = _Guarding(plan, chosen), plan.network.protected
    columns = {service: column for column, service in enumerate(protected)}
    choices = np.full((len(plan.patterns), len(protected)), -1, np.int32)
    held, numbers = plan.held.copy(), dict[Guard, int]()
    for row in range(len(plan.patterns)):
        for service, guard in guarding.row(row, held[row]).items():
            choices[row, columns[service]] = numbers.setdefault(guard, len(numbers))
        if progress:
            progress(row + 1, len(plan.patterns))
    return replace(plan, held=held, protection=Protection(columns, tuple(numbers), choices))


class _Guarding:
    def __init__(self, plan: Plan, chosen: Mapping[int, Guard]) -> None:
        self._plan, self._chosen, network = plan, chosen, plan.network
        self._services, self._settings = network.services, network.reroute
        self._terrain, self._exposure = Terrain(network), Exposure(network.arcs.hazards)
        self._footprints = Footprints(network.arcs, self._settings.sharing == "shared")
        self._crossings = incidence([r.links for r in plan.routes], len(network.links)).astype(int)
        self._bandwidths_bps = np.array([s.bandwidth_bps for s in self._services], np.int64)
        self._order = sorted(network.protected, key=lambda n: -self._services[n].priority)
        self._by_route: dict[tuple[int, int], list[Mender]] = {}
        self._menders: dict[tuple[Lane, str, int | None], Mender] = {}

    def row(self, row: int, held: NDArray[np.bool_]) -> dict[int, Guard]:
        """The guards of one configuration. Services that no longer fit are cleared in ``held``."""
        choices, links = self._plan.choices[row], self._terrain.arcs.links
        remains = Remains(pattern := self._plan.patterns[row], self._exposure.spared(pattern))
        routes = choices.tolist()
        menders = {n: self._menders_of(n, routes[n]) for n in self._order if routes[n] >= 0}
        guards = {n: (m[0].bare, m[1].bare) for n, m in menders.items() if self._is_left_out(n)}
        menders = {service: both for service, both in menders.items() if service not in guards}

        room_bps = self._terrain.capacity_bps[: 2 * links : 2] - self._load(choices)
        lent_bps = self._load(np.where(held, self._plan.choices[0], -1))
        most_bps = 2 * sum(self._services[service].bandwidth_bps for service in menders)
        tight = np.flatnonzero(room_bps - lent_bps < min(most_bps, 2**62)).tolist()
        if not tight:
            return guards | {
                n: (a.ideal(remains), b.ideal(remains)) for n, (a, b) in menders.items()
            }
        arcs = {2 * link + side: int(room_bps[link]) for link in tight for side in (0, 1)}
        ledger = Ledger(self._footprints, arcs)
        # The program's detours may count on capacity that any of the others frees.
        for _, peers in groupby(menders, lambda n: row and self._services[n].priority):
            guards |= self._fit({service: menders[service] for service in peers}, remains, ledger)
        self._hold(held, room_bps, ledger)
        return guards

    def _is_left_out(self, service: int) -> bool:
        """What the paper's candidates cannot protect stays so, or there is nothing to compare."""
        lanes = self._chosen.get(service, ())
        return self._settings.candidates == "paper" and not any(any(x.detours) for x in lanes)

    def _fit(
        self, menders: dict[int, list[Mender]], remains: Remains, ledger: Ledger
    ) -> dict[int, Guard]:
        sized = [(m, self._services[n].bandwidth_bps) for n, both in menders.items() for m in both]
        lanes = [mender.kept(remains.pattern) for mender, _ in sized]
        changes = [(m.bare, lane, bps) for (m, bps), lane in zip(sized, lanes, strict=True)]
        if not ledger.exchange(changes):
            lanes = [
                new if ledger.exchange([(old, new, bps)]) else old for old, new, bps in changes
            ]
        lanes = [
            mender.fitted(lane, remains, ledger, bps)
            for (mender, bps), lane in zip(sized, lanes, strict=True)
        ]
        return dict(zip(menders, zip(lanes[::2], lanes[1::2], strict=True), strict=True))

    def _hold(self, held: NDArray[np.bool_], room_bps: Ints, ledger: Ledger) -> None:
        left_bps = room_bps.copy()
        for arc, spare_bps in ledger.spare_bps().items():
            left_bps[arc >> 1] = min(left_bps[arc >> 1], room_bps[arc >> 1] - spare_bps)
        for service in sorted(np.flatnonzero(held), key=lambda n: -self._services[n].priority):
            links = list(self._plan.routes[self._plan.choices[0, service]].links)
            held[service] = (left_bps[links] >= self._bandwidths_bps[service]).all()
            left_bps[links] -= self._bandwidths_bps[service] * held[service]

    def _load(self, choices: NDArray[np.int32]) -> Ints:
        on_route_bps = np.zeros(len(self._plan.routes), np.int64)
        np.add.at(on_route_bps, choices[choices >= 0], self._bandwidths_bps[choices >= 0])
        return np.asarray(self._crossings @ on_route_bps)

    def _menders_of(self, number: int, choice: int) -> list[Mender]:
        if (number, choice) not in self._by_route:
            service, route = self._services[number], self._plan.routes[choice]
            path = self._terrain.arcs.way(service.ends, route.nodes[0], route.links)
            lanes = self._chosen.get(number)
            if lanes is None or lanes[0].path != path:
                lanes = Lane.bare(path), Lane.bare(backwards(path))
            keys = [(lane, service.protection, service.max_delay_us) for lane in lanes]
            for key in keys:
                if key not in self._menders:
                    self._menders[key] = Mender(self._terrain, self._settings, *key)
            self._by_route[number, choice] = [self._menders[key] for key in keys]
        return self._by_route[number, choice]
