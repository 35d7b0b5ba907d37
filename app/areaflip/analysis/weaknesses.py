"""What no plan can protect, because the network has no second path."""

from collections import Counter
from dataclasses import dataclass

import networkx as nx

from areaflip.model.domains import bits_of, union
from areaflip.model.network import Network


@dataclass(frozen=True)
class Weaknesses:
    """A failure *cuts off* the nodes that survive it but lose their path to the largest piece."""

    islands: list[list[str]]  # cut off even when nothing has failed
    single_homed_sites: dict[str, str]  # the only node of each
    sites_lost_with: dict[str, list[str]]  # other sites: failure domains with all their nodes
    bridges: list[tuple[str, str]]
    splitting_areas: dict[str, list[str]]  # the nodes that each cuts off
    splitting_risks: dict[str, list[str]]


def find_weaknesses(network: Network) -> Weaknesses:
    """Takes O(nodes + links) for each area and risk."""
    domains = network.domains
    whole = _graph_without(network, 0)
    islands = _pieces(network, whole)
    bundles = Counter(frozenset(link.nodes) for link in network.links)
    bridges = {frozenset(ends) for ends in nx.bridges(whole) if bundles[frozenset(ends)] == 1}

    homes = {site.name: network.attachments[site.name] for site in network.sites}
    spared = {site: union(~domains.of_switch[node] for node in homes[site]) for site in homes}
    island_of = {node: index for index, island in enumerate(islands) for node in island}

    def splitters(pattern: int) -> dict[str, list[str]]:
        found = {}
        for bit in bits_of(pattern):
            cut_off, islands_seen = [], set()
            for piece in _pieces(network, _graph_without(network, bit)):
                cut_off += piece if island_of[piece[0]] in islands_seen else []
                islands_seen.add(island_of[piece[0]])
            if cut_off:
                found[domains.names(bit)[0]] = cut_off
        return found

    return Weaknesses(
        islands=islands[1:],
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
    living = [node for node in network.node_index if not domains.of_switch[node] & pattern]
    graph: nx.Graph[str] = nx.empty_graph(living)
    links = zip(network.links, domains.of_link, strict=True)
    graph.add_edges_from(link.nodes for link, cut_by in links if not cut_by & pattern)
    return graph


def _pieces(network: Network, graph: "nx.Graph[str]") -> list[list[str]]:
    """The connected components, largest first, each with its nodes in file order."""
    pieces = sorted(nx.connected_components(graph), key=len, reverse=True)
    return [sorted(piece, key=network.node_index.__getitem__) for piece in pieces]
