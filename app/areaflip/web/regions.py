"""Drawing each area as a region around its nodes and the links between them.

On a grid, a cell within reach of a node or such a link is *land*, and belongs to the nearest area.
"""

from typing import NamedTuple

import numpy as np
from contourpy import contour_generator
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import cKDTree

from areaflip.model.network import Network
from areaflip.web.placing import SPACING, Points

_CELLS_A_REACH = 10
_COLOURS = 10
_LABEL_SHAPE = 0.5, 1  # a label needs twice the room sideways


class Region(NamedTuple):
    outline: str  # an SVG path
    label_at: tuple[float, float]
    colour: int  # differs from its neighbours', as far as there are colours


def reach_of(points: Points) -> float:
    """How far a region reaches beyond a node. A large network needs more, or regions look thin."""
    return max(0.55 * SPACING, float(np.ptp(points, axis=0).max()) / 28)


def regions(network: Network, points: Points) -> list[Region]:
    """``points`` are those of the nodes, and then of the sites."""
    marks, owners = _landmarks(network, points, reach := reach_of(points))
    low, high = marks.min(0) - 2 * reach, marks.max(0) + 2 * reach
    cell = reach / _CELLS_A_REACH
    xs, ys = (np.arange(low[axis], high[axis], cell) for axis in (0, 1))
    grid = np.stack(np.meshgrid(xs, ys), axis=-1)
    distances, nearest = cKDTree(marks).query(grid)
    coverage = np.clip((reach - distances) / cell + 0.5, 0, 1)  # fades at a region's edge
    land = np.where(coverage > 0, owners[nearest], -1)
    drawn = np.concatenate([points, _along_cables(network, points)[0]])
    clearance = cKDTree(drawn * _LABEL_SHAPE).query(grid * _LABEL_SHAPE)[0]
    found: list[Region] = []
    colours = np.full(len(network.areas) + 1, -1)  # the last is for cells in no area
    for area in range(len(network.areas)):
        own = land == area
        height = ndimage.gaussian_filter(own * coverage, min(SPACING / 8 / cell, 2))
        rings = contour_generator(xs, ys, height, line_type="Separate").lines(0.58)
        uses = np.bincount(colours[colours >= 0], minlength=_COLOURS)
        beside = colours[np.unique(land[ndimage.binary_dilation(own, iterations=2)])]
        uses[beside[beside >= 0]] += len(colours)
        colours[area] = uses.argmin()
        depth = ndimage.distance_transform_edt(own) * cell
        off_centre = np.hypot(*(grid - grid[own].mean(0)).T).T if own.any() else 0
        merit = np.where(own, np.minimum(clearance, depth * 0.7) - off_centre / 12, -np.inf)
        label_at = grid[np.unravel_index(merit.argmax(), merit.shape)].round(1).tolist()
        outline = "".join(_ring_path(np.asarray(ring)) for ring in rings)
        found.append(Region(outline, tuple(label_at), int(colours[area])))
    return found


def _landmarks(network: Network, points: Points, reach: float) -> tuple[Points, Points]:
    """Points with their areas: the nodes, and inner links except near another area's node."""
    numbers = {name: number for number, name in enumerate(network.areas)}
    nodes, areas = points[: len(network.nodes)], np.array([numbers[n.area] for n in network.nodes])
    marks, ends = _along_cables(network, points)
    on_links = (ends < len(nodes)).all(axis=1)
    marks, ends = marks[on_links], ends[on_links]
    distances, nearest = cKDTree(nodes).query(marks)
    one, other = areas[ends].T
    kept = (one == other) & ((areas[nearest] == one) | (distances > reach))
    return np.concatenate([nodes, marks[kept]]), np.concatenate([areas, one[kept]])


def _along_cables(network: Network, points: Points) -> tuple[Points, NDArray[np.intp]]:
    """Closely spaced points on every link and uplink, and the cable's two switches for each."""
    ends = np.array(network.arcs.tail, np.intp).reshape(-1, 2)
    lengths = np.hypot(*(points[ends[:, 0]] - points[ends[:, 1]]).T)
    counts = np.ceil(lengths / (SPACING / 8)).astype(np.intp)
    ends = np.repeat(ends, counts, axis=0)
    steps = np.arange(len(ends)) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = ((steps + 0.5) / np.repeat(counts, counts))[:, None]
    return points[ends[:, 0]] * (1 - shares) + points[ends[:, 1]] * shares, ends


def _ring_path(ring: Points) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in ring[:: 1 + (len(ring) > 200)]) + "Z"
