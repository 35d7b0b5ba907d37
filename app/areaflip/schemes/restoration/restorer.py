"""Which services leave the plan, on what routes, and when they go back.

A *round* starts whenever the situation changes. It keeps the restored routes that still hold, sends
back to the plan what can go back, and then routes what is down, by priority, a few at a time. Last,
a service that stays down is stopped at its ends if its packets would take room that is now needed.
"""

import random
from heapq import heapify, heappop, heappush
from math import inf
from typing import NamedTuple

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.schemes.damage import Damage
from areaflip.schemes.restoration.ledger import Ledger
from areaflip.schemes.restoration.path_finder import PathFinder
from areaflip.schemes.restoration.te_database import DOWN

STOPPED: Path = ()

Changes = dict[int, Path | None]
"""By service: a way from end to end, `STOPPED`, or None for back to the plan."""


class Situation(NamedTuple):
    row: int = 0
    ports_down: frozenset[Port] = frozenset()
    unfit: frozenset[str] = frozenset()  # switches that may be dead or empty
    closed: frozenset[str] = frozenset()  # those that can be given no new entries
    unsteady: frozenset[int] = frozenset()  # cables that have only just come back
    failed: int = 0  # these failure domains are crossed only for lack of another way
    drained: int = 0  # and so are these
    layer: int = 0  # that static selection has flipped to


