"""Paths for services, whose ends may be sites, from a `Router`'s paths between nodes."""

from collections.abc import Set
from functools import reduce
from itertools import product, takewhile
from operator import and_

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.delivery import Delivery
from areaflip.model.elements import Failure
from areaflip.model.network import Network, Service
from areaflip.routing.compiled import Flags, Ints
from areaflip.schemes.restoration.cspf import Cspf
from areaflip.schemes.restoration.routers import make_router
from areaflip.schemes.restoration.settings import settings_of
from areaflip.schemes.restoration.te_database import DOWN, PathRequest, Router, TeDatabase


class PathFinder:
    def __init__(self, network: Network, ted: TeDatabase) -> None:
        self._network, self._arcs, self._ted = network, network.arcs, ted
        # A service has no time at which it ends, so a full link is tried again after the hold-off.
        hold_off_s = settings_of(network).hold_off_us / 1e6
        self._router = make_router(
            ted, settings_of(network), network.metric, lambda _, now: now + hold_off_s
        )
        self._cspf = Cspf(ted, "delay")

    def survey(self, now: Delivery, closed: Set[str]) -> None:
        """Note what is broken, what is better avoided, and the switches not to cross."""
        arcs, network, state = self._arcs, self._network, now.state
        self._arcs_known: dict[Failure, set[int]] = {}
        self._cut, self._fails = {arc >> 1 for arc in now.arcs_broken}, now.fails_its_check
        self.barred = np.array(
            [n in self._cut or not closed.isdisjoint(x.nodes) for n, x in enumerate(network.links)],
            np.bool_,
        )
        self.entrances = {
            node: [] if node in closed else [n] for node, n in network.node_index.items()
        }
        for site in network.sites:
            self.entrances[site.name] = [
                arcs.number[node.switch]
                for own, node in site.uplinks
                if arcs.leaving[own] >> 1 not in self._cut
                and closed.isdisjoint((site.name, node.switch))
            ]
        self.open_ends = np.array([bool(self.entrances[switch]) for switch in arcs.switches])
        elements = frozenset({*state.drained_elements, *state.lsps_down.values()})
        self._avoided = Failure(state.failed | state.drained, elements)
        self._avoided_links = self._links_in(self._arcs_of(self._avoided))

    def arcs_of(self, avoided: Failure, service: Service) -> set[int]:
        """The arcs of these, without any that an end of a service cannot help being in."""
        arcs, domains_of = self._arcs, self._network.domains.of_switch
        for nodes in map(self._network.attachments.__getitem__, service.ends):
            own = frozenset(arcs.links + arcs.number[node] for node in nodes)
            around = reduce(and_, map(domains_of.__getitem__, nodes))
            avoided = avoided.without(
                Failure(around, own if own <= avoided.elements else frozenset())
            )
        return self._arcs_of(avoided)

    def _arcs_of(self, failure: Failure) -> set[int]:
        if failure not in self._arcs_known:
            domains = enumerate(self._arcs.domains)
            self._arcs_known[failure] = self._arcs.cut_by(failure.elements).union(
                arc for arc, bits in domains if bits & failure.pattern
            )
        return self._arcs_known[failure]

    def _links_in(self, arcs: Set[int]) -> Flags:
        flags = np.zeros_like(self.barred)
        flags[self._arcs.links_of(arcs)] = True
        return flags & ~self.barred

    def find(
        self,
        service: Service,
        had: Path,
        room_bps: Ints,
        now: float,
        preempts: bool = False,
        avoiding_only: bool = False,
    ) -> Path:
        """A path from end to end, or an empty one. It keeps off what is avoided if it can."""
        links = tuple([arc for arc in had if self._arcs.is_link(arc)])
        whole = len(list(takewhile(lambda arc: arc >> 1 not in self._cut, links)))
        broken = links[: whole + 1] if whole < len(links) else ()
        room_bps = np.where(self.barred, -DOWN, room_bps)
        avoided = self._avoided_links
        if avoiding_only:
            avoided = self._links_in(self.arcs_of(self._avoided, service))
        if avoiding_only or avoided.any():
            avoiding_bps = np.where(avoided, -DOWN, room_bps)
            path = self._best(self._router, service, broken, avoiding_bps, now, preempts)
            if path or avoiding_only:
                return path
        path = self._best(self._router, service, broken, room_bps, now, preempts)
        return () if self._fails(path) else path

    def could_find(self, service: Service) -> bool:
        """Whether CSPF would find a path if no other service used any capacity."""
        return bool(self.quickest(service, self._ted.capacity_bps))

    def quickest(self, service: Service, room_bps: Ints) -> Path:
        """The path that CSPF finds in this room, whatever the scheme, and avoiding nothing."""
        return self._best(self._cspf, service, (), np.where(self.barred, -DOWN, room_bps), 0, False)

    def _best(
        self,
        router: Router,
        service: Service,
        broken: Path,
        room_bps: Ints,
        now: float,
        preempts: bool,
    ) -> Path:
        """The quickest of the paths between each node of one end and each node of the other."""
        arcs, (firsts, seconds) = self._arcs, (self.entrances[end] for end in service.ends)
        if shared := [node for node in firsts if node in seconds]:
            node = min(shared, key=lambda node: arcs.links + node in self._avoided.elements)
            return arcs.service_path(service.ends, arcs.switches[node], ())
        bound_us, paths = np.inf if service.max_delay_us is None else service.max_delay_us, []
        for source, target in product(firsts, seconds):
            own = broken if broken and arcs.tail[broken[0]] == source else ()
            request = PathRequest(source, target, service.bandwidth_bps, bound_us, own, preempts)
            paths.append(router.find(request, room_bps, now).path)
        if not (path := min(filter(None, paths), key=self._ted.delay_of, default=())):
            return ()
        first_node = arcs.switches[arcs.tail[path[0]]]
        return arcs.service_path(service.ends, first_node, arcs.links_of(path))
