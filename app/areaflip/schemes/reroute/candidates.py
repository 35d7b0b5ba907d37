"""The working paths that a demand may take, each with its recovery paths (section 3.2)."""

from itertools import permutations
from typing import NamedTuple

from areaflip.model.arcs import Path, backwards
from areaflip.model.lsp import LspDirection
from areaflip.routing.alternatives import DisjointPairs, cheapest_paths, most_disjoint
from areaflip.routing.compiled import Flags, Ints
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.detour_planner import DetourPlanner, Survivors
from areaflip.schemes.reroute.settings import RerouteSettings
from areaflip.schemes.reroute.u_paths import MAKAM, UPathMaker, UPathSet


class Demand(NamedTuple):
    ends: tuple[int, int]
    bandwidth_bps: int
    scheme: str
    max_delay_us: int | None = None
    both_ways: bool = True  # a service is, and the paper's demands are not
    rank: int = 0  # of its priority, from the lowest
    served_on: Path = ()  # a path where it surely fits. If given, it is never left out
    all_or_nothing: bool = False  # as in the paper: no demand is served without full protection


class Option(NamedTuple):
    """A working path, and for each direction the sets of U-paths that can protect it."""

    path: Path
    u_sets: tuple[tuple[UPathSet, ...], ...]


class Candidates:
    def __init__(self, cost_graph: CostGraph, settings: RerouteSettings, room_bps: Ints) -> None:
        self._cost_graph, self._settings = cost_graph, settings
        self._room_bps = room_bps.reshape(-1, 2).min(axis=1, initial=2**62).repeat(2)
        self._disjoint = DisjointPairs(cost_graph.graph)
        self._known: dict[tuple[Demand, bytes], list[Option]] = {}

    def options(self, demand: Demand) -> list[Option]:
        usable = self._room_bps >= demand.bandwidth_bps
        key = demand._replace(bandwidth_bps=0, rank=0), usable.tobytes()
        if key not in self._known:
            pairs = self._pairs(demand, usable).items()
            self._known[key] = [self._option(demand, *pair, usable) for pair in pairs]
        return self._known[key]

    def _pairs(self, demand: Demand, usable: Flags) -> dict[Path, dict[Path, Ints]]:
        """For each working path its recovery paths, with the arc costs that pick shortcuts."""
        cost_graph, graph, ends = self._cost_graph, self._cost_graph.graph, demand.ends
        allowed, count = cost_graph.leaving(ends[0], usable), self._settings.paths
        cheapest = cheapest_paths(graph, ends, cost_graph.cost, allowed, count)
        pairs: dict[Path, dict[Path, Ints]] = {path: {} for path in cheapest}
        for working, recovery in permutations(cheapest, 2):
            transit = {graph.head[arc] for arc in working[:-1]}
            if transit.isdisjoint(graph.head[arc] for arc in recovery):
                pairs[working][recovery] = cost_graph.cost
        if demand.served_on:
            pairs.setdefault(demand.served_on, {})
        if self._settings.candidates == "seeded":
            delay_counts = demand.max_delay_us is not None or self._settings.objective == "delay"
            if demand.max_delay_us is not None:
                for path in cheapest_paths(graph, ends, cost_graph.delay, allowed, count):
                    pairs.setdefault(path, {})
            for cost in (cost_graph.cost, cost_graph.delay)[: 1 + delay_counts]:
                pair = self._disjoint.between(ends, cost, allowed)
                for working, recovery in permutations(pair, 2):
                    pairs.setdefault(working, {})[recovery] = cost
                for working, recoveries in pairs.items():
                    recoveries[most_disjoint(graph, working, cost, allowed)] = cost
        return {path: pairs[path] for path in pairs if self._will_do(demand, path)}

    def _will_do(self, demand: Demand, path: Path) -> bool:
        """Whether a path meets the delay bound, and uses only one node of a site at its end."""
        arcs, graph = self._cost_graph.arcs, self._cost_graph.graph
        for end, directed in zip(demand.ends, (path, backwards(path)), strict=True):
            attached = {graph.head[arc] for arc in graph.out_of[end]} if end >= arcs.nodes else ()
            if any(graph.head[arc] in attached for arc in directed[1:]):
                return path == demand.served_on
        return demand.max_delay_us is None or arcs.delay_of(path) <= demand.max_delay_us

    def _option(
        self, demand: Demand, path: Path, recoveries: dict[Path, Ints], usable: Flags
    ) -> Option:
        cost_graph, settings, sides = self._cost_graph, self._settings, []
        for turn in (tuple, backwards)[: 1 + demand.both_ways]:
            maker = UPathMaker(cost_graph, settings, turn(path), demand.scheme, demand.max_delay_us)
            u_sets = [maker.u_set(turn(r), cost, usable) for r, cost in recoveries.items()]
            if settings.candidates == "seeded" and demand.scheme != MAKAM:
                u_sets += self._last_resort(demand, turn(path), u_sets, usable)
            sides.append(tuple(dict.fromkeys(u_set for u_set in u_sets if u_set.recovery)))
        return Option(path, tuple(sides))

    def _last_resort(
        self, demand: Demand, path: Path, u_sets: list[UPathSet], usable: Flags
    ) -> list[UPathSet]:
        """If no set of U-paths covers the whole path, offer detours found hop by hop as well."""
        arcs, settings = self._cost_graph.arcs, self._settings
        if any(u_set.covers(arcs, path) for u_set in u_sets):
            return []
        planner = DetourPlanner(
            self._cost_graph, settings, LspDirection.bare(path), demand.scheme, demand.max_delay_us
        )
        lsp = planner.ideal(Survivors(0, usable))
        return [UPathSet.hop_by_hop(arcs, lsp, settings.max_first_portion)]
