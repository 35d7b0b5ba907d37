"""What routing domains advertise: the links between them, and perhaps a mesh across each."""

from math import inf

import numpy as np

from areaflip.routing.compiled import Ints
from areaflip.schemes.restoration.domains import RoutingDomain
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_database import TeDatabase

_HOP = 1000  # the cost of an idle link. That of a link which nobody advertises is 1
_DEAREST = 10**7


class Adverts:
    """The edges are the real links, then an abstract link for each two border nodes of a domain.

    A domain sends an update for a link when its free bandwidth has changed by more than the
    threshold, and then sends none for the hold-off time. So ``free_bps`` and ``cost`` are stale.
    Under simple-node abstraction, the abstract links are never advertised and never full.
    """

    def __init__(
        self, ted: TeDatabase, domains: list[RoutingDomain], settings: RestorationSettings
    ) -> None:
        self._ted, self._domains, self._settings = ted, domains, settings
        self._meshed = settings.abstraction == "full-mesh"
        self.ends = list(zip(ted.tail[::2], ted.head[::2], strict=True))
        self.abstract: list[range] = []
        for domain in domains:
            self.abstract.append(range(len(self.ends), len(self.ends) + len(domain.border_pairs)))
            self.ends += domain.border_pairs
        self.free_bps = np.full(len(self.ends), 2**62, np.int64)
        self.cost = np.ones(len(self.ends), np.int64)
        self.updates = 0

        self._edges: list[list[int]] = []  # that each domain advertises
        self._watched: list[Ints] = []  # the links that those depend on
        for domain, abstract in zip(domains, self.abstract, strict=True):
            self.free_bps[domain.links] = -1
            own = [arc >> 1 for arc in domain.exits if arc % 2 == 0]
            self._edges.append([*own, *abstract] if self._meshed else own)
            self._watched.append(np.array([*own, *domain.links] if self._meshed else own, np.int64))
        self._seen = [ted.capacity_bps[links].tolist() for links in self._watched]
        self._capacity_bps = [self._state(n, room) for n, room in enumerate(self._seen)]
        self._told_bps = [list(each) for each in self._capacity_bps]
        self._quiet_until = [-inf] * len(domains)
        for number, state in enumerate(self._capacity_bps):
            for place, bps in enumerate(state):
                self._tell(number, place, bps)

    def refresh(self, now: float) -> None:
        """Send the updates that are due."""
        threshold, room_bps = self._settings.threshold, self._ted.room_bps
        for number, quiet_until in enumerate(self._quiet_until):
            if now < quiet_until:
                continue
            if (seen := room_bps[self._watched[number]].tolist()) == self._seen[number]:
                continue
            self._seen[number], told_bps = seen, self._told_bps[number]
            for place, bps in enumerate(self._state(number, seen)):
                if abs(bps - told_bps[place]) > threshold * told_bps[place]:
                    self._tell(number, place, bps)
                    self.updates += 1
                    self._quiet_until[number] = now + self._settings.hold_off_us / 1e6

    def _state(self, number: int, room_bps: list[int]) -> list[int]:
        """The free bandwidth of a domain's edges. A link that is down has none."""
        if not self._meshed:
            return [max(bps, 0) for bps in room_bps]
        domain = self._domains[number]
        own = len(room_bps) - len(domain.links)
        return [max(bps, 0) for bps in room_bps[:own]] + domain.widest_bps(room_bps[own:])

    def _tell(self, number: int, place: int, bps: int) -> None:
        edge, cost = self._edges[number][place], _HOP
        if self._settings.cost == "relative-distance":
            cost = min(_HOP * self._capacity_bps[number][place] // max(bps, 1), _DEAREST)
        self.free_bps[edge] = self._told_bps[number][place] = bps
        self.cost[edge] = cost
