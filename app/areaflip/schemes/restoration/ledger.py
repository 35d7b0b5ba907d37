"""Who takes what capacity now: the services on their planned ways, and those on restored ones."""

from collections import Counter
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from areaflip.model.plan import Plan
from areaflip.routing.compiled import Flags, Ints
from areaflip.schemes.damage import Damage
from areaflip.schemes.restoration.te_database import DOWN, TeDatabase


class Ledger:
    """``planned`` marks the services that are booked on their routes in the present row."""

    def __init__(self, plan: Plan) -> None:
        self._plan, services = plan, plan.network.services
        self.ted = TeDatabase.of(plan.network)
        self.bandwidths_bps = [service.bandwidth_bps for service in services]
        self.priorities = np.array([service.priority for service in services])
        self._hop_link = np.fromiter(chain.from_iterable(r.links for r in plan.routes), np.int64)
        self._hops = np.array([len(route.links) for route in plan.routes], np.int64)

    def open(self, row: int, damage: Damage, left_out: Flags, layer: int = 0) -> None:
        """Start afresh, with all that a row still delivers. Every other method needs this first."""
        ted, self._row, self._damage = self.ted, row, damage
        self._routes: NDArray[np.int32] = self._plan.steered(row)
        self.on_route, self.on_detour = damage.on_route(row), damage.on_detour(row)
        self.on_route[self._plan.moved_by(layer)] = False
        self.planned = self.on_route & ~left_out
        self.placed: dict[int, list[int]] = {}
        ted.room_bps[:] = ted.capacity_bps - self.load_bps(self.planned)
        ted.paths[:] = self._on_links(self.planned, None)
        self.fixed = np.zeros_like(left_out)  # those that cannot be told to give way
        self._book_detours(np.flatnonzero(self.on_detour & ~left_out).tolist())
        ted.room_bps[damage.links] -= DOWN

    def planned_links(self, service: int) -> list[int]:
        """Those of its route in the present row."""
        route = self._routes[service]
        return list(self._plan.routes[route].links) if route >= 0 else []

    def claim_bps(self, service: int) -> dict[int, int]:
        """By link, what a service takes if it is left alone, though its packets may be lost."""
        claim_bps: dict[int, int] = {}
        for arc, count in Counter(self._damage.crossed(self._row, service)).items():
            claim_bps[arc >> 1] = max(
                claim_bps.get(arc >> 1, 0), count * self.bandwidths_bps[service]
            )
        return claim_bps

    def load_bps(self, services: Flags) -> Ints:
        """What some services take of each link on their planned routes."""
        return self._on_links(services, self._plan.bandwidths_bps)

    def place(self, service: int, links: list[int]) -> bool:
        """Book a service, if it fits."""
        if fits := self.ted.fits(links, self.bandwidths_bps[service]):
            self.ted.book(links, self.bandwidths_bps[service])
            self.placed[service] = links
        return fits

    def lift(self, service: int) -> list[int]:
        links = self.placed.pop(service) if service in self.placed else self.planned_links(service)
        self.planned[service] = False
        self.ted.release(links, self.bandwidths_bps[service])
        return links

    def claimable_bps(self, priority: int) -> Ints | None:
        """The room that there would be without the lower priorities. None if they take nothing."""
        lower = (self.priorities < priority) & ~self.fixed
        if not lower.any():
            return None
        room_bps = self.ted.room_bps + self.load_bps(self.planned & lower)
        for service in filter(lower.__getitem__, self.placed):
            room_bps[self.placed[service]] += self.bandwidths_bps[service]
        return room_bps

    def make_room(self, service: int, links: list[int]) -> list[int]:
        """Place a service over lower priorities, lowest first. Returns those that had to go."""
        booked = self.planned.copy()
        booked[list(self.placed)] = True
        lower = np.flatnonzero(booked & ~self.fixed & (self.priorities < self.priorities[service]))[
            ::-1
        ]
        lifted, room_bps, bandwidth_bps = {}, self.ted.room_bps, self.bandwidths_bps[service]
        short = {link for link in links if room_bps[link] < bandwidth_bps}
        for other in lower[np.argsort(self.priorities[lower], kind="stable")].tolist():
            if not short:
                break
            its = self.placed[other] if other in self.placed else self.planned_links(other)
            if not short.isdisjoint(its):
                lifted[other] = self.lift(other)
                short = {link for link in short if room_bps[link] < bandwidth_bps}
        self.place(service, links)
        return [other for other in reversed(lifted) if not self.place(other, lifted[other])]

    def _book_detours(self, services: list[int]) -> None:
        """They have room for one failure. After more, those that do not fit count as down."""
        ted, arcs_bps = self.ted, Counter[int]()
        for service in sorted(services, key=lambda n: -self.priorities[n]):
            size_bps, crossed = (
                self.bandwidths_bps[service],
                self._damage.crossed(self._row, service),
            )
            more_bps = {arc: count * size_bps for arc, count in Counter(crossed).items()}
            if all(arcs_bps[arc] + bps <= ted.room_bps[arc >> 1] for arc, bps in more_bps.items()):
                arcs_bps.update(more_bps)
                ted.paths[list({arc >> 1 for arc in crossed})] += 1
            else:
                self.on_detour[service] = False
        for link in {arc >> 1 for arc in arcs_bps}:
            ted.room_bps[link] -= max(arcs_bps[2 * link], arcs_bps[2 * link + 1])

    def _on_links(self, services: Flags, amounts: NDArray[np.float64] | None) -> Ints:
        services = services & (self._routes >= 0)
        weights = None if amounts is None else amounts[services]
        on_routes = np.bincount(self._routes[services], weights, len(self._plan.routes))
        on_hops = on_routes.repeat(self._hops)
        return np.bincount(self._hop_link, on_hops, len(self.ted.paths)).astype(np.int64)
