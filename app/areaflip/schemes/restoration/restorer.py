"""Which services leave the plan, on what routes, and when they go back.

A *round* starts whenever the situation changes. It keeps the restored routes that still hold, sends
back to the plan what can go back, and then routes what is down, by priority, a few at a time. Last,
a service that stays down is stopped at its ends if its packets would take room that is now needed.
"""

import random
import sys
from collections.abc import Generator, Iterator
from heapq import heappop, heappush
from itertools import islice
from math import inf

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.delivery import Delivery
from areaflip.model.elements import Failure
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.base import PathChanges
from areaflip.schemes.restoration.ledger import Ledger
from areaflip.schemes.restoration.path_finder import PathFinder
from areaflip.schemes.restoration.settings import settings_of
from areaflip.schemes.restoration.te_database import DOWN

STOPPED: Path = ()

# In path searches: a look at one restored service, and a pass over an array, for each service.
_LOOK, _PASS = 0.25, 0.001
_CHANGES_A_SEARCH = 4
_Links = dict[int, list[int]]


class Restorer:
    """The `Pce` of restoration. Each step of a round yields its cost, so that it can be paused."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._arcs, self.ledger = plan, plan.network.arcs, Ledger(plan)
        self._finder, self._rng = PathFinder(plan.network, self.ledger.ted), random.Random(0)
        self.longest_wait_s = settings_of(plan.network).back_off_us / 1e6
        self.paths: dict[int, Path] = {}
        self.down: set[int] = set()
        self.is_contested = False
        self._queue: list[tuple[int, float, int]] = []  # by falling priority, then by back-off
        self._changes: PathChanges = {}
        self._steps: Iterator[float] | None = None  # of the round, until it is over

    @property
    def due_at(self) -> float:
        if self._changes or (self._steps and not self._queue):
            return -inf
        return self._queue[0][1] if self._queue else inf

    def begin(self, planned: Delivery, now: float) -> None:
        self._planned, self._queue, self._now, self.is_contested = planned, [], now, False
        self._steps = self._round(planned.state, began_at=now)

    def advance(self, now: float, most: float = inf) -> PathChanges:
        self._now, most_changes = now, min(_CHANGES_A_SEARCH * most, sys.maxsize)
        while self._steps and most > 0 and len(self._changes) < most_changes:
            if self._queue and self._queue[0][1] > now:
                break
            if (cost := next(self._steps, None)) is None:
                self._steps = None
            most -= cost or 0
        told = list(islice(self._changes, int(most_changes)))
        return {service: self._changes.pop(service) for service in told}

    def assign(self, paths: PathChanges) -> PathChanges:
        self._queue, self._steps = [], None
        for service, path in paths.items():
            self._set(service, path)
        told = [service for service, path in self._changes.items() if path == paths.get(service)]
        return {service: self._changes.pop(service) for service in told}

    def _round(self, state: NetworkState, began_at: float) -> Iterator[float]:
        plan, ledger, planned = self._plan, self.ledger, self._planned
        left_out = np.zeros(len(plan.network.services), np.bool_)
        yield (a_pass := _PASS * len(left_out))
        left_out[list(self.paths)] = True
        ledger.open(planned, left_out)
        yield a_pass
        self._closed = state.unwritable | state.switches_down
        self._unsteady = {self._arcs.leaving[port] >> 1 for port in state.unsteady}
        self._finder.survey(planned, self._closed)
        ledger.fixed[:] = ~np.logical_and(*self._finder.open_ends[plan.service_ends.T])

        wanted = plan.choices[planned.row] >= 0
        if planned.arcs_broken or state.failed or state.switches_down or state.lsps_down:
            wanted |= plan.choices[0] >= 0
        wanted |= left_out & (plan.choices[0] >= 0)  # a repair elsewhere must not stop these
        waiting = wanted & ~(ledger.on_route | ledger.on_detour) | left_out
        if state.drained_elements:
            waiting |= ledger.planned & planned.crossing(
                self._arcs.cut_by(state.drained_elements), set()
            )
        for service in self._by_priority():
            path = self.paths[service]
            if not wanted[service] and not ledger.on_route[service]:
                self._set(service, None)
                waiting[service] = False
            elif planned.spares(path) and ledger.place(service, self._arcs.links_of(path)):
                waiting[service] = self._is_drained(service, path)
            yield _LOOK
        waiting[(yield from self._send_back())] = False
        waiting &= ~(ledger.fixed & ledger.planned)
        hopeless = waiting & ledger.fixed
        hopeless[list(self.paths)] = False
        self.down = {*np.flatnonzero(hopeless).tolist(), *filter(waiting.__getitem__, self.down)}
        yield a_pass

        turns: list[tuple[int, float, int]] = []
        for service in np.flatnonzero(waiting & ~hopeless).tolist():
            heappush(turns, self._turn(service, began_at))
            yield _LOOK / 8
        self._queue = turns
        yield 0  # the first may have to wait for its back-off
        while self._queue:
            self._settle(heappop(self._queue)[2], self._now)
            yield 1
        yield from self._stop_the_lost()

    def _by_priority(self) -> list[int]:
        """Between equals, the service that was restored first comes first."""
        services = np.fromiter(self.paths, np.intp)
        return list(services[np.argsort(-self._plan.priorities[services], kind="stable")].tolist())

    def _turn(self, service: int, now: float) -> tuple[int, float, int]:
        due_at = now + self._rng.uniform(0, self.longest_wait_s) if self.longest_wait_s else -inf
        return -self._plan.network.services[service].priority, due_at, service

    def _send_back(self) -> Generator[float, None, list[int]]:
        """Return services to their planned routes: all at once if that fits, since two of them may
        each be on the other's planned links.
        """
        ledger, homes, away = self.ledger, {}, {}
        for service in list(ledger.placed):
            if self._is_steady(service):
                homes[service], away[service] = ledger.planned_links(service), ledger.lift(service)
            yield _LOOK
        for service, links in homes.items():
            yield _LOOK
            if not ledger.place(service, links):
                yield from self._send_back_singly(homes, away)
                break
        for service in homes:
            self._set(service, None)
        return list(homes)

    def _send_back_singly(self, homes: _Links, away: _Links) -> Iterator[float]:
        """Those that do not fit are taken out of ``homes``."""
        ledger = self.ledger
        for service in homes.keys() & ledger.placed.keys():
            ledger.lift(service)
            yield _LOOK
        for service, links in away.items():
            ledger.place(service, links)
            yield _LOOK
        for service in list(homes):
            ledger.lift(service)
            if not ledger.place(service, homes[service]):
                ledger.place(service, away[service])
                del homes[service]
            yield _LOOK

    def _is_steady(self, service: int) -> bool:
        """Whether its planned route is whole, and has been for long enough."""
        if not self.ledger.on_route[service]:
            return False
        path = self._plan.path(self._planned.row, service)
        is_steady = self._unsteady.isdisjoint(arc >> 1 for arc in path)
        is_steady &= not self._is_drained(service, path, by_flips_too=False)
        return is_steady and self._closed.isdisjoint(self._arcs.names(path))

    def _is_drained(self, service: int, path: Path, by_flips_too: bool = True) -> bool:
        """Whether a path uses something drained, apart from what the service's ends lie in."""
        state = self._planned.state
        if not (state.drained_elements or state.drained):
            return False
        drained = Failure(state.drained * by_flips_too, state.drained_elements)
        return not self._finder.arcs_of(drained, self._plan.network.services[service]).isdisjoint(
            path
        )

    def _settle(self, number: int, now: float) -> None:
        ledger, service = self.ledger, self._plan.network.services[number]
        self.down.discard(number)
        had = self.paths.get(number) or self._plan.path(self._planned.row, number)
        is_up = number in ledger.placed or ledger.planned[number]
        if (
            not is_up
            and ledger.on_route[number]
            and ledger.place(number, ledger.planned_links(number))
        ):
            self._set(number, None)
        elif is_up:
            self._leave_what_is_drained(number, had, now)
        elif way := self._finder.find(service, had, ledger.ted.room_bps, now):
            ledger.place(number, self._arcs.links_of(way))
            self._set(number, way)
        else:
            self._preempt(number, had, now)

    def _leave_what_is_drained(self, number: int, had: Path, now: float) -> None:
        """It is up, so it moves only to a path that is better, and known to be sound."""
        ledger, service = self.ledger, self._plan.network.services[number]
        if not self._is_drained(number, had, by_flips_too=number in self.paths):
            return
        links = ledger.lift(number)
        way = self._finder.find(service, had, ledger.ted.room_bps, now, avoiding_only=True)
        is_sound = self._unsteady.isdisjoint(arc >> 1 for arc in way) and self._planned.spares(way)
        if is_sound and not self._is_drained(number, way):
            links = self._arcs.links_of(way)
            self._set(number, way)
        ledger.book(number, links)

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

    def _stop_the_lost(self) -> Iterator[float]:
        """A service that stays down is stopped only if its packets would take room that is needed.

        The others stay pointed along their planned routes, and so come back with a repair.
        """
        ledger, network = self.ledger, self._plan.network
        if not (self.paths or self.is_contested or self._plan.detours):
            return
        room_bps, unreserved = ledger.ted.room_bps.copy(), self._unreserved_claims_bps()
        on_detour = self._planned.on_detour
        lost = np.zeros(len(ledger.planned), np.bool_)
        lost[list(self.down)] = True
        # Most often all of them fit, and only those that have left their routes need a look.
        crowded = ((ledger.load_bps(lost) > room_bps) & (room_bps > -DOWN // 2)).any()
        crowded |= lost[list(network.protected)].any()
        for number in sorted(self.down if crowded else self.down & self.paths.keys()):
            claim_bps = unreserved[number] if number in unreserved else ledger.claim_bps(number)
            if fits := all(room_bps[link] >= bps for link, bps in claim_bps.items()):
                for link, bps in claim_bps.items():
                    room_bps[link] -= bps
                if ledger.on_route[number] or on_detour[number]:
                    self.down.remove(number)
            self._set(number, None if fits else STOPPED)
            yield _LOOK

    def _unreserved_claims_bps(self) -> dict[int, dict[int, int]]:
        """Unreserved traffic is metered to an allowance. It counts where paths took from that."""
        ledger, planned, claims_bps = self.ledger, self._planned, {}
        for section in (each for each in self._plan.sections.values() if each.allowance_bps):
            eaten = ledger.ted.room_bps < np.array(section.allowance_bps)
            eaten &= ledger.ted.room_bps > -DOWN // 2
            for number in self.down.intersection(section.services):
                links = np.flatnonzero(eaten).tolist()  # lost packets may have gone anywhere
                if paths := planned.paths.get(number):
                    links = [n for path in paths for n in self._arcs.links_of(path) if eaten[n]]
                on_route = ledger.claim_bps(number) if planned.state.row == planned.row else {}
                claims_bps[number] = dict.fromkeys(links, ledger.bandwidths_bps[number]) | on_route
        return claims_bps

    def _set(self, service: int, way: Path | None) -> None:
        if way != self.paths.get(service):
            self._changes[service] = way
            if way is None:
                del self.paths[service]
            else:
                self.paths[service] = way
