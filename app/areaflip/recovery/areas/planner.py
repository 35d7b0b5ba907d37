"""From a network to a plan: arrays in, one kernel call a pattern, routes out."""

from collections.abc import Callable, Sequence
from itertools import accumulate, groupby

import numpy as np

from areaflip.model.exposure import Exposure
from areaflip.model.hazards import union
from areaflip.model.network import Network
from areaflip.model.plan import Plan, Reason, Route
from areaflip.recovery.areas.kernel import Choices, Demands, Job, new_workspace, route_pattern
from areaflip.recovery.areas.patterns import planned_patterns
from areaflip.routing.graph import Graph, build_graph
from areaflip.routing.path_count import first_toll
from areaflip.routing.routes import RouteStore, add_route, enlarged, new_store, spell_out
from areaflip.routing.search import UNREACHED


def plan_areas(
    network: Network,
    progress: Callable[[int, int], None] | None = None,
    patterns: tuple[int, ...] | None = None,
    start: Sequence[Route | Reason] = (),
    start_is_final: bool = False,
) -> Plan:
    """Route every service for every planned pattern (Suzuki et al., section III.D).

    The result depends on the network alone. With ample capacity a pattern costs one search for
    each end whose services it cuts; a service that meets a full link costs a search of its own.
    ``progress`` is told how many patterns are done, and of how many. ``patterns`` takes the place
    of those that the network calls for. ``start`` gives each service a route to begin with in the
    healthy network. Unless that is final, those without one are routed, and may evict others.
    """
    patterns, hazards = patterns or planned_patterns(network), network.hazards
    services = network.services
    order = sorted(range(len(services)), key=lambda index: -services[index].priority)
    graph, demands = build_graph(network), _demands(network, order)
    toll = first_toll(graph.link_delay_us) if network.metric == "path-count" else 0
    store, space = new_store(graph), new_workspace(graph, len(order), toll)
    choices = np.empty((len(patterns), len(order)), np.int32)
    held = np.empty(choices.shape, np.bool_)
    nodes = Exposure([hazards.of_switch[node.name] for node in network.nodes])
    links, working = Exposure(hazards.of_link), Exposure([0] * len(order))
    if start:
        store, demands.working[:] = _with_routes(network, graph, store, [start[n] for n in order])
    for row, pattern in enumerate(patterns):
        left = graph._replace(node_up=nodes.spared(pattern), link_up=links.spared(pattern))
        spared = working.spared(pattern) & (demands.working >= 0)
        if pattern == 0 and start_is_final:
            choices[row], held[row] = demands.working, False
        else:
            job = Job(left, demands, store, space, spared, choices[row], held[row])
            while not route_pattern(job._replace(store=store)):
                store = enlarged(store)
        if pattern == 0:
            demands.working[:] = choices[row]
            working = _exposure(network, store, choices[row].tolist())
        if progress:
            progress(row + 1, len(patterns))
    recovery_ids = tuple(map(hazards.recovery_id, patterns))
    routes = _renumber_routes(network, store, choices)
    file_order = np.argsort(np.array(order, np.int64))
    return Plan(
        network, recovery_ids, routes, choices.take(file_order, 1), held.take(file_order, 1)
    )


def _with_routes(
    network: Network, graph: Graph, store: RouteStore, outcomes: list[Route | Reason]
) -> tuple[RouteStore, list[int]]:
    numbers: dict[Route | Reason, int] = {reason: reason.value for reason in Reason}
    for route in outcomes:
        if isinstance(route, Route) and route not in numbers:
            while store.used[0] + len(route.links) > len(store.rows):
                store = enlarged(store)
            start, links = network.node_index[route.nodes[0]], np.array(route.links, np.int64)
            numbers[route] = add_route(store, graph, start, links)
    return store, [numbers[outcome] for outcome in outcomes]


def _demands(network: Network, order: list[int]) -> Demands:
    services = [network.services[index] for index in order]
    end_index = {name: index for index, name in enumerate(network.attachments)}
    class_sizes = (len(list(same)) for _, same in groupby(s.priority for s in services))
    return Demands(
        source=np.array([end_index[s.ends[0]] for s in services], np.int64),
        target=np.array([end_index[s.ends[1]] for s in services], np.int64),
        bandwidth_bps=np.array([s.bandwidth_bps for s in services], np.int64),
        max_delay_us=np.array(
            [UNREACHED if s.max_delay_us is None else s.max_delay_us for s in services], np.int64
        ),
        first_of_class=np.array(list(accumulate(class_sizes, initial=0)), np.int64),
        working=np.full(len(services), -1, np.int32),
    )


def _exposure(network: Network, store: RouteStore, choices: list[int]) -> Exposure:
    routes = [choice for choice in set(choices) if choice >= 0]
    of_switch, of_link = network.hazards.of_switch, network.hazards.of_link
    hazards = {
        route: of_switch[network.nodes[start].name] | union(map(of_link.__getitem__, links))
        for route, (start, links) in zip(routes, spell_out(store, routes), strict=True)
    }
    return Exposure([hazards.get(choice, 0) for choice in choices])


def _renumber_routes(network: Network, store: RouteStore, choices: Choices) -> tuple[Route, ...]:
    """List the routes in use, sorted, and rewrite ``choices`` to index that list."""
    # The reasons are negative, so they index the last places of both arrays.
    used = np.zeros(store.used[0] + len(Reason), np.bool_)
    for row in choices:
        used[row] = True
    numbers = np.flatnonzero(used[: -len(Reason)]).tolist()
    spelled = sorted(zip(spell_out(store, numbers), numbers, strict=True))
    renumbered = np.arange(-len(used), 0, dtype=np.int32)
    renumbered[[number for _, number in spelled]] = np.arange(len(spelled))
    for row in choices:
        row[:] = renumbered[row]
    return tuple(
        Route.along(network, network.nodes[start].name, links) for (start, links), _ in spelled
    )
