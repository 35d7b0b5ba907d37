"""How much of the displaced bandwidth a plan restores under congestion, beside an upper bound.

The bound is a linear program. It keeps the surviving services where they are, as a plan must, but
may split the others over any number of routes, and serve any part of one.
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
from areaflip.importing.importer import import_network
from areaflip.importing.settings import Settings
from areaflip.model.network import Network
from areaflip.model.plan import Plan, Reason
from areaflip.recovery.areas.planner import plan_areas
from areaflip.recovery.planner import load_kernels
from common import judge, with_capacity

NETWORKS = "polska", "atlanta", "janos-us", "ta1", "germany50"
EFFORT = 10


def congested(name: str) -> Network:
    """Every link gets just the capacity that the busiest needs in the healthy network.

    Delays grow by up to a tenth at random, so that no tie lets two planners go different ways.
    """
    network = with_capacity(import_network([f"topohub:sndlib/{name}"], Settings()).network, 10**15)
    rng = random.Random(0)
    links = (replace(x, delay_us=int(x.delay_us * rng.uniform(1, 1.1))) for x in network.links)
    network = replace(network, links=tuple(links), max_failed_areas=None)
    healthy = plan_areas(network, patterns=(0,))
    return with_capacity(network, int(loads_bps(healthy, healthy.choices[0] >= 0).max()))


def loads_bps(plan: Plan, services: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Of some services on their working routes."""
    loads = np.zeros(len(plan.network.links))
    for number in np.flatnonzero(services):
        loads[list(plan.routes[plan.choices[0, number]].links)] += plan.bandwidths_bps[number]
    return loads


def bound_bps(plan: Plan, row: int, displaced: NDArray[np.bool_]) -> float:
    """One commodity for each source. The variables are its flows on arcs, then what is served."""
    network, pattern, arcs = plan.network, plan.patterns[row], plan.network.arcs
    unit_bps = network.links[0].capacity_bps
    room = 1 - loads_bps(plan, plan.survivors(0, pattern)) / unit_bps
    room[[bool(hazards & pattern) for hazards in network.hazards.of_link]] = 0
    starts, goals = plan.service_ends[displaced].T
    sources, commodity = np.unique(starts, return_inverse=True)

    def picks(rows: object, height: int) -> sparse.csr_array:
        return sparse.eye_array(height, format="csc")[:, rows]

    leaving = picks(arcs.tail, arcs.nodes) - picks(arcs.head, arcs.nodes)
    height, offsets = len(sources) * arcs.nodes, commodity * arcs.nodes
    supply = picks(offsets + goals, height) - picks(offsets + starts, height)
    balance = sparse.hstack([sparse.kron(sparse.eye_array(len(sources)), leaving), supply])
    crossing = picks(np.tile(np.arange(2 * arcs.links) // 2, len(sources)), arcs.links)
    flows, sizes = crossing.shape[1], plan.bandwidths_bps[displaced] / unit_bps
    solved = linprog(
        np.r_[np.zeros(flows), -np.ones(len(sizes))],
        sparse.hstack([crossing, sparse.csr_array((arcs.links, len(sizes)))]),
        room,
        balance,
        np.zeros(height),
        [(0, None)] * flows + [(0, size) for size in sizes],
        method="highs",
    )
    return -solved.fun * unit_bps


def measure(name: str) -> bool:
    plain, began = plan_areas(network := congested(name)), time.perf_counter()
    packed, seconds = plan_areas(network, effort=EFFORT), time.perf_counter() - began
    if baseline.delays_of(plain) != baseline.greedy(network):
        sys.exit(f"quality: the planner and NetworkX disagree on {name}")
    shares, is_short = [], []
    for row, pattern in enumerate(plain.patterns):
        displaced = ~plain.survivors(0, pattern) & (plain.choices[row] > Reason.ENDPOINT_DOWN)
        displaced |= (refused := plain.choices[row] == Reason.CAPACITY)
        if displaced.any() and (most_bps := bound_bps(plain, row, displaced)) > 1:
            served = (displaced & (plan.choices[row] >= 0) for plan in (plain, packed))
            shares.append([plain.bandwidths_bps[each].sum() / most_bps for each in served])
            is_short.append(refused.any())
    found = np.array(shares)
    if found.max() > 1 + 1e-6:
        sys.exit(f"quality: a plan for {name} beats the bound")
    means, short = found.mean(axis=0), found[is_short].mean(axis=0) if any(is_short) else (1, 1)
    figures = (
        f"quality, {name}, {len(found)} patterns: greedy {means[0]:.1%} of the bound, --effort "
        f"{EFFORT} {means[1]:.1%} in {seconds:.1f} s; in the {sum(is_short)} with refusals, "
        f"{short[0]:.1%} and {short[1]:.1%}"
    )
    is_never_worse = (found[:, 1] >= found[:, 0]).all()
    return judge(figures, "97%, never below greedy", means[1] >= 0.97 and is_never_worse)


def main() -> bool:
    load_kernels(reroute=False, effort=1)
    results = [measure(name) for name in NETWORKS]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
