"""Converting networks to and from NetworkX graphs."""

from collections.abc import Mapping
from typing import Any

import networkx as nx

from areaflip.formats.network_writer import network_document
from areaflip.importing import roles
from areaflip.importing.readers.node_link import demands_in, key_text
from areaflip.importing.records import Part, describe, flattened
from areaflip.model.errors import InputError
from areaflip.model.network import Network

_NATIVE = "areaflip"
_SECTIONS = ("areas", "sites", "services", "risks", "recovery")


def graph_of(network: Network) -> "nx.MultiGraph[str]":
    document = network_document(network)
    graph: nx.MultiGraph[str] = nx.MultiGraph(name=network.name)
    graph.graph[_NATIVE] = {key: document[key] for key in _SECTIONS if key in document}
    for name, attributes in document["nodes"].items():
        graph.add_node(name, **attributes | {"tags": dict(attributes.get("tags", {}))})
    for index, link in enumerate(network.links):
        graph.add_edge(
            *link.nodes,
            capacity_bps=link.capacity_bps,
            delay_us=link.delay_us,
            areaflip={"index": index, "ports": dict(link.ends), "name": link.name}
            | ({} if link.cost == 1 else {"cost": link.cost}),
        )
    return graph


def part_of(graph: "nx.Graph[Any]", demands: Mapping[tuple[Any, Any], Any] | None) -> Part:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"from_networkx needs a NetworkX graph, not {type(graph).__name__}")
    part = Part("graph", "NetworkX", str(graph.name), directed=graph.is_directed())
    part.native = dict(graph.graph.get(_NATIVE, {}))
    for node, attributes in graph.nodes(data=True):
        place = f"node {node!r}"
        part.nodes.add(place, _keys([node]), flattened(attributes, place))
    edges = sorted(graph.edges(data=True), key=lambda e: e[2].get(_NATIVE, {}).get("index", 2**63))
    for one, other, attributes in edges:
        place, ends = f"edge {one!r}-{other!r}", [one, other]
        fields, ours = flattened(attributes, place), attributes.get(_NATIVE, {})
        if ours.get("ports", {}).keys() == set(ends):
            ends, fields["_ports"] = list(ours["ports"]), "{} {}".format(*ours["ports"].values())
        for role, own in ((roles.CAPACITY, "capacity_bps"), (roles.DELAY, "delay_us")):
            if ours and roles.columns(fields, role)[1:]:  # the user has added a value beside ours
                fields.pop(own, None)
        fields |= {f"_{key}": str(ours[key]) for key in ("name", "cost") if ours.get(key)}
        part.links.add(place, _keys(ends), fields)
    describe(part, graph.graph)
    if demands is None:
        part.demands.records = demands_in(graph.graph, "graph")
    elif not isinstance(demands, Mapping):
        raise InputError('demands must be a dict such as {("Osaka", "Tokyo"): "1 Gbps"}')
    for pair, size in (demands or {}).items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"demands: the key {pair!r} is not a pair of nodes")
        part.demands.add(f"demand {pair!r}", _keys(pair), {"demand": str(size)})
    return part


def _keys(nodes: Any) -> tuple[str, ...]:
    return tuple(key_text(node, "graph") for node in nodes)
