"""Drawing areas on a map."""

from collections.abc import Mapping
from math import cos, radians, sin

import networkx as nx

Position = tuple[float, float]
"""Kilometres east and north, or any other flat coordinates."""

_DIRECTIONS = [radians(degrees) for degrees in range(0, 180, 15)]


def draw_areas(
    graph: "nx.Graph[str]", positions: Mapping[str, Position], count: int
) -> list[list[str]]:
    """Split the nodes into ``count`` areas that are compact, of like size and connected.

    The map is cut in two by a straight line, again and again. A piece that a cut leaves apart
    from its side goes to the other, so the areas of a connected graph are connected. Of twelve
    directions, the cut takes the one that best balances sizes and keeps the sides compact.
    Areas come in order from west to east, and nodes in the graph's order.
    """
    order = {node: index for index, node in enumerate(graph)}
    areas = _split(graph, positions, list(graph), count)
    areas.sort(key=lambda area: _centre(positions, area))
    return [sorted(area, key=order.__getitem__) for area in areas]


def _split(
    graph: "nx.Graph[str]", positions: Mapping[str, Position], nodes: list[str], count: int
) -> list[list[str]]:
    if count == 1:
        return [nodes]
    share = round(len(nodes) * (count // 2) / count)

    def cut(angle: float) -> tuple[list[str], list[str]]:
        along = sorted(
            nodes, key=lambda n: positions[n][0] * cos(angle) + positions[n][1] * sin(angle)
        )
        near, far = _reunite(graph, along[:share], along[share:])
        far, near = _reunite(graph, far, near)
        return near, far

    def cost(sides: tuple[list[str], list[str]]) -> float:
        imbalance = abs(len(sides[0]) - share) / share
        return (1 + 2 * imbalance) * (1 + sum(_spread(positions, side) for side in sides))

    near, far = min(map(cut, _DIRECTIONS), key=cost)
    near_count = min(round(count * len(near) / len(nodes)), len(near), count - 1)
    near_count = max(near_count, count - len(far), 1)
    return _split(graph, positions, near, near_count) + _split(
        graph, positions, far, count - near_count
    )


def _reunite(
    graph: "nx.Graph[str]", side: list[str], other: list[str]
) -> tuple[list[str], list[str]]:
    """Move to the other side each lesser piece of a side that has a link to it."""
    place = {node: index for index, node in enumerate(side)}
    pieces = list(nx.connected_components(graph.subgraph(side)))
    pieces.sort(key=lambda piece: (-len(piece), min(map(place.__getitem__, piece))))
    beyond = set(other)
    moved = {
        node
        for piece in pieces[1:]
        if any(neighbour in beyond for member in piece for neighbour in graph[member])
        for node in piece
    }
    return [n for n in side if n not in moved], other + [n for n in side if n in moved]


def _centre(positions: Mapping[str, Position], nodes: list[str]) -> Position:
    return (
        sum(positions[node][0] for node in nodes) / len(nodes),
        sum(positions[node][1] for node in nodes) / len(nodes),
    )


def _spread(positions: Mapping[str, Position], nodes: list[str]) -> float:
    east, north = _centre(positions, nodes)
    return sum((positions[n][0] - east) ** 2 + (positions[n][1] - north) ** 2 for n in nodes)
