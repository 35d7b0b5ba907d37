"""The capacity that each service uses now, on its planned route or on a restored path."""

from collections import Counter
from itertools import takewhile

import numpy as np

from areaflip.model.delivery import Delivery
from areaflip.model.plan import Plan
from areaflip.routing.compiled import Flags, Ints
from areaflip.schemes.restoration.te_database import DOWN, TeDatabase


class Ledger:
    """``planned`` marks the services that are booked on their routes in the present row."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.ted, self.priorities = plan, TeDatabase.of(plan.network), plan.priorities
        self.bandwidths_bps = plan.bandwidths_bps.astype(np.int64)

    @classmethod
    def of(cls, delivery: Delivery) -> "Ledger":
        """With all booked that is up, restored paths too."""
        ledger, restored = cls(delivery.plan), delivery.state.overrides
        ledger.open(delivery, np.isin(np.arange(len(ledger.priorities)), list(restored)))
        for service, path in restored.items():
            if delivery.spares(path):
                ledger.ted.book(delivery.links_of(service), ledger.bandwidths_bps[service])
        return ledger

    def open(self, delivery: Delivery, left_out: Flags) -> None:
        """Book all that the plan delivers, except ``left_out``. Call this before other methods."""
        ted, self._delivery, self._routes = self.ted, delivery, delivery.routes
        self.on_route, self.on_detour = delivery.on_route, delivery.on_detour
        self.planned = self.on_route & ~left_out
        self.placed: dict[int, list[int]] = {}
        ted.room_bps[:] = ted.capacity_bps - self.load_bps(self.planned)
        ted.paths[:] = self._plan.route_index.load(np.where(self.planned, self._routes, -1))
        for service in filter(self.planned.__getitem__, delivery.missed_a_flip):
            others = {*delivery.links_of(service)}.difference(self.planned_links(service))
            ted.book(list(others), self.bandwidths_bps[service])
        self.fixed = np.zeros_like(left_out)  # those that cannot be moved or stopped now
        self._book_detours(np.flatnonzero(self.on_detour & ~left_out).tolist())
        self.links_down = list(set(self._plan.network.arcs.links_of(delivery.arcs_broken)))
        ted.room_bps[self.links_down] -= DOWN

    def planned_links(self, service: int) -> list[int]:
        """The links of a service's route in the present row."""
        route = self._routes[service]
        return list(self._plan.routes[route].links) if route >= 0 else []

    def claim_bps(self, service: int) -> dict[int, int]:
        """By link, what a service takes if it is left alone, though its packets may be lost."""
        claim_bps: dict[int, int] = {}
        for arc, count in Counter(self._crossed(service)).items():
            link = arc >> 1
            claim_bps[link] = max(claim_bps.get(link, 0), count * self.bandwidths_bps[service])
        return claim_bps

    def load_bps(self, services: Flags) -> Ints:
        """What some services take of each link on their planned routes."""
        routes = np.where(services, self._routes, -1)
        return self._plan.route_index.load(routes, self._plan.bandwidths_bps)

    def place(self, service: int, links: list[int]) -> bool:
        """Book a service, if it fits."""
        if fits := self.ted.fits(links, self.bandwidths_bps[service]):
            self.book(service, links)
        return fits

    def book(self, service: int, links: list[int]) -> None:
        self.ted.book(links, self.bandwidths_bps[service])
        self.placed[service] = links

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
        """Place a service by preempting lower priorities, lowest first. Returns the preempted."""
        booked = self.planned.copy()
        booked[list(self.placed)] = True
        is_lower = self.priorities < self.priorities[service]
        lower = np.flatnonzero(booked & ~self.fixed & is_lower)[::-1]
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
        """Detours are planned for one failure. After more, those that do not fit count as down."""
        ted, arcs_bps = self.ted, Counter[int]()
        for service in sorted(services, key=lambda n: -self.priorities[n]):
            size_bps, crossed = self.bandwidths_bps[service], self._crossed(service)
            more_bps = {arc: count * size_bps for arc, count in Counter(crossed).items()}
            if all(arcs_bps[arc] + bps <= ted.room_bps[arc >> 1] for arc, bps in more_bps.items()):
                arcs_bps.update(more_bps)
                ted.paths[list({arc >> 1 for arc in crossed})] += 1
            else:
                self.on_detour[service] = False
        for link in {arc >> 1 for arc in arcs_bps}:
            ted.room_bps[link] -= max(arcs_bps[2 * link], arcs_bps[2 * link + 1])

    def _crossed(self, service: int) -> list[int]:
        """The arcs of links that a service's packets cross, both ways and as far as they get."""
        arcs, now = self._plan.network.arcs, self._delivery
        lsps = self._plan.protected_lsp(now.row, service) or ()
        reached = (lsp.reach(arcs, now.arcs_down, now.arcs_held) for lsp in lsps)
        ways = (takewhile(lambda arc: arc not in now.arcs_broken, path) for path in reached)
        return [arc for way in ways for arc in way if arcs.is_link(arc)]
