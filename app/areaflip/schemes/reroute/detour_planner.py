"""Detours for a given route, found for one PLR at a time, in what a pattern leaves of the network.

The integer program plans only the healthy network. A recovery route is fixed by area recovery and
needs detours of its own. So does a working route whose detours cross what has failed.
"""

from typing import NamedTuple

import numpy as np

from areaflip.model.arcs import Path, backwards
from areaflip.model.domains import union
from areaflip.model.lsp import LspDirection, Unprotected, uncovered
from areaflip.routing.alternatives import toll
from areaflip.routing.compiled import Flags, Ints
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.settings import HASKIN, RerouteSettings
from areaflip.schemes.spare_capacity import SpareCapacity


class Survivors(NamedTuple):
    """A pattern, and the arcs that it leaves."""

    pattern: int
    usable: Flags


class _Known(NamedTuple):
    """A hop's detour. It is reused in any pattern with all of ``needs`` and none of ``domains``."""

    detour: Path
    lack: Unprotected
    domains: int
    needs: int


class DetourPlanner:
    """For one LSP direction. It reuses detours from pattern to pattern, to keep tables small."""

    def __init__(
        self,
        cost_graph: CostGraph,
        settings: RerouteSettings,
        lsp: LspDirection,
        scheme: str,
        max_delay_us: int | None,
    ) -> None:
        self._cost_graph, self._arcs, self._settings = cost_graph, cost_graph.arcs, settings
        self._scheme, self._max_delay_us = scheme, max_delay_us
        self.bare, self._first, self._path = LspDirection.bare(lsp.path), lsp, lsp.path
        self._known: list[list[_Known]] = [[] for _ in lsp.path]
        for hop, detour in enumerate(lsp.detours):
            if not self._misses(hop, detour):
                self._known[hop].append(_Known(detour, Unprotected.NONE, self._domains(detour), 0))

    def kept(self, pattern: int) -> LspDirection:
        """The LSP as it was given, without the detours that a pattern cuts."""
        detours = (() if self._domains(d) & pattern else d for d in self._first.detours)
        return self.bare._replace(detours=tuple(detours))

    def ideal(self, alive: Survivors) -> LspDirection:
        """The best protection there is, if capacity does not count."""
        pattern, detours, lacks = alive.pattern, [], []
        for hop, known in enumerate(self._known):
            for each in known:
                if not (each.domains & pattern or each.needs & ~pattern):
                    break
            else:
                each = self._learn(hop, alive)
            detours.append(each.detour)
            lacks.append(each.lack)
        return LspDirection(self._path, tuple(detours), tuple(lacks))

    def fitted(
        self, lsp: LspDirection, alive: Survivors, ledger: SpareCapacity, bandwidth_bps: int
    ) -> LspDirection:
        """Improve an LSP that ``ledger`` holds towards `ideal`, as far as capacity allows."""
        ideal = self.ideal(alive)
        if ledger.exchange([(lsp, ideal, bandwidth_bps)]):
            return ideal
        lacks = list(ideal.lacks)
        for hop, best in enumerate(ideal.detours):
            if self._misses(hop, lsp.detours[hop]) > self._misses(hop, best):
                lsp = self._fit_hop(lsp, hop, best, alive, ledger, bandwidth_bps)
                if self._misses(hop, lsp.detours[hop]) > self._misses(hop, best):
                    lacks[hop] = Unprotected.CAPACITY
        return lsp._replace(lacks=tuple(lacks))

    def _fit_hop(
        self,
        lsp: LspDirection,
        hop: int,
        best: Path,
        alive: Survivors,
        ledger: SpareCapacity,
        bandwidth_bps: int,
    ) -> LspDirection:
        def book(detour: Path) -> LspDirection | None:
            new = lsp._replace(detours=(*lsp.detours[:hop], detour, *lsp.detours[hop + 1 :]))
            gains = self._misses(hop, detour) < self._misses(hop, lsp.detours[hop])
            return new if gains and ledger.exchange([(lsp, new, bandwidth_bps)]) else None

        if booked := book(best):
            return booked
        own = {arc for detour in lsp.detours for arc in detour}
        freed = own if self._settings.sharing == "dedicated" else ()
        elements = uncovered(self._arcs, self._path, hop, ())
        for count in range(len(elements), 0, -1):  # avoid the next node, or else just the link
            usable = alive.usable.copy()
            usable[list(ledger.full_arcs(elements[:count], bandwidth_bps, freed))] = False
            if booked := book(self._search(hop, usable, link_only=count < len(elements))[0]):
                return booked
        return lsp

    def _learn(self, hop: int, alive: Survivors) -> _Known:
        detour, lack = self._search(hop, alive.usable)
        first = self.kept(alive.pattern).detours[hop]
        if self._misses(hop, first) <= self._misses(hop, detour):
            detour = first
        known = _Known(detour, lack, self._domains(detour), alive.pattern if lack else 0)
        if lack is not Unprotected.DELAY:  # a further failure may leave no detour at all
            self._known[hop].append(known)
        return known

    def _search(self, hop: int, usable: Flags, link_only: bool = False) -> tuple[Path, Unprotected]:
        """The detour that covers most within the delay bound, and why it covers no more."""
        cost_graph, path = self._cost_graph, self._path
        allowed = cost_graph.leaving(here := self._arcs.tail[path[hop]], usable)
        uplinks = filter(cost_graph.leads_to_site, cost_graph.graph.out_of[here])
        allowed[[path[hop], *uplinks]] = False
        for arc in path[hop:]:  # the first later switch that it reaches is the merge point
            allowed[cost_graph.graph.out_of[self._arcs.head[arc]]] = False
        for arc in path[hop + 1 :] if link_only else ():
            allowed[list(backwards(cost_graph.graph.out_of[self._arcs.head[arc]]))] = False
        cost = cost_graph.delay if self._settings.objective == "delay" else cost_graph.cost
        if hop >= (longest := self._settings.max_first_portion):
            cost = cost.copy()
            cost[path[hop - longest] ^ 1] += toll(cost)
        detours = self._detours(hop, cost, allowed)
        fewest = self._misses(hop, detours[0])
        if not self._is_quick(hop, detours[0]):
            detours += self._detours(hop, cost_graph.delay, allowed)
        quick = (detour for detour in detours if self._is_quick(hop, detour))
        best = min(quick, key=lambda detour: self._misses(hop, detour))
        if self._misses(hop, best) > fewest:
            return best, Unprotected.DELAY
        return best, Unprotected.TOPOLOGY if fewest else Unprotected.NONE

    def _detours(self, hop: int, cost: Ints, allowed: Flags) -> list[Path]:
        """The best detour to each possible merge point, and the empty detour, best first."""
        arcs, path = self._arcs, self._path
        tree = self._cost_graph.graph.tree([arcs.tail[path[hop]]], cost, allowed)
        ranked: list[tuple[int, float, int, Path]] = [(self._misses(hop, ()), -np.inf, 0, ())]
        rest = 0
        for place in range(len(path), hop, -1):
            switch = arcs.head[path[place - 1]]
            if detour := tree.path_to(switch):
                merit = -place if self._scheme == HASKIN else int(tree.costs[switch]) + rest
                ranked.append((self._misses(hop, detour), merit, place, detour))
            rest += int(cost[path[place - 1]])
        return [detour for *_, detour in sorted(ranked)]

    def _is_quick(self, hop: int, detour: Path) -> bool:
        if self._max_delay_us is None or not detour:
            return True
        merge = self._arcs.places(self._path)[self._arcs.head[detour[-1]]]
        repaired = self._path[:hop] + detour + self._path[merge:]
        return self._arcs.delay_of(repaired) <= self._max_delay_us

    def _misses(self, hop: int, detour: Path) -> int:
        return len(uncovered(self._arcs, self._path, hop, detour))

    def _domains(self, detour: Path) -> int:
        return union(map(self._arcs.domains.__getitem__, detour))
