"""Hierarchical routing: a loose route over what is advertised, expanded domain by domain."""

import numpy as np

from areaflip.model.arcs import Path
from areaflip.routing.compiled import Ints
from areaflip.routing.digraph import Digraph
from areaflip.schemes.restoration.adverts import Adverts
from areaflip.schemes.restoration.domains import domains_of
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_database import Attempt, PathRequest, TeDatabase


class Hierarchical:
    """A refused set-up blames one link between domains, and the retries leave that link out."""

    def __init__(self, ted: TeDatabase, settings: RestorationSettings) -> None:
        self._ted, self._retries = ted, settings.retries
        self._domains = domains_of(ted)
        self.adverts = Adverts(ted, self._domains, settings)
        tail = [node for pair in self.adverts.ends for node in pair]
        head = [node for pair in self.adverts.ends for node in pair[::-1]]
        self._graph = Digraph(len(ted.domain_of), tail, head)
        self._crossings = {arc for domain in self._domains for arc in domain.exits}
        self._borders = [np.array(domain.borders, np.int64) for domain in self._domains]

    def find(self, request: PathRequest, room_bps: Ints, now: float) -> Attempt:
        self.adverts.refresh(now)
        excluded, signalling_us = [arc >> 1 for arc in request.broken[-1:]], 0
        for _ in range(1 + self._retries):
            if (loose := self.loose_route(request, room_bps, excluded)) is None:
                break
            path, arrived = self._expand(request, room_bps, loose)
            signalling_us += self._ted.signalling_us(path)
            if arrived:
                return Attempt(path, signalling_us)
            if not loose:
                break
            blamed = next((arc for arc in loose if arc not in path), loose[-1])
            excluded.append(blamed >> 1)
        return Attempt((), signalling_us)

    def loose_route(self, request: PathRequest, room_bps: Ints, excluded: list[int]) -> Path | None:
        """The arcs between domains. The source's domain picks them from adverts and its links."""
        adverts, domain_of = self.adverts, self._ted.domain_of
        home, goal = domain_of[request.source], domain_of[request.target]
        own, abstract = self._domains[home].links, adverts.abstract[home]
        usable = adverts.free_bps >= (0 if request.preempts else request.bandwidth_bps)
        usable[abstract.start : abstract.stop] = False
        usable[own] = room_bps[own] >= request.bandwidth_bps
        if excluded:
            usable[excluded] = False
        tree = self._graph.tree([request.source], adverts.cost.repeat(2), usable.repeat(2))
        entrance = request.target
        if goal != home and len(borders := self._borders[goal]):
            entrance = borders[tree.costs[borders].argmin()]
        if not (path := tree.path_to(entrance)):
            return None
        return tuple([arc for arc in path if arc in self._crossings])

    def _expand(self, request: PathRequest, room_bps: Ints, loose: Path) -> tuple[Path, bool]:
        """The path as far as the set-up gets, and whether it arrived, loopless and in time."""
        ted, here, bandwidth_bps = self._ted, request.source, request.bandwidth_bps
        path: Path = ()
        for arc in (*loose, None):
            goal = request.target if arc is None else ted.tail[arc]
            if goal != here:
                domain = self._domains[ted.domain_of[here]]
                inside = domain.path(domain.explore(here, room_bps, bandwidth_bps), here, goal)
                if inside is None:
                    return path, False
                path += inside
            if arc is not None:
                if room_bps[arc >> 1] < bandwidth_bps:
                    return path, False
                path, here = (*path, arc), ted.head[arc]
        is_loopless = len({request.source, *map(ted.head.__getitem__, path)}) > len(path)
        return path, is_loopless and ted.delay_of(path) <= request.max_delay_us
