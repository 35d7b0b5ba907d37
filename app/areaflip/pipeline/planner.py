"""One plan from all schemes: working routes, then recovery routes, then detours and layers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from areaflip.areas.planner import plan_areas
from areaflip.model.lsp import HASKIN
from areaflip.model.network import Access, Link, Network, Node, Port, Service
from areaflip.model.plan import Plan
from areaflip.routing.compiled import is_cached
from areaflip.workers.local import Workers

if TYPE_CHECKING:
    from areaflip.schemes.reroute.optimiser import Optimum


class Made(NamedTuple):
    plan: Plan
    optimum: "Optimum | None" = None  # of the fast-reroute program, if one was solved


def plan_network(
    network: Network,
    progress: Callable[[int, int], None] | None = None,
    old: Plan | None = None,
    patterns: tuple[int, ...] | None = None,
    effort: int = 0,
    workers: Workers | None = None,
) -> Made:
    """An ``old`` plan's working routes, detours and layers are kept, where they still hold."""
    route = partial(plan_areas, network, patterns=patterns, effort=effort, workers=workers)
    made = _routed(network, route, progress, old)
    if not network.layered and network.layers is None:
        return made

    from areaflip.schemes.layers.planner import with_layers

    return made._replace(plan=with_layers(made.plan, old))


def _routed(
    network: Network,
    route: Callable[..., Plan],
    progress: Callable[[int, int], None] | None,
    old: Plan | None,
) -> Made:
    if not network.protected and old is None:
        return Made(route(progress))

    # SciPy and HiGHS take a while to import, and most networks need neither.
    from areaflip.schemes.reroute.carry_over import keep
    from areaflip.schemes.reroute.gap import delivered_gap
    from areaflip.schemes.reroute.protecting import protect
    from areaflip.schemes.reroute.working import Working, choose_working, with_the_refused

    if old is None:
        working = choose_working(network, Working())
    else:
        working = with_the_refused(network, choose_working(network, keep(old, network)))
    routes = [working.routes[number] for number in range(len(network.services))]
    plan = route(None if network.protected else progress, start=routes, start_is_final=bool(old))
    if not network.protected:
        return Made(plan)
    plan, optimum = protect(plan, working.pairs, progress), working.optimum
    return Made(
        plan, optimum and replace(optimum, gap=delivered_gap(plan, optimum, working.chosen))
    )


def kernels_are_cached(reroute: bool, effort: int = 0) -> bool:
    needed = ["route_and_pack" if effort else "route_by_the_rules", *["anneal"] * reroute]
    return all(map(is_cached, needed))


def load_kernels(reroute: bool = True, effort: int = 0) -> None:
    """Compile the kernels or load them from the cache, so that a timed plan measures routing."""
    nodes = Node("a", "area", 1), Node("b", "area", 2)
    links = tuple(Link((Port("a", n), Port("b", n)), 1, 1) for n in (1, 2))
    access = Access(Port("a", 3), None), Access(Port("b", 3), None)
    fits = Service("s", access, 1, protection=HASKIN if reroute else "none")
    network = Network("pair", ("area",), nodes, links, (), (fits, Service("large", access, 2)))
    plan_network(network, effort=effort)
