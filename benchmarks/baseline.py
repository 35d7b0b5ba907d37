"""The plain way to plan: a NetworkX search for each service in each pattern.

It knows no sites, priorities, delay bounds or parallel links, so the benchmarks use none.
"""

from collections.abc import Iterator
from contextlib import suppress

import networkx as nx

from areaflip.model.network import Network, Service
from areaflip.model.plan import Plan

Delays = list[list[int | None]]
"""For each pattern and service, the delay of its route if it has one."""


def delays_of(plan: Plan) -> Delays:
    return [[plan.routes[c].delay_us if c >= 0 else None for c in row] for row in plan.choices]


def shortest(network: Network) -> Delays:
    """By NetworkX's quickest search between two nodes, with no account of capacity."""
    return [
        [_search(graph, service, "weight")[0] for service in network.services]
        for graph in _remains(network)
    ]


def greedy(network: Network) -> Delays:
    """The paper's one pass: survivors stay, and each other takes the quickest route with room."""
    rows, working = [], [(None, [])] * len(network.services)
    for graph in _remains(network):
        routes = [each if nx.is_path(graph, each[1] or [None] * 2) else None for each in working]
        for service, route in zip(network.services, routes, strict=True):
            _book(graph, route[1] if route else [], service.bandwidth_bps)
        for number, service in enumerate(network.services):
            if routes[number] is None:
                routes[number] = _with_room(graph, service)
        working = working if rows else routes
        rows.append([delay_us for delay_us, _ in routes])
    return rows


def _remains(network: Network) -> Iterator[nx.Graph]:
    whole = nx.Graph()
    for link in network.links:
        whole.add_edge(*link.nodes, weight=link.delay_us, room=link.capacity_bps)
    for failed in range(2 ** len(network.areas)):
        graph = whole.copy()
        graph.remove_nodes_from(node for node in whole if network.area_bits[node] & failed)
        yield graph


def _with_room(graph: nx.Graph, service: Service) -> tuple[int | None, list[str]]:
    needed_bps = service.bandwidth_bps
    found = _search(
        graph, service, lambda _, __, e: e["weight"] if e["room"] >= needed_bps else None
    )
    _book(graph, found[1], needed_bps)
    return found


def _search(graph: nx.Graph, service: Service, weight: object) -> tuple[int | None, list[str]]:
    with suppress(nx.NodeNotFound, nx.NetworkXNoPath):
        return nx.bidirectional_dijkstra(graph, *service.ends, weight)
    return None, []


def _book(graph: nx.Graph, path: list[str], bandwidth_bps: int) -> None:
    for ends in nx.utils.pairwise(path):
        graph.edges[ends]["room"] -= bandwidth_bps
