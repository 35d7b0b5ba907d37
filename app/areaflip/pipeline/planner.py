"""One plan from all schemes: working routes, then recovery routes, then each scheme's section."""

import time
from collections.abc import Iterable

from areaflip.areas.planner import plan_areas, tiny_network
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.routing.compiled import is_cached
from areaflip.schemes.base import PlanJob, Scheme
from areaflip.schemes.registry import schemes
from areaflip.workers.local import Workers


def plan_network(
    network: Network,
    job: PlanJob | None = None,
    effort: int = 0,
    workers: Workers | None = None,
    patterns: tuple[int, ...] | None = None,
) -> Plan:
    """``patterns`` replaces those that the network's settings give."""
    job, began = job or PlanJob(), time.perf_counter()
    start = next(filter(None, (scheme.working_routes(network, job) for scheme in schemes())), ())
    is_final = bool(start and job.old)
    plan = plan_areas(network, job.progress, patterns, start, is_final, effort, workers)
    for scheme in schemes():
        plan = scheme.plan(plan, job)
    job.seconds = time.perf_counter() - began
    return plan


def kernels_are_cached(used: Iterable[Scheme], effort: int = 0) -> bool:
    core = "route_and_pack" if effort else "route_by_the_rules"
    return all(map(is_cached, (core, *(name for scheme in used for name in scheme.kernels))))


def load_kernels(used: Iterable[Scheme] = (), effort: int = 0) -> None:
    """Compile the kernels or load them from the cache, so that a timed plan measures routing."""
    plan_areas(tiny_network(), effort=effort)
    for scheme in used:
        scheme.load_kernels()
