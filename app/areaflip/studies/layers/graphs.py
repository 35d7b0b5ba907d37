"""The study's networks, in which every link counts as one hop, and their failures."""

import random
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import networkx as nx

from areaflip.importing.importer import import_network
from areaflip.importing.settings import ImportSettings
from areaflip.model.errors import InputError
from areaflip.model.network import Link, Network, Node
from areaflip.schemes.layers.settings import settings_of
from areaflip.studies.cabling import cables

REAL_SOURCE = "topohub:caida/2024-08/5650"
FIRST_NODES, LINKS_A_NODE = 259, 4
ATTRIBUTE, _VALUES = "kind", 8
KINDS = ("random", "adjacent", "attribute", "links")


class PairFailure(NamedTuple):
    """Two nodes, or only the links between them."""

    nodes: frozenset[int]
    links_only: bool


def real(seed: int) -> Network:
    """A real ISP's network, reduced as in the paper to its largest biconnected component."""
    links = import_network([REAL_SOURCE], ImportSettings(areas=1)).network.links
    graph = nx.Graph(link.nodes for link in links)
    cores: list[Any] = list(nx.biconnected_components(graph))
    core = max(cores, key=len)
    graph.remove_nodes_from([node for node in graph if node not in core])
    return _network("AS 5650", graph, _seeded_values(graph, seed))


def of_user(network: Network) -> Network:
    """A user's network. A node's attribute is the tag that its layers use, or else its area."""
    if not network.links or len(network.nodes) < 4:
        raise InputError(f"{network.name} needs links and four nodes, as two of them will fail")
    graph: nx.Graph[str] = nx.empty_graph(network.node_index)
    graph.add_edges_from(link.nodes for link in network.links)
    tag = settings_of(network).attribute or ""
    return _network(network.name, graph, {n.name: n.tags.get(tag, n.area) for n in network.nodes})


def barabasi_albert(nodes: int, seed: int) -> Network:
    """With the same seed, a larger network is the smaller one with nodes added."""
    start = nx.complete_graph(LINKS_A_NODE + 1)
    graph = nx.barabasi_albert_graph(nodes, LINKS_A_NODE, seed, initial_graph=start)
    return _network("Barabási-Albert", graph, _seeded_values(graph, seed))


def draw_failure(network: Network, kind: str, rng: random.Random) -> PairFailure:
    nodes = list(range(len(network.nodes)))
    if kind in ("adjacent", "links"):
        nodes = [network.node_index[name] for name in rng.choice(network.links).nodes]
    elif kind == "attribute":
        values = [node.tags[ATTRIBUTE] for node in network.nodes]
        shared = [value for value, count in Counter(values).items() if count > 1]
        chosen = rng.choice(shared) if shared else None
        nodes = [node for node in nodes if chosen in (values[node], None)]
    return PairFailure(frozenset(rng.sample(nodes, 2)), kind == "links")


def _seeded_values(graph: "nx.Graph[Any]", seed: int) -> dict[Any, str]:
    rng = random.Random(seed)
    return {node: str(rng.randrange(_VALUES)) for node in graph}


def _network(name: str, graph: "nx.Graph[Any]", values: Mapping[Any, str]) -> Network:
    links = (Link(ends, 1, 1) for ends in cables(graph.edges))
    nodes = (
        Node(str(n), "all", dpid, tags={ATTRIBUTE: values[n]}) for dpid, n in enumerate(graph, 1)
    )
    return Network(name, ("all",), tuple(nodes), tuple(links), (), ())
