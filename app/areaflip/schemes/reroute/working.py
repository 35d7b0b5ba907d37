"""The healthy network: the working routes of all services, and the detours of protected ones."""

from dataclasses import dataclass, field, replace

import numpy as np

from areaflip.areas.planner import plan_areas
from areaflip.model.arcs import Path
from areaflip.model.lsp import ProtectedLsp
from areaflip.model.network import Network
from areaflip.model.plan import Reason, Route
from areaflip.routing.compiled import Ints
from areaflip.schemes.reroute.candidates import Demand
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.optimiser import Optimum, optimise
from areaflip.schemes.reroute.settings import protected, settings_of
from areaflip.schemes.spare_capacity import SpareCapacity, spare_for


@dataclass
class Working:
    """Routes and protected LSPs by service. ``optimum`` is None if there was nothing to choose."""

    routes: dict[int, Route | Reason] = field(default_factory=dict)
    pairs: dict[int, ProtectedLsp] = field(default_factory=dict)
    optimum: Optimum | None = None
    chosen: list[int] = field(default_factory=list)  # the services that it was for

    def load_bps(self, network: Network) -> Ints:
        """On each link, in either direction."""
        load_bps = np.zeros(len(network.links), np.int64)
        for service, route in self.routes.items():
            if isinstance(route, Route):
                load_bps[list(route.links)] += network.services[service].bandwidth_bps
        return load_bps

    def ledger(self, network: Network) -> SpareCapacity:
        services, shared = network.services, settings_of(network).is_shared
        lsps = ((lsp, services[n].bandwidth_bps) for n, g in self.pairs.items() for lsp in g)
        return spare_for(network.arcs, lsps, shared)


def choose_working(network: Network, kept: Working) -> Working:
    """Add all other services to those that are kept.

    Area planning first admits them by priority, on their quickest routes. The program may then move
    the protected ones, and admit more, but it leaves none out that had a route.
    """
    result = Working(kept.routes | _quickest(network, kept), dict(kept.pairs))
    ranks = {p: n for n, p in enumerate(sorted({s.priority for s in network.services}))}
    arcs, demands = network.arcs, {}
    for number in protected(network):
        service, route = network.services[number], result.routes[number]
        if number in kept.routes:
            continue
        if isinstance(route, Route) and route.links:
            path = arcs.service_path(service.ends, route.nodes[0], route.links)
        elif route is Reason.CAPACITY:
            path = ()
        else:
            continue
        ends = arcs.number[service.ends[0]], arcs.number[service.ends[1]]
        needs = service.bandwidth_bps, service.protection, service.max_delay_us
        demands[number] = Demand(ends, *needs, rank=ranks[service.priority], served_on=path)
    if not demands:
        return result

    others = Working({n: route for n, route in result.routes.items() if n not in demands})
    room_bps, ledger = CostGraph(network).capacity_bps, kept.ledger(network)
    room_bps[: 2 * arcs.links] -= others.load_bps(network).repeat(2)
    shifted_bps = ledger.shifted_bps
    if settings_of(network).sharing == "dedicated":
        room_bps[: 2 * arcs.links] -= list(ledger.spare_bps().values())
        shifted_bps = {}
    order = sorted(demands, key=lambda n: (-demands[n].rank, -demands[n].bandwidth_bps))
    result.chosen = order
    in_order = [demands[number] for number in order]
    result.optimum = optimise(network, settings_of(network), in_order, room_bps, shifted_bps)
    for number, lsps in zip(order, result.optimum.lsps, strict=False):
        if lsps:
            result.routes[number] = route_along(network, lsps[0].path)
            result.pairs[number] = lsps[0], lsps[1]
    return result


def with_the_refused(network: Network, working: Working) -> Working:
    """Give refused services what room the program's moves have freed, and move no other."""
    served = Working(pairs=working.pairs)
    served.routes = {n: route for n, route in working.routes.items() if isinstance(route, Route)}
    return replace(working, routes=served.routes | _quickest(network, served))


def route_along(network: Network, path: Path) -> Route:
    arcs = network.arcs
    start = arcs.tail[path[0]] if arcs.tail[path[0]] < arcs.nodes else arcs.head[path[0]]
    links = tuple(arcs.links_of(path))
    return Route.along(network, arcs.switches[start], links)


def _quickest(network: Network, kept: Working) -> dict[int, Route | Reason]:
    """The other services' routes, in what the kept routes and their detours leave."""
    spare_bps = np.array(list(kept.ledger(network).spare_bps().values()), np.int64)
    taken_bps = kept.load_bps(network) + np.maximum(spare_bps[::2], spare_bps[1::2])
    links = tuple(
        replace(link, capacity_bps=link.capacity_bps - bps)
        for link, bps in zip(network.links, taken_bps.tolist(), strict=True)
    )
    others = [number for number in range(len(network.services)) if number not in kept.routes]
    services = tuple(network.services[number] for number in others)
    plan = plan_areas(replace(network, links=links, services=services), patterns=(0,))
    return {number: plan.outcome(0, place) for place, number in enumerate(others)}
