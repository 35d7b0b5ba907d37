"""One run of the planner, and what the paper measures of it."""

import time
import tracemalloc
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from areaflip.model.arcs import Arcs
from areaflip.model.lsp import LspDirection
from areaflip.model.network import Network
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.optimiser import Optimum, optimise
from areaflip.schemes.reroute.settings import HASKIN, RerouteSettings
from areaflip.schemes.spare_capacity import spare_for
from areaflip.studies.form import Row, StudyRequest
from areaflip.studies.reroute.cases import MBPS, Case

_CHEAP_SHARE = 44 / 83  # of the links, from the first
_QUICK_GAP = 0.15


class Trial(NamedTuple):
    network: str
    demands: str = "A+B"
    candidates: Literal["paper", "seeded"] = "paper"
    k: int = 10
    scheme: str = HASKIN
    u_paths: Literal["fixed", "variable"] = "variable"
    sharing: Literal["shared", "dedicated"] = "shared"
    objective: Literal["capacity", "delay"] = "capacity"
    cheap_link_cost: float = 1.0
    load: int = 1  # times each demand's bandwidth
    added_at_once: int | None = None  # demands, without moving the earlier ones. None for all


def run(case: Case, trial: Trial, request: StudyRequest) -> Row:
    began = time.perf_counter()
    row = trial._asdict() | _measure(case, trial, request)
    if request.timings:
        row["seconds"] = round(time.perf_counter() - began, 3)
        tracemalloc.start()  # tracing is slow, so memory is measured in a second run
        _measure(case, trial, request)
        row["memory_mb"] = round(tracemalloc.get_traced_memory()[1] / 10**6, 1)
        tracemalloc.stop()
    return row


def _measure(case: Case, trial: Trial, request: StudyRequest) -> Row:
    network, numbers = _priced(case.network, trial.cheap_link_cost), case.numbers(trial.demands)
    arcs, capacity_bps = network.arcs, CostGraph(network).capacity_bps
    same = {key: getattr(trial, key) for key in ("objective", "sharing", "candidates", "u_paths")}
    settings = RerouteSettings.of(paths=trial.k, **same)
    if request.quick:
        settings = settings.but(gap=_QUICK_GAP)
    demands = [
        demand._replace(scheme=trial.scheme, bandwidth_bps=trial.load * demand.bandwidth_bps)
        for demand in case.demands[numbers.start : numbers.stop]
    ]
    placed: list[tuple[LspDirection, int]] = []
    optima: list[Optimum] = []
    for first in range(0, len(demands), size := trial.added_at_once or len(demands)):
        batch, room_bps = demands[first : first + size], capacity_bps.copy()
        for lsp, bandwidth_bps in placed:
            room_bps[list(lsp.path)] -= bandwidth_bps
        shifted_bps = spare_for(arcs, placed, shared=True).shifted_bps
        optima.append(optimise(network, settings, batch, room_bps, shifted_bps, request.seed))
        for demand, lsps in zip(batch, optima[-1].lsps, strict=False):
            placed += [(lsp, demand.bandwidth_bps) for lsp in lsps]

    links = 2 * arcs.links
    residual_bps = int(np.sum(room_bps[:links] - optima[-1].reserved_bps))
    all_lsps = [lsps for optimum in optima for lsps in optimum.lsps]
    accepted = [number for number, lsps in zip(numbers, all_lsps, strict=False) if lsps]
    hops = [(lsp, hop) for lsp, _ in placed for hop, detour in enumerate(lsp.detours) if detour]
    delays_us = [max(lsp.switching_delay_us(arcs, hop), 0) for lsp, hop in hops] or [0]
    half = len(case.numbers("A"))
    return {
        "offered": len(demands),
        "accepted": len(accepted),
        "requests": [f"A{n + 1}" if n < half else f"B{n + 1 - half}" for n in accepted],
        "residual_mbps": residual_bps / MBPS,
        "reserved_mbps": (int(capacity_bps[:links].sum()) - residual_bps) / MBPS,
        "u_paths_offered": sum(optimum.u_paths_offered for optimum in optima),
        "u_paths_taken": sum(optimum.u_paths_taken for optimum in optima),
        "max_switching_delay_ms": max(delays_us) / 1000,
        "mean_switching_delay_ms": round(sum(delays_us) / len(delays_us) / 1000, 3),
        "max_recovery_ms": max((_recovery_us(arcs, *hop) for hop in hops), default=0) / 1000,
        "gap": round(max(optimum.gap for optimum in optima), 4),
    }


def _priced(network: Network, cost: float) -> Network:
    cheap = round(_CHEAP_SHARE * len(network.links))
    links = (replace(link, cost=link.cost * cost) for link in network.links[:cheap])
    return replace(network, links=(*links, *network.links[cheap:]))


def _recovery_us(arcs: Arcs, lsp: LspDirection, hop: int) -> int:
    """The round-trip time between the failure and the switch where traffic leaves its path.

    During that time packets are sent back. In Makam's scheme that switch is the ingress, and the
    packets are lost instead.
    """
    begins = arcs.places(lsp.path)[arcs.tail[lsp.detours[hop][0]]]
    return 2 * arcs.delay_of(lsp.path[min(begins, hop + 1 - lsp.first_portion(hop)) : hop])
