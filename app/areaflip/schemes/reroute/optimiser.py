"""From demands to their LSPs: list the candidates, write the integer program and solve it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from areaflip.model.lsp import LspDirection
from areaflip.model.network import Network
from areaflip.routing.compiled import Ints
from areaflip.schemes.reroute.candidates import Candidates, Demand
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.kernel import Floats
from areaflip.schemes.reroute.program import IntegerProgramWriter
from areaflip.schemes.reroute.settings import RerouteSettings
from areaflip.schemes.reroute.solver import solve
from areaflip.schemes.spare_capacity import Cell

_MOST_STEPS = 300_000  # which take about 1 GB


@dataclass(frozen=True)
class Optimum:
    """``lsps`` has an entry for each demand in the program, which is empty if it is left out."""

    lsps: list[tuple[LspDirection, ...]]
    gap: float
    timed_out: bool
    reserved_bps: list[int]  # on each arc of a link: these demands' load, and the spare capacity
    u_paths_offered: int
    u_paths_taken: int
    bound: float  # on the cost of protecting all the demands as well as their candidates allow
    prices: Floats  # of 1 bit/s on each arc of a link
    delay_price: float


def optimise(
    network: Network,
    settings: RerouteSettings,
    demands: Sequence[Demand],
    room_bps: Ints | None = None,
    shifted_bps: Mapping[Cell, int] | None = None,
    seed: int = 0,
) -> Optimum:
    """The best LSPs for one or more demands, in the room that other services leave on each arc.

    Writing the program stops when it gets too large or half the time limit has passed. The
    remaining demands stay on their ``served_on`` paths.
    """
    limit_s = None if settings.time_limit_us is None else settings.time_limit_us / 1e6
    began, cost_graph = time.monotonic(), CostGraph(network)
    room_bps = (cost_graph.capacity_bps if room_bps is None else room_bps).copy()
    candidates = Candidates(cost_graph, settings, room_bps)
    writer = IntegerProgramWriter(cost_graph, settings)
    late, least_outside = False, 0.0
    for demand in demands:
        if writer.demands and (late or len(writer.steps) > _MOST_STEPS):
            for arc in demand.served_on:
                room_bps[[arc, arc ^ 1][: 1 + demand.both_ways]] -= demand.bandwidth_bps
            if demand.served_on:
                least_outside += _least_cost(cost_graph, demand)
        else:
            writer.add(demand, candidates.options(demand))
            late = limit_s is not None and time.monotonic() > began + limit_s / 2
    program = writer.finish(room_bps, shifted_bps or {})
    solution = solve(program, settings.gap, None if limit_s is None else began + limit_s, seed)
    x = solution.x
    is_u_path = [bool(step.u_path and any(step.u_path.detours)) for step in program.steps]
    return Optimum(
        lsps=[program.lsps(x, n, demand.both_ways) for n, demand in enumerate(writer.demands)],
        gap=solution.gap,
        timed_out=solution.timed_out or (late and len(writer.demands) < len(demands)),
        reserved_bps=[round(n * program.unit_bps) for n in program.load @ x + program.spare(x)],
        u_paths_offered=sum(is_u_path),
        u_paths_taken=int(x[is_u_path].sum()),
        bound=solution.bound + least_outside / program.unit_bps,
        prices=program.price / program.unit_bps,
        delay_price=program.delay_price,
    )


def _least_cost(cost_graph: CostGraph, demand: Demand) -> float:
    """What a demand would cost on its cheapest path, without detours."""
    usable = cost_graph.leaving(demand.ends[0], cost_graph.capacity_bps > 0)
    path = cost_graph.graph.tree(demand.ends[:1], cost_graph.cost, usable).path_to(demand.ends[1])
    both_bps = demand.bandwidth_bps * (1 + demand.both_ways)
    return float(both_bps * cost_graph.price[list(path)].sum() / cost_graph.price.max())
