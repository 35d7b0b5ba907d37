"""The integer linear program and its solver, against brute force."""

import random
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pytest

from areaflip.model.lsp import LspDirection
from areaflip.schemes.reroute.candidates import Candidates, Demand
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.highs import branch_and_bound
from areaflip.schemes.reroute.optimiser import optimise
from areaflip.schemes.reroute.program import IntegerProgramWriter
from areaflip.schemes.reroute.relaxation import relax
from areaflip.schemes.reroute.settings import METHODS, RerouteSettings
from areaflip.studies.reroute.cases import mesh
from recount import reserved_bps, stopped_by
from support import network_from

MBPS = 10**6


@cache
def small_case(seed):
    """A ring of five to seven nodes with chords, and three demands that do not always fit."""
    rng = random.Random(seed)
    nodes = range(rng.randint(5, 7))
    pairs = [(n, (n + 1) % len(nodes)) for n in nodes] + [rng.sample(nodes, 2) for _ in range(2)]
    network = network_from(
        nodes={f"n{n}": {"area": "all"} for n in nodes},
        links=[
            {
                "ends": [f"n{end}" for end in pair],
                "capacity": f"{rng.choice([3, 4, 9])} Mbps",
                "delay": f"{rng.randint(1, 3)} ms",
                "cost": rng.choice([1, 1, 2]),
            }
            for pair in pairs
        ],
    )
    demands = [
        Demand(
            tuple(rng.sample(nodes, 2)),
            rng.randint(1, 3) * MBPS,
            rng.choice(METHODS),
            both_ways=False,
            all_or_nothing=True,
        )
        for _ in range(3)
    ]
    return network, demands


def chains(u_paths, start, stop):
    if start == stop:
        yield ()
    for u_path in u_paths:
        if u_path.start == start:
            yield from (u_path.detours + rest for rest in chains(u_paths, u_path.stop, stop))


def all_choices(network, settings, demand):
    """Every fully protected LSP that the candidates allow, and then none."""
    cost_graph = CostGraph(network)
    lsps = {
        LspDirection.bare(option.path)._replace(detours=detours)
        for option in Candidates(cost_graph, settings, cost_graph.capacity_bps).options(demand)
        for u_set in option.u_sets[0]
        for detours in chains(u_set.u_paths, 0, len(option.path))
    }
    return [(lsp,) for lsp in lsps if not stopped_by(network.arcs, lsp)] + [()]


def merit(network, settings, demands, lsps):
    """The demands left out, the U-paths over the bound, and the cost. None if they do not fit."""
    arcs, links = network.arcs, [link for link in network.links for _ in link.ends]
    sized = [(x, d.bandwidth_bps) for d, some in zip(demands, lsps, strict=True) for x in some]
    reserved = reserved_bps(arcs, sized, settings.sharing == "shared")
    if any(bps > link.capacity_bps for bps, link in zip(reserved, links, strict=True)):
        return None
    cost = sum(bps * link.cost for bps, link in zip(reserved, links, strict=True))
    delay_us = sum(
        max(lsp.switching_delay_us(arcs, hop), 0)
        for lsp, _ in sized
        for hop in range(len(lsp.path))
    )
    portions = [lsp.first_portion(hop) for lsp, _ in sized for hop in range(len(lsp.path))]
    too_long = portions.count(settings.max_first_portion + 1)
    return lsps.count(()), too_long, delay_us if settings.objective == "delay" else 0, cost


def written(network, settings, demands):
    cost_graph = CostGraph(network)
    candidates = Candidates(cost_graph, settings, cost_graph.capacity_bps)
    writer = IntegerProgramWriter(cost_graph, settings)
    for demand in demands:
        writer.add(demand, candidates.options(demand))
    return writer.finish(cost_graph.capacity_bps, {})


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "settings",
    [
        RerouteSettings.of(paths=2),
        RerouteSettings.of(paths=2, sharing="dedicated"),
        RerouteSettings.of(paths=2, objective="delay", max_first_portion=2),
        RerouteSettings.of(paths=4, candidates="paper", u_paths="fixed"),
    ],
    ids=["shared", "dedicated", "delay", "paper"],
)
def test_the_optimum_is_that_of_brute_force(seed, settings):
    network, demands = small_case(seed)
    choices = product(*(all_choices(network, settings, demand) for demand in demands))
    merits = set(filter(None, (merit(network, settings, demands, lsps) for lsps in choices)))

    program = written(network, settings, demands)
    everything = np.ones(len(program.steps), np.bool_)
    x = branch_and_bound(program, program.start, everything, 0, 60, 10**6).x
    by_highs_alone = [program.lsps(x, number, False) for number in range(len(demands))]
    optimum = optimise(network, settings, demands)
    for lsps in (by_highs_alone, optimum.lsps):
        found = merit(network, settings, demands, lsps)
        assert found == min(merits)
    assert optimum.gap == 0
    assert relax(program, 100, lambda: False).bound <= program.objective(x) + 1e-6


@pytest.mark.parametrize("scheme", METHODS)
@pytest.mark.parametrize("sharing", ["shared", "dedicated"])
def test_the_reservation_is_that_of_a_recount_over_all_single_failures(scheme, sharing):
    network, demands = mesh()
    demands = [d._replace(scheme=scheme, both_ways=n % 2 == 0) for n, d in enumerate(demands)]
    optimum = optimise(network, RerouteSettings.of(sharing=sharing, gap=1), demands[:12])
    sized = [(lsp, 10 * MBPS) for lsps in optimum.lsps for lsp in lsps]
    assert len(sized) == 18
    assert optimum.reserved_bps == reserved_bps(network.arcs, sized, sharing == "shared")
    assert not any(stopped_by(network.arcs, lsp) for lsp, _ in sized)


def test_seeded_candidates_protect_all_that_the_papers_leave_out():
    network, demands = mesh()
    accepted = {}
    for candidates in ("paper", "seeded"):
        settings = RerouteSettings.of(candidates=candidates, paths=5, gap=1)
        accepted[candidates] = sum(map(bool, optimise(network, settings, demands).lsps))
    assert nx.is_biconnected(nx.Graph(link.nodes for link in network.links))
    assert accepted["paper"] < accepted["seeded"] == 20


@pytest.mark.parametrize("longest", [1, 2, 3])
def test_no_first_portion_is_longer_than_asked_where_there_are_shortcuts(longest):
    network, demands = mesh()
    settings = RerouteSettings.of(max_first_portion=longest, u_paths="fixed", gap=1)
    lsps = [lsp for (lsp,) in optimise(network, settings, demands).lsps]
    assert max(x.first_portion(hop) for x in lsps for hop in range(len(x.path))) == longest


def test_a_time_limit_gives_a_plan_that_fits_and_a_gap_that_holds():
    network, demands = mesh()
    settings = RerouteSettings.of(gap=0, time_limit_us=1)
    hasty = optimise(network, settings, demands[:1] * 9)
    assert hasty.timed_out
    assert max(hasty.reserved_bps) <= 100 * MBPS
    careful = optimise(network, settings.but(time_limit_us=None), demands[:1])
    assert not careful.timed_out
    assert len(hasty.lsps) == 1
    assert sum(hasty.reserved_bps) * (1 - hasty.gap) <= sum(careful.reserved_bps) + 1
