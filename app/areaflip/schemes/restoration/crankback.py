"""Crankback: each domain picks the next by a fixed table, and a set-up that is refused backs up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

from areaflip.model.arcs import Path
from areaflip.routing.compiled import Ints
from areaflip.schemes.restoration.domains import RoutingDomain, domains_of
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_database import Attempt, PathRequest, TeDatabase

FreesAt = Callable[[int, float], float]
"""For a link and the time, when the first of its connections will end."""


def next_hop_tables(
    ted: TeDatabase, domains: list[RoutingDomain], most: int
) -> list[list[list[int]]]:
    """For each domain and destination domain, its best exits: fewest domains to cross first.

    The rest of the path may not lead back through the domain, unless that is the destination.
    """
    import networkx as nx  # a controller with another scheme restarts sooner without it

    graph = nx.empty_graph(len(domains))
    pairs = zip(ted.tail, ted.head, strict=True)
    graph.add_edges_from((ted.domain_of[one], ted.domain_of[other]) for one, other in pairs)
    tables = []
    for number, domain in enumerate(domains):
        hops = dict(nx.shortest_path_length(nx.restricted_view(graph, [number], [])))
        table = []
        for goal in range(len(domains)):
            ahead = hops.get(goal, dict.fromkeys(hops, 0))
            far = {arc: ahead.get(ted.domain_of[ted.head[arc]], inf) for arc in domain.exits}
            table.append(sorted((arc for arc in far if far[arc] < inf), key=far.__getitem__)[:most])
        tables.append(table)
    return tables


@dataclass(slots=True)
class _Visit:
    """One domain that the set-up has entered."""

    ingress: int
    before: Path  # from the source
    legs: Iterator[Path] | None = None  # each to the target, or out of the domain


class Crankback:
    """A domain's ingress tries its exits in turn. Only the exit itself knows whether it has room.

    Each refusal by an exit uses up one of ``h1`` tries. When no try or no exit is left, the set-up
    goes back to the domain before. That uses up one of ``h2`` tries, and resets ``h1``.
    """

    def __init__(self, ted: TeDatabase, settings: RestorationSettings, frees_at: FreesAt) -> None:
        self._ted, self._settings, self._frees_at = ted, settings, frees_at
        self._domains = domains_of(ted)
        self._tables = next_hop_tables(ted, self._domains, settings.next_hops)
        # By ingress and exit: until when the exit counts as full, and the room that it had then.
        self._full: dict[tuple[int, int], tuple[float, int]] = {}

    def find(self, request: PathRequest, room_bps: Ints, now: float) -> Attempt:
        ted, settings = self._ted, self._settings
        excluded, visits = {arc >> 1 for arc in request.broken[-1:]}, self._kept(request, room_bps)
        h1, inside, between, wasted_us = settings.h1, 0, 0, 0
        while True:
            visit = visits[-1]
            visit.legs = visit.legs or self._legs(request, room_bps, now, visits, excluded)
            leg = next(visit.legs, None)
            if leg is not None and not (leg and ted.crosses(leg[-1])):
                path = visit.before + leg
                return Attempt(path, wasted_us + ted.signalling_us(path), (inside, between))
            if leg and self._is_admitted(request, visit.ingress, leg[-1], room_bps, now):
                visits.append(_Visit(ted.head[leg[-1]], visit.before + leg))
                continue
            if leg:
                excluded.add(leg[-1] >> 1)
                wasted_us += ted.signalling_us(leg[:-1])
                if h1:
                    h1, inside = h1 - 1, inside + 1
                    continue
            if between == settings.h2 or len(visits) == 1:
                return Attempt((), wasted_us + ted.signalling_us(visit.before), (inside, between))
            h1, between = settings.h1, between + 1
            excluded.add(visits.pop().before[-1] >> 1)
            wasted_us += ted.signalling_us(visit.before[len(visits[-1].before) :])

    def _kept(self, request: PathRequest, room_bps: Ints) -> list[_Visit]:
        """Intermediate restoration starts in the domain where the old route broke."""
        ted, visits, seen = self._ted, [_Visit(request.source, ())], {self._home(request.source)}
        broken = request.broken[:-1] if self._settings.restart == "intermediate" else ()
        for count, arc in enumerate(broken, 1):
            if room_bps[arc >> 1] < request.bandwidth_bps:
                break
            if ted.crosses(arc):
                if (domain := self._home(ted.head[arc])) in seen:
                    break
                seen.add(domain)
                visits.append(_Visit(ted.head[arc], broken[:count]))
        return visits

    def _legs(
        self,
        request: PathRequest,
        room_bps: Ints,
        now: float,
        visits: list[_Visit],
        excluded: set[int],
    ) -> Iterator[Path]:
        """The paths that the ingress tries in turn. It sees only its own domain and table."""
        ted, visit, goal = self._ted, visits[-1], self._home(request.target)
        ingress, number = visit.ingress, self._home(visit.ingress)
        domain, left_us = self._domains[number], request.max_delay_us - ted.delay_of(visit.before)
        tree = domain.explore(ingress, room_bps, request.bandwidth_bps)
        if number == goal:
            leg = domain.path(tree, ingress, request.target)
            if leg is not None and ted.delay_of(leg) <= left_us:
                yield leg
            if leg is not None or visit.before:  # only a domain that is split needs a way round
                return
        behind = {self._home(each.ingress) for each in visits} - {goal}
        passed = {ted.tail[arc] for arc in visit.before}
        for arc in self._tables[number][goal]:
            until, had_bps = self._full.get((ingress, arc), (-inf, 0))
            is_full = now < until and had_bps < request.bandwidth_bps and not request.preempts
            leads_back = (far := ted.head[arc]) in passed or self._home(far) in behind
            if is_full or leads_back or arc >> 1 in excluded:
                continue
            leg = domain.path(tree, ingress, ted.tail[arc])
            if leg is not None and ted.delay_of((*leg, arc)) <= left_us:
                yield *leg, arc

    def _is_admitted(
        self, request: PathRequest, ingress: int, arc: int, room_bps: Ints, now: float
    ) -> bool:
        """Whether an exit has room. A full one tells the ingress when it will have room again."""
        if room_bps[arc >> 1] >= request.bandwidth_bps:
            return True
        if self._settings.track_congestion:
            had_bps = int(self._ted.room_bps[arc >> 1])
            self._full[ingress, arc] = self._frees_at(arc >> 1, now), had_bps
        return False

    def _home(self, node: int) -> int:
        return self._ted.domain_of[node]
