"""Turning a network from TopoHub into a network file."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from math import cos, radians
from typing import Any, NamedTuple

import networkx as nx

from areaflip.formats.schema import VERSION
from areaflip.model.errors import InputError, counted
from areaflip.model.units import format_bandwidth, format_delay
from areaflip.recovery.areas.drawing import Position, draw_areas

PREFIX = "topohub:"
FIBRE_US_PER_KM = 5  # light in glass covers about 200 km a millisecond
_MOST_AREAS_IN_FULL = 12
_MOST_FAILED_BEYOND = 3


class Imported(NamedTuple):
    document: dict[str, Any]
    notes: list[str]  # what was assumed on the way


def load_topohub(source: str) -> dict[str, Any]:
    """The node-link data that ``topohub:GROUP/NAME`` stands for."""
    key = source.removeprefix(PREFIX)
    if key == source or not re.fullmatch(r"\w[\w.+-]*(/\w[\w.+-]*)+", key):
        raise InputError(f'{source}: a source must look like "{PREFIX}sndlib/germany50"')
    try:
        import topohub
    except ImportError:
        raise InputError('TopoHub is not installed. Run "pip install topohub"') from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResourceWarning)  # it leaves its file open
            return dict(topohub.get(key))
    except KeyError:
        raise InputError(
            f'{source}: TopoHub has no such network. Names keep their case, as in "{PREFIX}'
            f'topozoo/Abilene" and "{PREFIX}sndlib/germany50"'
        ) from None


def convert(data: dict[str, Any], areas: int, capacity_bps: int, unit_bps: int) -> Imported:
    """A network file for node-link data. A demand of 1 becomes a service of ``unit_bps``."""
    names, renamed = _unique_names(data["nodes"])
    if areas > len(names):
        raise InputError(f"{areas} areas need as many nodes, and the network has {len(names)}")
    raw = {names[str(node["id"])]: (node["pos"][0], node["pos"][1]) for node in data["nodes"]}
    on_earth = all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in raw.values())
    edges = [(names[str(e["source"])], names[str(e["target"])], e["dist"]) for e in data["edges"]]
    links = [edge for edge in edges if edge[0] != edge[1]]
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(raw)
    graph.add_edges_from(link[:2] for link in links)
    drawn = draw_areas(graph, _flatten(raw) if on_earth else raw, areas)
    demands, merged = _demands(data["graph"].get("demands") or {}, names, unit_bps)

    document: dict[str, Any] = {
        "version": VERSION,
        "name": str(data["graph"].get("name") or "network"),
        "defaults": {"capacity": format_bandwidth(capacity_bps)},
        "areas": list(range(1, areas + 1)),
        "nodes": {
            name: {"area": area} | ({"lat": raw[name][1], "lon": raw[name][0]} if on_earth else {})
            for area, members in enumerate(drawn, 1)
            for name in members
        },
        "links": [
            {"ends": [one, other], "delay": format_delay(round(km * FIBRE_US_PER_KM))}
            for one, other, km in links
        ],
        "services": [
            {"name": name, "ends": list(ends), "bandwidth": format_bandwidth(bandwidth_bps)}
            for name, (ends, bandwidth_bps) in zip(
                _numbered("-".join(ends) for ends in demands), demands.items(), strict=True
            )
        ],
    }
    if areas > _MOST_AREAS_IN_FULL:
        document["recovery"] = {"max_failed_areas": _MOST_FAILED_BEYOND}
    total_bps = sum(demands.values())
    notes = {
        f"TopoHub gives no capacities, so every link has {format_bandwidth(capacity_bps)} "
        "(--capacity)": True,
        f"Delay is each link's length at {FIBRE_US_PER_KM} us a kilometre": True,
        f"A demand of 1 is taken as {format_bandwidth(unit_bps)} (--demand-unit)": demands,
        f"The demands add up to {format_bandwidth(total_bps)}, so links may be too thin for "
        'some. "areaflip plan" counts them': total_bps > capacity_bps,
        "The network has no demands, so the file has no services yet": not demands,
        f"Merged {counted(merged, 'demand')} with the opposite one, keeping the larger": merged,
        f"Renamed {counted(renamed, 'node')} with a missing or repeated name": renamed,
        f"Dropped {counted(len(edges) - len(links), 'self-loop')}": len(edges) > len(links),
        "The coordinates are not degrees, so nodes have no lat and lon": not on_earth,
        f"Only patterns of up to {_MOST_FAILED_BEYOND} failed areas are planned "
        "(recovery.max_failed_areas)": "recovery" in document,
    }
    return Imported(document, [note for note, applies in notes.items() if applies])


def _unique_names(nodes: list[dict[str, Any]]) -> tuple[dict[str, str], int]:
    """A name for each node's ID, and how many differ from the source's."""
    given = [" ".join(str(node.get("name") or "").split()) for node in nodes]
    unique = _numbered(name or str(node["id"]) for name, node in zip(given, nodes, strict=True))
    renamed = sum(old != new for old, new in zip(given, unique, strict=True))
    return {str(node["id"]): name for node, name in zip(nodes, unique, strict=True)}, renamed


def _numbered(names: Iterable[str]) -> list[str]:
    """The names, with " 2", " 3" and so on after each repeat."""
    names = list(names)
    taken, seen, unique = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} {seen[name]}" in taken:
                seen[name] += 1
            name = f"{name} {seen[name]}"
            taken.add(name)
        unique.append(name)
    return unique


def _flatten(degrees: dict[str, Position]) -> dict[str, Position]:
    """An equirectangular projection about the mean latitude, in kilometres."""
    narrowing = cos(radians(sum(lat for _, lat in degrees.values()) / len(degrees)))
    return {name: (111 * lon * narrowing, 111 * lat) for name, (lon, lat) in degrees.items()}


def _demands(
    matrix: dict[Any, dict[Any, float]], names: dict[str, str], unit_bps: int
) -> tuple[dict[tuple[str, str], int], int]:
    """One bandwidth for each pair of nodes, and how many demands were merged to get there."""
    pairs: dict[tuple[str, str], int] = {}
    merged = 0
    for source, row in matrix.items():
        for target, size in row.items():
            ends = names[str(source)], names[str(target)]
            if ends[0] == ends[1] or size <= 0:
                continue
            if ends[::-1] in pairs:
                ends, merged = ends[::-1], merged + 1
            pairs[ends] = max(pairs.get(ends, 1), round(size * unit_bps))
    return pairs, merged
