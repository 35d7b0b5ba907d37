"""Drawing areas that are connected, of like size and compact, in that order of importance."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from areaflip.areas.cutting import Cutter

Position = Sequence[float]

_LANDMARKS = 8
_ROUNDS = 6


def draw_areas(
    graph: "nx.Graph[str]",
    positions: Mapping[str, Position],
    count: int,
    weights: Mapping[str, int] | None = None,
) -> list[list[str]]:
    """Split the nodes into ``count`` areas. Areas and nodes come in the graph's order.

    Each connected piece of the graph is cut in two, again and again. Then every two areas that
    touch are joined and cut afresh, for as long as that helps. A piece that is too small for an
    area of its own joins the nearest. Nodes without a position are put among their neighbours; with
    no positions at all, nearness is counted in hops.
    """
    names = list(graph)
    number = {name: index for index, name in enumerate(names)}
    numbered: nx.Graph[int] = nx.empty_graph(len(names))
    numbered.add_edges_from((number[one], number[other]) for one, other in graph.edges)
    sizes = [weights[name] if weights else 1 for name in names]
    pieces = sorted(map(sorted, nx.connected_components(numbered)))
    known = {index: positions[name] for index, name in enumerate(names) if name in positions}
    places = _completed(numbered, known) if known else _by_hops(numbered, pieces)
    cutter = Cutter([list(numbered[node]) for node in numbered], places, sizes)

    shares = _shares([cutter.weight(piece) for piece in pieces], list(map(len, pieces)), count)
    areas = []
    for piece, share in zip(pieces, shares, strict=True):
        if share:
            areas += _refined(cutter, cutter.split(piece, share))
    centres = np.array([places[area].mean(axis=0) for area in areas])
    for piece in (piece for piece, share in zip(pieces, shares, strict=True) if not share):
        if known.keys().isdisjoint(piece):
            min(areas, key=cutter.weight).extend(piece)
        else:
            areas[np.linalg.norm(centres - places[piece].mean(axis=0), axis=1).argmin()] += piece
    return [[names[node] for node in area] for area in sorted(map(sorted, areas))]


def _shares(weights: list[int], nodes: list[int], count: int) -> list[int]:
    """How many areas each piece gets. Each next area goes to the piece whose areas stay largest."""
    shares = [0] * len(weights)
    for _ in range(count):
        open_pieces = (piece for piece in range(len(shares)) if shares[piece] < nodes[piece])
        shares[max(open_pieces, key=lambda piece: weights[piece] / (shares[piece] + 1))] += 1
    return shares


def _refined(cutter: Cutter, areas: list[list[int]]) -> list[list[int]]:
    size = sum(map(cutter.weight, areas)) / len(areas)
    spread = sum(map(cutter.spread, areas)) / len(areas)
    tried: set[frozenset[int]] = set()
    for _ in range(_ROUNDS):
        for one, other in combinations(range(len(areas)), 2):
            if not cutter.touch(areas[one], areas[other]):
                continue
            if (both := frozenset(areas[one] + areas[other])) not in tried:
                tried.add(both)
                areas[one], areas[other] = min(
                    [(areas[one], areas[other]), *cutter.cuts(sorted(both), 0.5)],
                    key=lambda pair: sum(cutter.cost(area, size, spread) for area in pair),
                )
    return areas


def _completed(graph: "nx.Graph[int]", known: Mapping[int, Position]) -> NDArray[np.float64]:
    places = np.tile(np.mean(list(known.values()), axis=0, dtype=np.float64), (len(graph), 1))
    places[list(known)] = list(known.values())
    placed = set(known)
    for layer in map(sorted, nx.bfs_layers(graph, list(known))):
        for node in layer if placed.isdisjoint(layer) else ():
            places[node] = places[[other for other in graph[node] if other in placed]].mean(axis=0)
        placed.update(layer)
    return places


def _by_hops(graph: "nx.Graph[int]", pieces: list[list[int]]) -> NDArray[np.float64]:
    """Each node's distances from a few landmarks that lie far apart."""
    places = np.zeros((len(graph), _LANDMARKS))
    for piece in pieces:
        hops = nx.single_source_shortest_path_length(graph, piece[0])
        nearest = np.array([hops[node] for node in piece])
        for column in range(min(_LANDMARKS, len(piece))):
            hops = nx.single_source_shortest_path_length(graph, piece[nearest.argmax()])
            places[piece, column] = [hops[node] for node in piece]
            nearest = places[piece, : column + 1].min(axis=1)
    return places
