"""Which services should be up, worked out from the graph alone, without the plan."""

from typing import NamedTuple

import networkx as nx

from areaflip.model.elements import Failure
from areaflip.model.network import Network, Port, Service


class Expected(NamedTuple):
    """Names of services. One in ``may`` but not ``must`` may lack capacity or exceed its delay."""

    must: set[str]
    may: set[str]


def dead_nodes(network: Network, failure: Failure) -> set[str]:
    struck = set(network.domains.names(failure.pattern))
    dead = {node.name for node in network.nodes if node.area in struck}
    dead.update(node for risk in network.risks if risk.name in struck for node in risk.nodes)
    return dead | set(network.elements.nodes_among(failure.elements))


def lost_cables(network: Network, failure: Failure) -> list[tuple[Port, Port]]:
    struck, dead = set(network.domains.names(failure.pattern)), dead_nodes(network, failure)
    cut = {link for risk in network.risks if risk.name in struck for link in risk.links}
    cut.update(element for element in failure.elements if element < len(network.links))
    return [
        cable
        for number, cable in enumerate(network.cables)
        if number in cut or any(end.switch in dead for end in cable)
    ]


def expected(network: Network, failure: Failure) -> Expected:
    """A service must be up if it has a path within its delay, over links with room for all."""
    dead, lost = dead_nodes(network, failure), set(lost_cables(network, failure))
    everything_bps = 2 * sum(service.bandwidth_bps for service in network.services)  # with U-turns
    whole: nx.MultiGraph[str] = nx.MultiGraph()
    whole.add_nodes_from(network.node_index.keys() - dead)
    roomy = whole.copy()
    for link in (link for link in network.links if link.ends not in lost):
        for graph in (whole, roomy) if link.capacity_bps >= everything_bps else (whole,):
            graph.add_edge(*link.nodes, weight=link.delay_us)

    def has_path(graph: "nx.MultiGraph[str]", service: Service, bound_us: int | None) -> bool:
        starts, goals = ({*network.attachments[end]} - dead for end in service.ends)
        reached = nx.multi_source_dijkstra_path_length(graph, starts, bound_us) if starts else {}
        return not goals.isdisjoint(reached)

    return Expected(
        {s.name for s in network.services if has_path(roomy, s, s.max_delay_us)},
        {s.name for s in network.services if has_path(whole, s, None)},
    )