class Restorer:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._arcs = plan, plan.network.arcs
        self.ledger = Ledger(plan)
        self._finder, self._rng = PathFinder(plan.network, self.ledger.ted), random.Random(0)
        self.ways: dict[int, Path] = {}
        self.down: set[int] = set()  # that the round could not help
        self.is_contested = False  # whether some service was refused or evicted for lack of room
        self._queue: list[tuple[int, float, int]] = []  # by falling priority, then by back-off
        self._changes: Changes = {}
        self._is_over = True

    @property
    def due_at(self) -> float:
        """When `advance` has more to do."""
        return inf if self._is_over else self._queue[0][1] if self._queue else -inf

    def begin(self, situation: Situation, now: float) -> None:
        plan, ledger, row = self._plan, self.ledger, situation.row
        damage = Damage(plan, situation.ports_down, situation.unfit)
        left_out = np.zeros(len(plan.network.services), np.bool_)
        left_out[list(self.ways)] = True
        ledger.open(row, damage, left_out, situation.layer)
        self._damage = damage
        closed, avoided = situation.closed | situation.unfit, situation.failed | situation.drained
        self._finder.survey(situation.ports_down, closed, avoided)
        ledger.fixed[:] = ~self._finder.open_ends[plan.service_ends].all(axis=1)
        self._situation, self._is_over, self.is_contested = situation, False, False

        wanted = plan.choices[row] >= 0
        if situation.ports_down or situation.failed:
            wanted |= plan.choices[0] >= 0
        waiting = wanted & ~(ledger.on_route | ledger.on_detour) | left_out
        for service in sorted(self.ways, key=lambda n: -ledger.priorities[n]):
            way = self.ways[service]
            if not wanted[service] and not ledger.on_route[service]:
                self._set(service, None)
                waiting[service] = False
            elif way and damage.spares(way) and ledger.place(service, self._arcs.links_of(way)):
                waiting[service] = any(self._arcs.domains[arc] & situation.drained for arc in way)
        waiting[self._send_back()] = False
        hopeless = waiting & ledger.fixed
        hopeless[list(self.ways)] = False
        self.down = {*np.flatnonzero(hopeless).tolist(), *filter(waiting.__getitem__, self.down)}
        self._queue = [self._turn(n, now) for n in np.flatnonzero(waiting & ~hopeless).tolist()]
        heapify(self._queue)

    def advance(self, now: float, most: float = inf) -> Changes:
        """Settle up to ``most`` more services, and tell what has changed since the last call."""
        while self._queue and self._queue[0][1] <= now and (most := most - 1) >= 0:
            self._settle(heappop(self._queue)[2], now)
        if not self._queue and not self._is_over:
            self._stop_the_lost()
            self._is_over = True
        changes, self._changes = self._changes, {}
        return changes

    def withdraw(self, services: list[int]) -> Changes:
        """Give services back to the plan at once. A new round must follow."""
        self._queue, self._is_over = [], True
        return {service: None for service in services if self.ways.pop(service, None) is not None}

    def _turn(self, service: int, now: float) -> tuple[int, float, int]:
        back_off_s = self._plan.network.restoration.back_off_us / 1e6
        due_at = now + self._rng.uniform(0, back_off_s) if back_off_s else -inf
        return -self._plan.network.services[service].priority, due_at, service

    def _send_back(self) -> list[int]:
        """All together if that fits, since two may each be on the other's planned links."""
        ledger = self.ledger
        homes = {n: ledger.planned_links(n) for n in ledger.placed if self._is_steady(n)}
        away = {service: ledger.lift(service) for service in homes}
        if not all(ledger.place(service, links) for service, links in homes.items()):
            for service in homes.keys() & ledger.placed.keys():
                ledger.lift(service)
            for service, links in away.items():
                ledger.place(service, links)
            for service in list(homes):
                ledger.lift(service)
                if not ledger.place(service, homes[service]):
                    ledger.place(service, away[service])
                    del homes[service]
        for service in homes:
            self._set(service, None)
        return list(homes)

    def _is_steady(self, service: int) -> bool:
        """Whether its planned route is whole, and has been for long enough."""
        situation = self._situation
        if not self.ledger.on_route[service]:
            return False
        path = self._planned_way(service)
        steady = situation.unsteady.isdisjoint(arc >> 1 for arc in path)
        return steady and situation.closed.isdisjoint(self._arcs.names(path))

    def _settle(self, number: int, now: float) -> None:
        ledger, service = self.ledger, self._plan.network.services[number]
        self.down.discard(number)
        had = self.ways.get(number) or self._planned_way(number)
        if number in ledger.placed:  # it is up, and only crosses what is drained
            links = ledger.lift(number)
            way = self._finder.find(service, had, ledger.ted.room_bps, now, avoiding_only=True)
            ledger.place(number, self._arcs.links_of(way) if way else links)
            self._set(number, way or had)
        elif ledger.on_route[number] and ledger.place(number, ledger.planned_links(number)):
            self._set(number, None)
        elif way := self._finder.find(service, had, ledger.ted.room_bps, now):
            ledger.place(number, self._arcs.links_of(way))
            self._set(number, way)
        else:
            self._preempt(number, had, now)

    def _preempt(self, number: int, had: Path, now: float) -> None:
        ledger, service = self.ledger, self._plan.network.services[number]
        self.is_contested = self.is_contested or self._finder.could_find(service)
        room_bps = ledger.claimable_bps(service.priority)
        if room_bps is None or not (
            way := self._finder.find(service, had, room_bps, now, preempts=True)
        ):
            self.down.add(number)
            return
        evicted = set(ledger.make_room(number, self._arcs.links_of(way)))
        self._set(number, way)
        for other in evicted - {queued for *_, queued in self._queue}:
            heappush(self._queue, self._turn(other, now))

    def _stop_the_lost(self) -> None:
        """The others stay pointed along their planned ways, and so come back with a repair."""
        ledger, network = self.ledger, self._plan.network
        if not (self.ways or self.is_contested or network.protected):
            return
        room_bps, layered = ledger.ted.room_bps.copy(), self._layered_claims_bps()
        on_detour = self._damage.on_detour(self._situation.row)
        lost = np.zeros(len(ledger.planned), np.bool_)
        lost[list(self.down)] = True
        # Most often all of them fit, and only those that have left their routes need a look.
        crowded = ((ledger.load_bps(lost) > room_bps) & (room_bps > -DOWN // 2)).any()
        crowded |= lost[[*network.protected, *network.layered]].any()
        for number in sorted(self.down if crowded else self.down & self.ways.keys()):
            claim_bps = layered[number] if number in layered else ledger.claim_bps(number)
            if fits := all(room_bps[link] >= bps for link, bps in claim_bps.items()):
                for link, bps in claim_bps.items():
                    room_bps[link] -= bps
                if ledger.on_route[number] or on_detour[number]:
                    self.down.remove(number)
            self._set(number, None if fits else STOPPED)

    def _layered_claims_bps(self) -> dict[int, dict[int, int]]:
        """In the layers, meters keep traffic to an allowance, unless restored routes took of it."""
        plan, ledger, situation = self._plan, self.ledger, self._situation
        if plan.layers is None:
            return {}
        eaten = ledger.ted.room_bps < np.array(plan.layers.allowance_bps)
        eaten &= ledger.ted.room_bps > -DOWN // 2
        in_layers, claims_bps = self._damage.in_layers(situation.row, situation.layer), {}
        for number in self.down.intersection(plan.network.layered):
            links = np.flatnonzero(eaten).tolist()  # nobody has followed the packets that are lost
            if ways := in_layers.get(number):
                links = [link for way in ways for link in self._arcs.links_of(way) if eaten[link]]
            on_route_bps = {} if situation.layer else ledger.claim_bps(number)
            claims_bps[number] = dict.fromkeys(links, ledger.bandwidths_bps[number]) | on_route_bps
        return claims_bps

    def _set(self, service: int, way: Path | None) -> None:
        if way != self.ways.get(service):
            self._changes[service] = way
            if way is None:
                del self.ways[service]
            else:
                self.ways[service] = way

    def _planned_way(self, service: int) -> Path:
        pair = self._plan.protected_lsp(self._situation.row, service)
        return pair[0].path if pair else ()
