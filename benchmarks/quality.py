"""How much of the displaced bandwidth a plan restores under congestion, beside an upper bound.

The bound is a linear program. It keeps the surviving services where they are, as a plan must, but
may split the others over any number of routes, and serve any part of one. A second, *tight* bound
also keeps each service off the links that have no room for the whole of it.
"""

import random
import sys
import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

import baseline
from areaflip.areas.planner import plan_areas
from areaflip.importing.importer import import_network
from areaflip.importing.settings import ImportSettings
from areaflip.model.network import Network
from areaflip.model.plan import Plan, Reason
from areaflip.pipeline.planner import load_kernels
from common import judge, with_capacity

NETWORKS = "polska", "atlanta", "janos-us", "ta1", "germany50"
EFFORT = 10


def congested(name: str) -> Network:
    """Each link gets its load in the healthy network, and half of the mean load to spare.

    Delays are stretched a little unevenly, so that no tie lets two planners go different ways.
    """
    network = with_capacity(
        import_network([f"topohub:sndlib/{name}"], ImportSettings()).network, 10**15
    )
    rng = random.Random(0)
    links = (replace(x, delay_us=int(x.delay_us * rng.uniform(100, 110))) for x in network.links)
    network = replace(network, links=tuple(links), max_failed_areas=None)
    healthy = plan_areas(network, patterns=(0,))
    loads = loads_bps(healthy, healthy.choices[0] >= 0)
    sized = zip(network.links, loads + loads.mean() / 2, strict=True)
    return replace(network, links=tuple(replace(x, capacity_bps=int(bps)) for x, bps in sized))


def loads_bps(plan: Plan, services: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Of some services on their working routes."""
    loads = np.zeros(len(plan.network.links))
    for number in np.flatnonzero(services):
        loads[list(plan.routes[plan.choices[0, number]].links)] += plan.bandwidths_bps[number]
    return loads


def bound_bps(plan: Plan, row: int, displaced: NDArray[np.bool_], is_tight: bool) -> float:
    """Services with one source and the same links to choose from are one commodity.

    The variables are each commodity's flow on each arc, and then what each service is served.
    """
    network, pattern, arcs = plan.network, plan.patterns[row], plan.network.arcs
    room_bps = [x.capacity_bps for x in network.links] - loads_bps(plan, plan.survivors(0, pattern))
    room_bps[[bool(domains & pattern) for domains in network.domains.of_link]] = 0
    (starts, goals), sizes_bps = plan.service_ends[displaced].T, plan.bandwidths_bps[displaced]
    usable = room_bps >= (sizes_bps * is_tight).clip(1)[:, None]
    kinds, commodity = np.unique(np.c_[starts, usable], axis=0, return_inverse=True)

    def picks(rows: object, height: int) -> sparse.csr_array:
        return sparse.eye_array(height, format="csc")[:, rows]

    leaving = picks(arcs.tail, arcs.nodes) - picks(arcs.head, arcs.nodes)
    height, offsets = len(kinds) * arcs.nodes, commodity * arcs.nodes
    supply = picks(offsets + goals, height) - picks(offsets + starts, height)
    balance = sparse.hstack([sparse.kron(sparse.eye_array(len(kinds)), leaving), supply])
    crossing = picks(np.tile(np.arange(2 * arcs.links) // 2, len(kinds)), arcs.links)
    unit_bps = sizes_bps.mean()
    flows, sizes = (kinds[:, 1:] * room_bps / unit_bps).repeat(2), sizes_bps / unit_bps
    solved = linprog(
        np.r_[np.zeros_like(flows), -np.ones(len(sizes))],
        sparse.hstack([crossing, sparse.csr_array((arcs.links, len(sizes)))]),
        room_bps / unit_bps,
        balance,
        np.zeros(height),
        [(0, most) for most in (*flows, *sizes)],
        method="highs",
    )
    return -solved.fun * unit_bps


def measure(name: str) -> bool:
    plain, began = plan_areas(network := congested(name)), time.perf_counter()
    packed, seconds = plan_areas(network, effort=EFFORT), time.perf_counter() - began
    if baseline.delays_of(plain) != baseline.greedy(network):
        sys.exit(f"quality: the planner and NetworkX disagree on {name}")
    served_bps, bounds_bps, short = [], [], []
    for row, pattern in enumerate(plain.patterns):
        has_a_way = (plain.choices[row] >= 0) | (plain.choices[row] == Reason.CAPACITY)
        if (displaced := has_a_way & ~plain.survivors(0, pattern)).any():
            each = (displaced & (plan.choices[row] >= 0) for plan in (plain, packed))
            served_bps.append([plain.bandwidths_bps[served].sum() for served in each])
            short.append(Reason.CAPACITY in plain.choices[row])
            bounds_bps.append([bound_bps(plain, row, displaced, t) for t in (False, True)])
    (greedy, best), (bound, tight) = np.transpose(served_bps), np.transpose(bounds_bps)
    if (best > tight * (1 + 1e-6) + 1).any():
        sys.exit(f"quality: a plan for {name} beats the bound")

    def share(served: NDArray[np.float64], most: NDArray[np.float64]) -> float:
        return float(np.mean(served.clip(1) / most.clip(1)))

    figures = (
        f"quality, {name}, {len(bound)} patterns: greedy {share(greedy, bound):.1%} of the bound, "
        f"--effort {EFFORT} {share(best, bound):.1%} in {seconds:.1f} s, and "
        f"{share(best, tight):.1%} of the tight bound; in the {sum(short)} with refusals "
        f"{share(greedy[short], bound[short]):.1%}, {share(best[short], bound[short]):.1%} and "
        f"{share(best[short], tight[short]):.1%}"
    )
    is_met = share(best, bound) >= 0.97 and (best >= greedy).all()
    return judge(figures, "97%, never below greedy", is_met)


def main() -> bool:
    load_kernels(effort=1)
    results = [measure(name) for name in NETWORKS]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
