"""Where each switch is drawn: at its coordinates, or else so that distance shows hops."""

from math import ceil, cos, floor, radians
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from areaflip.model.network import Network

Points = NDArray[np.float64]

SPACING = 100.0
"""The usual length of a link in the drawing. All other sizes follow from it."""

_PIVOTS, _ROUNDS = 50, 120
_MOST_RELAXED = 1500  # nodes, since a round takes their square in time and memory
_GOLDEN_ANGLE = 2.39996
_GRID_STEPS = 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60


class Placing(NamedTuple):
    """y grows downwards. Each line of latitude or longitude has a position and a label."""

    points: Points  # of the nodes, and then of the sites
    parallels: list[tuple[float, str]]
    meridians: list[tuple[float, str]]


def place(network: Network) -> Placing:
    index = network.node_index
    edges = np.array([[index[n] for n in link.nodes] for link in network.links], np.intp)
    edges = edges.reshape(-1, 2)
    known = {n: node.point for n, node in enumerate(network.nodes) if node.point}
    if len(set(known.values())) < 2 or 2 * len(known) < len(index):
        points = _upright(_by_hops(len(index), edges), edges)
        return Placing(_with_sites(network, _separated(points * _zoom(points, edges))), [], [])

    lat, lon = np.array(list(known.values())).T
    lon, narrowing = _unwrapped(lon), max(cos(radians(lat.mean())), 0.2)
    points = np.full((len(index), 2), np.nan)
    points[list(known)] = np.column_stack([lon * narrowing, -lat])
    zoom = _zoom(points := _among_neighbours(points, edges), edges)
    step = next(s for s in _GRID_STEPS if 6 * s >= max(np.ptp(lat), np.ptp(lon)))
    return Placing(
        _with_sites(network, _separated(points * zoom)),
        [(-at * zoom, _degrees(at, "NS")) for at in _multiples(lat, step) if abs(at) <= 90],
        [(at * narrowing * zoom, _degrees(at, "EW")) for at in _multiples(lon, step)],
    )


def _by_hops(count: int, edges: NDArray[np.intp]) -> Points:
    """A first layout by pivot MDS (Brandes and Pich), improved by stress majorisation."""
    graph = coo_array((np.ones(len(edges)), edges.T), (count, count)).tocsr()
    pivots = np.unique(np.linspace(0, count - 1, min(count, _PIVOTS)).astype(np.intp))
    is_small = count <= _MOST_RELAXED
    hops = csgraph.dijkstra(graph, False, None if is_small else pivots, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands lie beside each other
    squares = (hops[pivots] if is_small else hops).T ** 2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    axes, sizes, _ = np.linalg.svd(np.pad(centred, ((0, 1), (0, 1))), full_matrices=False)
    points = axes[:count, :2] * np.sqrt(sizes[:2])
    points = points * hops.max() / max(np.ptp(points), 1e-9)
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)
    if is_small and count > 1:
        inverse = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
        weights = inverse**2
        solver = np.linalg.pinv(np.diag(weights.sum(1)) - weights, hermitian=True)
        for _ in range(_ROUNDS):
            pull = inverse / np.maximum(cdist(points, points), 1e-9)
            points = solver @ (pull.sum(1)[:, None] * points - pull @ points)
    return np.asarray(points)


def _upright(points: Points, edges: NDArray[np.intp]) -> Points:
    """Turn the drawing: wider than high, any grid level, and the first node at the upper left."""
    flat = (points - points.mean(0)) @ [1, 1j]
    turn = np.angle((flat**2).sum()) / 2
    along = flat[edges[:, 0]] - flat[edges[:, 1]]
    if len(edges) and abs(squareness := np.exp(4j * np.angle(along)).mean()) > 0.5:
        turn += (np.angle(squareness) / 4 - turn + np.pi / 4) % (np.pi / 2) - np.pi / 4
    flat = flat * np.exp(-1j * turn)
    points = np.column_stack([flat.real, flat.imag])
    return np.asarray(points * np.where(points[0] > 0, -1, 1))


def _unwrapped(lon: Points) -> Points:
    """Cut the circle of longitudes at its widest gap, so that the date line splits no network."""
    ordered = np.sort(lon)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return np.where(lon < ordered[gaps.argmax()], lon + 360, lon)


def _among_neighbours(points: Points, edges: NDArray[np.intp]) -> Points:
    """Puts each node without a place in the middle of its neighbours."""
    unknown = np.isnan(points[:, 0])
    points = np.where(unknown[:, None], np.nanmean(points, 0), points)
    tails, heads = np.concatenate([edges, edges[:, ::-1]]).T
    degrees = 1 + np.bincount(tails, minlength=len(points))
    for _ in range(_ROUNDS * unknown.any()):
        np.add.at(sums := points.copy(), tails, points[heads])
        points[unknown] = (sums / degrees[:, None])[unknown]
    return points


def _zoom(points: Points, edges: NDArray[np.intp]) -> float:
    lengths = np.hypot(*(points[edges[:, 0]] - points[edges[:, 1]]).T)
    lengths, extent = lengths[lengths > 1e-9], float(np.ptp(points, axis=0).max()) or 1
    usual = float(np.median(lengths)) if len(lengths) else extent
    return SPACING / max(usual, extent / 4 / len(points) ** 0.5)  # a few cities far apart


def _separated(points: Points) -> Points:
    """Spread nodes that share a position in a spiral around it."""
    ranks = np.zeros(len(points))
    np.add.at(ranks, cKDTree(points).query_pairs(SPACING / 40, output_type="ndarray")[:, 1], 1)
    offsets = SPACING / 8 * np.sqrt(ranks) * np.exp(1j * _GOLDEN_ANGLE * ranks)
    return np.asarray(points + np.column_stack([offsets.real, offsets.imag]))


def _with_sites(network: Network, points: Points) -> Points:
    """Add the sites' positions. Each takes the least crowded spot near its nodes."""
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = SPACING * np.column_stack([np.cos(angles), np.sin(angles)])
    steps, nodes = np.concatenate([0.45 * ring, 0.72 * ring, 1.1 * ring]), cKDTree(points)
    sites = np.empty((len(network.sites), 2))
    for number, site in enumerate(network.sites):
        own = points[[network.node_index[name] for name in network.attachments[site.name]]]
        spots = own.mean(0) + steps
        room = np.minimum(
            nodes.query(spots)[0], cdist(spots, sites[:number]).min(1, initial=np.inf)
        )
        sites[number] = spots[(np.minimum(room, SPACING) - cdist(spots, own).max(1) / 2).argmax()]
    return np.concatenate([points, sites])


def _multiples(degrees: Points, step: float) -> list[float]:
    first, last = floor(degrees.min() / step) - 3, ceil(degrees.max() / step) + 3
    return [round(number * step, 2) for number in range(first, last + 1)]


def _degrees(angle: float, letters: str) -> str:
    """
    >>> _degrees(35.5, "NS"), _degrees(190, "EW")
    ('35.5°N', '170°W')
    """
    angle = 180 - (180 - angle) % 360
    return f"{abs(angle):g}°{letters[int(angle < 0)]}"
