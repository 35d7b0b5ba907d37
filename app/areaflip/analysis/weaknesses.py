"""What no plan can protect, because the network has no second way."""

from collections import Counter
from dataclasses import dataclass

import networkx as nx

from areaflip.model.domains import bits_of, union
from areaflip.model.network import Network


@dataclass(frozen=True)
class Weaknesses:
    """The nodes that something *cuts off* survive it, apart from the largest piece."""

    islands: list[list[str]]  # cut off even when nothing has failed
    single_homed_sites: dict[str, str]  # the only node of each
    sites_lost_with: dict[
        str, list[str]
    ]  # for other sites, the failure domains that take all their nodes
    bridges: list[tuple[str, str]]
    splitting_areas: dict[str, list[str]]  # the nodes that each cuts off
    splitting_risks: dict[str, list[str]]


def find_weaknesses(network: Network) -> Weaknesses:
    """Takes O(nodes + links) for each area and risk."""
    domains = network.domains
    whole = _graph_without(network, 0)
    elements = _pieces(network, whole)
    bundles = Counter(frozenset(link.nodes) for link in network.links)
    bridges = {frozenset(ends) for ends in nx.bridges(whole) if bundles[frozenset(ends)] == 1}

    homes = {site.name: network.attachments[site.name] for site in network.sites}
    spared = {site: union(~domains.of_switch[node] for node in homes[site]) for site in homes}
    element_of = {node: index for index, element in enumerate(elements) for node in element}

    def splitters(pattern: int) -> dict[str, list[str]]:
        found = {}
        for bit in bits_of(pattern):
            cut_off, elements_seen = [], set()
            for piece in _pieces(network, _graph_without(network, bit)):
                cut_off += piece if element_of[piece[0]] in elements_seen else []
                elements_seen.add(element_of[piece[0]])
            if cut_off:
                found[domains.names(bit)[0]] = cut_off
        return found

    return Weaknesses(
        islands=elements[1:],
        single_homed_sites={site: nodes[0] for site, nodes in homes.items() if not nodes[1:]},
        sites_lost_with={
            s: domains.names(~spared[s]) for s in homes if homes[s][1:] and ~spared[s]
        },
        bridges=[link.nodes for link in network.links if frozenset(link.nodes) in bridges],
        splitting_areas=splitters(domains.all_areas),
        splitting_risks=splitters(union(domains.bit.values()) & ~domains.all_areas),
    )


def _graph_without(network: Network, pattern: int) -> "nx.Graph[str]":
    domains = network.domains
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(n.name for n in network.nodes if not domains.of_switch[n.name] & pattern)
    links = zip(network.links, domains.of_link, strict=True)
    graph.add_edges_from(link.nodes for link, cut_by in links if not cut_by & pattern)
    return graph


def _pieces(network: Network, graph: "nx.Graph[str]") -> list[list[str]]:
    """Largest first, with their nodes in file order."""
    pieces = sorted(nx.connected_components(graph), key=len, reverse=True)
    return [sorted(piece, key=network.node_index.__getitem__) for piece in pieces]
