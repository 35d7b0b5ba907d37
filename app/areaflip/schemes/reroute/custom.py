"""The public base class for a user's own scheme of local repair (docs/adding-a-scheme.md)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Path, backwards
from areaflip.model.delivery import Tier
from areaflip.model.errors import InputError, counted
from areaflip.model.lsp import Detours, LspDirection, ProtectedLsp, Unprotected, exposed, uncovered
from areaflip.model.network import Service
from areaflip.model.plan import Plan
from areaflip.schemes.base import Console, Json, Members, PlanJob
from areaflip.schemes.reroute.local_repair import LocalRepair, collect
from areaflip.schemes.reroute.stored import dump_detours, load_detours
from areaflip.schemes.spare_capacity import Footprints, SpareCapacity, room_bps


class DetourScheme(LocalRepair):
    """A subclass sets ``name`` and defines `detour`. It may extend ``Settings`` with keys.

    Those three are its public interface. A service asks for it with ``protection: NAME``.
    """

    def __init_subclass__(cls) -> None:
        name = getattr(cls, "name", "")
        cls.protections, cls.tier = (name,), Tier(name, f"on a {name} detour", "detoured")

    def detour(
        self, graph: "nx.DiGraph[str]", route: list[str], hop: int, settings: Any
    ) -> Sequence[str] | None:
        """The nodes from ``route[hop]`` to a later node of the route, or None for no detour.

        ``graph`` has the links that survive in the pattern and have room for the service, without
        the hop's own link. Each edge has ``delay_us``.
        """
        raise NotImplementedError("it defines no detour()")

    def plan(self, plan: Plan, job: PlanJob) -> Plan:
        if not (services := self.services(plan.network)):
            return plan
        planner = _Planner(self, plan)
        rows = (dict(planner.row(row, room)) for row, room in enumerate(room_bps(plan)))
        return plan.with_section(self.name, collect(plan, services, rows, True, job.progress))

    def dump(self, section: Detours) -> dict[str, bytes]:
        return dump_detours(section, f"schemes/{self.name}/")

    def load(self, plan: Plan, members: Members) -> Detours | None:
        services, folder = self.services(plan.network), f"schemes/{self.name}/"
        return load_detours(plan, services, True, members, folder) if services else None

    def report(self, plan: Plan, job: PlanJob) -> Json:
        pairs = [plan.protected_lsp(0, number) for number in self.services(plan.network)]
        full = sum(not exposed(plan.network.arcs, pair) for pair in pairs if pair)
        return {f"{self.name}_detours": {"services": len(pairs), "full": full}} if pairs else {}

    def print_report(self, report: Json, console: Console, in_full: bool = False) -> None:
        for own in report.values():
            print(
                f"{self.name}: {own['full']:,} of {counted(own['services'], 'working route')} "
                "are fully protected."
            )


class _Planner:
    """Asks for a detour for each hop, highest priority first, and books those that fit."""

    def __init__(self, scheme: DetourScheme, plan: Plan) -> None:
        self._scheme, self._plan, self._arcs = scheme, plan, plan.network.arcs
        self._order = sorted(scheme.services(plan.network), key=lambda n: -plan.priorities[n])
        self._footprints = Footprints(self._arcs, shared=True)
        self._first: dict[tuple[Path, int], Path] = defaultdict(tuple)  # reused, for small tables

    def row(self, row: int, room: NDArray[np.int64]) -> Iterator[tuple[int, ProtectedLsp]]:
        plan, links = self._plan, range(2 * self._arcs.links)
        self._spare = SpareCapacity(self._footprints, {arc: int(room[arc >> 1]) for arc in links})
        self._alive = {arc for arc in links if not self._arcs.domains[arc] & plan.patterns[row]}
        for number in (n for n in self._order if plan.choices[row, n] >= 0):
            service, path = plan.network.services[number], plan.path(row, number)
            yield number, (self._protect(path, service), self._protect(backwards(path), service))

    def _protect(self, path: Path, service: Service) -> LspDirection:
        arcs, lsp, bps = self._arcs, LspDirection.bare(path), service.bandwidth_bps
        lacks = [Unprotected.TOPOLOGY] * len(path)
        for hop in (hop for hop, arc in enumerate(path) if arcs.is_link(arc)):
            usable = self._alive - {path[hop], path[hop] ^ 1}
            full = set(self._spare.full_arcs(uncovered(arcs, path, hop, ()), bps, ()))
            detour = self._first[path, hop]
            if not (detour and usable - full >= set(detour)):
                detour = self._ask(usable - full, path, hop)
                self._first[path, hop] = self._first[path, hop] or detour
            new = lsp._replace(detours=(*lsp.detours[:hop], detour, *lsp.detours[hop + 1 :]))
            bound_us = np.inf if service.max_delay_us is None else service.max_delay_us
            if not detour:
                if full and self._ask(usable, path, hop):
                    lacks[hop] = Unprotected.CAPACITY
            elif arcs.delay_of(new.walk(arcs, {path[hop]}) or ()) > bound_us:
                lacks[hop] = Unprotected.DELAY
            elif not self._spare.exchange([(lsp, new, bps)]):
                lacks[hop] = Unprotected.CAPACITY
            else:
                lsp = new
        return lsp._replace(lacks=tuple(lacks))

    def _ask(self, usable: set[int], path: Path, hop: int) -> Path:
        """Of parallel links the graph has the quickest. A detour ends at its first merge point."""
        arcs, scheme = self._arcs, self._scheme
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self._plan.network.node_index)
        arc_of = {}
        for arc in sorted(usable, key=lambda arc: (arcs.delay_us[arc], arc), reverse=True):
            arc_of[ends := tuple(arcs.names((arc,)))] = arc
            graph.add_edge(*ends, delay_us=arcs.delay_us[arc])
        route, (here, *later) = arcs.nodes_of(path), arcs.nodes_of(path[hop:])
        place = f'scheme "{scheme.name}", from "{here}" on the route {" > ".join(route)}'
        try:
            settings = scheme.settings(self._plan.network)
            nodes = list(map(str, scheme.detour(graph, route, route.index(here), settings) or ()))
        except Exception as error:
            raise InputError(f"{place}: {type(error).__name__}: {error}") from error
        merge = next((n for n, node in enumerate(nodes) if node in later), 0)
        detour = [arc_of.get(ends, -1) for ends in pairwise(nodes[: merge + 1])]
        if nodes and (nodes[0] != here or -1 in detour or len(set(nodes[:merge])) < max(merge, 1)):
            raise InputError(f"{place}: {nodes} is no loopless path in the graph to a later node")
        return tuple(detour)
