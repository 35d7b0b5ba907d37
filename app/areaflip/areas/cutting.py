"""Cutting a connected set of nodes into two connected sides."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import cos, pi, sin

import numpy as np
from numpy.typing import NDArray

_DIRECTIONS = 16
_BALANCE = 6  # an area that is 40% too large is as bad as one of twice the usual spread

Sides = tuple[list[int], list[int]]


class Cutter:
    """Nodes are numbers. ``places`` has a row of coordinates for each."""

    def __init__(
        self,
        neighbours: Sequence[Sequence[int]],
        places: NDArray[np.float64],
        weights: Sequence[int],
    ) -> None:
        self._neighbours, self._places, self._weights = neighbours, places, weights

    def weight(self, nodes: list[int]) -> int:
        return sum(map(self._weights.__getitem__, nodes))

    def spread(self, nodes: list[int]) -> float:
        return float(self._places[nodes].var(axis=0).sum()) * len(nodes)

    def cost(self, nodes: list[int], usual_weight: float, usual_spread: float) -> float:
        """How bad an area is. It is rounded, so that floating-point error cannot break a tie."""
        imbalance = self.weight(nodes) / usual_weight - 1
        return round(_BALANCE * imbalance**2 + self.spread(nodes) / (usual_spread or 1), 9)

    def touch(self, one: list[int], other: list[int]) -> bool:
        members = set(other)
        return any(not members.isdisjoint(self._neighbours[node]) for node in one)

    def split(self, nodes: list[int], count: int) -> list[list[int]]:
        if count == 1:
            return [nodes]
        total, spread = self.weight(nodes), self.spread(nodes)

        def counts(sides: Sides) -> tuple[int, int]:
            fair = round(count * self.weight(sides[0]) / total)
            near = max(min(fair, len(sides[0]), count - 1), count - len(sides[1]), 1)
            return near, count - near

        def cost(sides: Sides) -> float:
            return sum(
                n * self.cost(side, total * n / count, spread * n / count / 2)
                for side, n in zip(sides, counts(sides), strict=True)
            )

        best = min(self.cuts(nodes, count // 2 / count), key=cost)
        return [a for side, n in zip(best, counts(best), strict=True) for a in self.split(side, n)]

    def cuts(self, nodes: list[int], share: float) -> Iterator[Sides]:
        """For each of several directions, the cut whose near side weighs closest to ``share``."""
        offsets = self._places[nodes] - self._places[nodes].mean(axis=0)
        axes = np.linalg.eigh(offsets.T @ offsets).eigenvectors[:, -2:]
        axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])  # libraries differ in sign
        for step in range(_DIRECTIONS):
            angle = 2 * pi * step / _DIRECTIONS
            heights = (offsets @ axes @ [sin(angle), cos(angle)]).round(9).tolist()
            yield self._best_cut(self._flood(dict(zip(nodes, heights, strict=True))), share)

    def _flood(self, height: dict[int, float]) -> list[int]:
        """Order the nodes as rising water would reach them: always the lowest neighbour next."""
        start = min(height, key=height.__getitem__)
        order, shore, seen = [], [(height[start], start)], {start}
        while shore:
            order.append(node := heappop(shore)[1])
            for neighbour in self._neighbours[node]:
                if neighbour in height and neighbour not in seen:
                    seen.add(neighbour)
                    heappush(shore, (height[neighbour], neighbour))
        return order

    def _best_cut(self, order: list[int], share: float) -> Sides:
        """Try each start of ``order``. One island of the remaining nodes becomes the far side.

        All other nodes are the near side. Adding the nodes in reverse order, and merging islands as
        they touch, visits every possible island in O(m log n).
        """
        wanted = (1 - share) * self.weight(order)
        island_of: dict[int, list[int]] = {}
        weight_of: dict[int, int] = {}  # by an island's first node
        best: tuple[float, list[int], int] = (float("inf"), [], 0)
        for node in reversed(order[1:]):
            island = island_of[node] = [node]
            weight_of[node] = self._weights[node]
            for neighbour in self._neighbours[node]:
                if (other := island_of.get(neighbour, island)) is not island:
                    other, island = sorted((other, island), key=len)
                    weight_of[island[0]] += weight_of[other[0]]
                    island += other
                    island_of.update(dict.fromkeys(other, island))
            if (miss := abs(weight_of[island[0]] - wanted)) < best[0]:
                best = miss, island, len(island)  # an island only ever grows at its end
        far = set(best[1][: best[2]])
        return [node for node in order if node not in far], sorted(far)
