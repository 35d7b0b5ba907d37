"""The compiled search, for callers in Python that bring their own arcs and costs."""

from collections.abc import Sequence

import numpy as np

from areaflip.model.arcs import Path
from areaflip.routing.compiled import Flags, Ints, entry_point
from areaflip.routing.graph import Graph
from areaflip.routing.search import COST, HOP_BITS, TREE_ROWS, VIA_LINK, Heap, search


class Tree:
    """Least-cost paths from some sources."""

    def __init__(self, tree: Ints, tail: Sequence[int]) -> None:
        self.costs = tree[COST] >> HOP_BITS
        self._via: list[int] = tree[VIA_LINK].tolist()
        self._tail = tail

    def path_to(self, vertex: int) -> Path:
        """Empty for a source, and for a vertex that is out of reach."""
        path = []
        while (arc := self._via[vertex]) >= 0:
            path.append(arc)
            vertex = self._tail[arc]
        return tuple(reversed(path))


class Digraph:
    def __init__(self, vertices: int, tail: Sequence[int], head: Sequence[int]) -> None:
        self.vertices, self.tail, self.head = vertices, tail, head
        arcs = np.argsort(np.array(tail, np.int64), kind="stable")
        first = np.searchsorted(np.array(tail, np.int64)[arcs], range(vertices + 1))
        self._adjacency = first, np.array(head, np.int64)[arcs], arcs
        self._scratch = np.empty((2, len(tail) + vertices), np.int64)
        self._alive = np.ones(vertices, np.bool_)
        self.out_of = [out.tolist() for out in np.split(arcs, first[1:-1])]

    def tree(self, sources: Sequence[int], cost: Ints, usable: Flags) -> Tree:
        """Between paths of equal cost, the one with fewest arcs wins.

        >>> triangle = Digraph(3, tail=[0, 0, 1], head=[1, 2, 2])
        >>> triangle.tree([0], np.array([1, 5, 1]), np.ones(3, bool)).path_to(2)
        (0, 2)
        """
        return Tree(self._grown(sources, cost, usable), self.tail)

    def arrivals(self, source: int, cost: Ints, usable: Flags) -> Ints:
        """A tree as an array: the arc by which it reaches each vertex, or -1."""
        return np.asarray(self._grown([source], cost, usable)[VIA_LINK])

    def _grown(self, sources: Sequence[int], cost: Ints, usable: Flags) -> Ints:
        tree = np.empty((TREE_ROWS, self.vertices), np.int64)
        ends = np.array([0, len(sources), *sources], np.int64)
        _grow(*self._adjacency, cost, ends, self._alive, usable, self._scratch, tree)
        return tree


@entry_point
def _grow(
    first: Ints,
    heads: Ints,
    arcs: Ints,
    cost: Ints,
    ends: Ints,
    alive: Flags,
    usable: Flags,
    scratch: Ints,
    tree: Ints,
) -> None:
    """It takes plain arrays, since passing a tuple from Python takes longer than the search."""
    graph = Graph(first, heads, arcs, cost, cost, ends[:2], ends[2:], alive, usable)
    search(graph, 0, cost, 0, Heap(scratch[0], scratch[1]), tree)
