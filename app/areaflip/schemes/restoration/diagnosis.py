"""Why a service is down: the first thing that a search for a path would founder on.

A plan's own reasons are about its pattern, and what has really failed may be more or less.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from areaflip.model.delivery import Delivery
from areaflip.model.network import Service
from areaflip.model.plan import Reason
from areaflip.routing.compiled import Flags
from areaflip.schemes.base import Json
from areaflip.schemes.restoration.ledger import Ledger
from areaflip.schemes.restoration.path_finder import PathFinder
from areaflip.schemes.restoration.te_database import TeDatabase

_HOLDERS_SHOWN = 10


class PathDiagnosis:
    def __init__(self, delivery: Delivery) -> None:
        self._now, self._network = delivery, delivery.plan.network
        self._found: dict[object, str | None] = {}

    def reason(self, service: int) -> str:
        now = self._now
        if now.has_lost_an_end(service):
            return str(Reason.ENDPOINT_DOWN)
        if service in now.missed_a_flip and now.route_is_whole[service]:
            return "unreachable"
        if any(map(now.fails_its_check, now.ways(service))):
            return "continuity"
        wish = self._network.services[service]
        if (key := (wish.ends, wish.bandwidth_bps, wish.max_delay_us)) not in self._found:
            self._found[key] = self._why_no_path(wish)
        outcomes = now.plan.choices[[now.row, 0], service]
        is_refused = outcomes[0] < 0 and Reason.CAPACITY.value in outcomes
        return self._found[key] or (str(Reason.CAPACITY) if is_refused else "cut")

    def obstacles(self, service: int) -> Json:
        """They are on its own route, on the quickest path left, or all around one of its ends."""
        now, network, arcs = self._now, self._network, self._network.arcs
        wish, ted = network.services[service], self._ledger.ted
        has_room = ted.room_bps >= wish.bandwidth_bps
        looked_at = {*now.plan.path(0, service), *now.way(service, 0), *now.way(service, 1)}
        looked_at.update(self._living.quickest(wish, ted.capacity_bps))
        looked_at.update(self._border(wish, has_room & ~self._writable.barred))
        switches = {arcs.port[arc ^ side].switch for arc in looked_at for side in (0, 1)}
        switches.update(wish.ends)
        cables, dead = sorted({arc >> 1 for arc in looked_at}), now.state.switches_down
        full = [n for n in cables if n < arcs.links and not (has_room[n] or self._living.barred[n])]
        return {
            "cut": [self._name(cable) for cable in cables if 2 * cable in now.arcs_broken],
            "full": [self._full(link) for link in full],
            "switches_down": sorted(switches & dead),
            "unreachable": sorted(switches & now.state.unreachable.keys() - dead),
        }

    def _why_no_path(self, wish: Service) -> str | None:
        living, ted = self._living, self._ledger.ted
        ample_bps = np.full_like(ted.room_bps, wish.bandwidth_bps)
        if not living.quickest(replace(wish, max_delay_us=None), ample_bps):
            return str(Reason.DISCONNECTED)
        if not living.quickest(wish, ample_bps):
            return str(Reason.DELAY)
        if not living.quickest(wish, ted.room_bps):
            return str(Reason.CAPACITY)
        return None if self._writable.quickest(wish, ted.room_bps) else "unreachable"

    def _border(self, wish: Service, is_usable: Flags) -> list[int]:
        """The arcs out of all that can be reached from one end, if the other end lies beyond."""
        arcs, borders = self._network.arcs, []
        usable = [arc for arc in range(2 * arcs.links) if is_usable[arc >> 1]]
        for near, far in (wish.ends, wish.ends[::-1]):
            reached = set(self._living.entrances[near])
            while more := {arcs.head[a] for a in usable if arcs.tail[a] in reached} - reached:
                reached |= more
            if reached.isdisjoint(self._living.entrances[far]):
                reached.add(arcs.number[near])
                beyond = set(range(arcs.nodes)) - reached
                inward = (arc for arc, head in enumerate(arcs.head) if head in reached)
                borders.append([arc ^ 1 for arc in inward if arcs.tail[arc] in beyond])
        return min(borders, key=len, default=[])

    def _full(self, link: int) -> Json:
        now, services, ted = self._now, self._network.services, self._ledger.ted
        holders = np.flatnonzero(now.guaranteed & now.crossing({2 * link, 2 * link + 1}, set()))
        largest = holders[np.argsort(-now.plan.bandwidths_bps[holders], kind="stable")]
        return {
            "link": self._name(link),
            "capacity_bps": int(ted.capacity_bps[link]),
            "free_bps": max(int(ted.room_bps[link]), 0),
            "services": len(holders),
            "taken_by": [
                {"name": it.name, "bandwidth_bps": it.bandwidth_bps, "priority": it.priority}
                for it in map(services.__getitem__, largest[:_HOLDERS_SHOWN].tolist())
            ],
        }

    def _name(self, cable: int) -> str:
        return self._network.elements.cable_name(cable, self._network.cables[cable])

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger.of(self._now)

    @cached_property
    def _living(self) -> PathFinder:
        """A switch that has died, and whose cables are back, may be working again."""
        state = self._now.state
        return self._finder(state.switches_down.difference(state.unreachable))

    @cached_property
    def _writable(self) -> PathFinder:
        state = self._now.state
        return self._finder(state.switches_down.union(state.unreachable))

    def _finder(self, closed: frozenset[str]) -> PathFinder:
        finder = PathFinder(self._network, TeDatabase.of(self._network))
        finder.survey(self._now, closed)
        return finder
