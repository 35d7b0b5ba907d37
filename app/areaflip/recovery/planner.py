"""One plan from all schemes: working routes, then recovery routes, then detours and layers."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from areaflip.model.network import Access, Link, Network, Node, Port, Service
from areaflip.model.plan import Plan
from areaflip.model.protection import HASKIN
from areaflip.recovery.areas.planner import plan_areas
from areaflip.recovery.restoration.central import load_kernel
from areaflip.routing.compiled import is_cached

if TYPE_CHECKING:
    from areaflip.recovery.reroute.optimiser import Optimum


class Made(NamedTuple):
    plan: Plan
    optimum: "Optimum | None" = None  # of the fast-reroute program, if one was solved


def plan_network(
    network: Network,
    progress: Callable[[int, int], None] | None = None,
    old: Plan | None = None,
    patterns: tuple[int, ...] | None = None,
) -> Made:
    """An ``old`` plan's working routes, detours and layers are kept, where they still hold."""
    made = _routed(network, progress, old, patterns)
    if not network.layered and network.layers is None:
        return made

    from areaflip.recovery.layers.planner import with_layers

    return made._replace(plan=with_layers(made.plan, old))


def _routed(
    network: Network,
    progress: Callable[[int, int], None] | None,
    old: Plan | None,
    patterns: tuple[int, ...] | None,
) -> Made:
    if not network.protected and old is None:
        return Made(plan_areas(network, progress, patterns))

    # SciPy and HiGHS take a while to import, and most networks need neither.
    from areaflip.recovery.reroute.gap import delivered_gap
    from areaflip.recovery.reroute.guarding import guard
    from areaflip.recovery.reroute.keeping import keep
    from areaflip.recovery.reroute.working import Working, choose_working, with_the_refused

    if old is None:
        working = choose_working(network, Working())
    else:
        working = with_the_refused(network, choose_working(network, keep(old, network)))
    routes = [working.routes[number] for number in range(len(network.services))]
    plan = plan_areas(
        network, None if network.protected else progress, patterns, routes, old is not None
    )
    if not network.protected:
        return Made(plan)
    plan, optimum = guard(plan, working.guards, progress), working.optimum
    return Made(
        plan, optimum and replace(optimum, gap=delivered_gap(plan, optimum, working.chosen))
    )


def kernels_are_cached(reroute: bool) -> bool:
    return is_cached("route_pattern") and (not reroute or is_cached("anneal"))


def load_kernels(reroute: bool = True) -> None:
    """Compile the kernels or load them from the cache, so that a timed plan measures routing."""
    nodes = Node("a", "area", 1), Node("b", "area", 2)
    links = tuple(Link((Port("a", n), Port("b", n)), 1, 1) for n in (1, 2))
    access = Access(Port("a", 3), None), Access(Port("b", 3), None)
    service = Service("s", access, 1, protection=HASKIN if reroute else "none")
    plan_network(Network("pair", ("area",), nodes, links, (), (service,)))
    load_kernel()
