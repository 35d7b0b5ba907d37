"""More than one path between two vertices: the K cheapest, and the cheapest disjoint pair."""

from heapq import heappop, heappush

import numpy as np

from areaflip.model.arcs import Path
from areaflip.routing.compiled import Flags, Ints
from areaflip.routing.digraph import Digraph


def cheapest_paths(
    graph: Digraph, ends: tuple[int, int], cost: Ints, usable: Flags, count: int
) -> list[Path]:
    """Up to ``count`` loopless paths, cheapest first, with one search for each of their arcs.

    This is Yen's method (1971). A new path branches off a found one, but never before the vertex at
    which that one branched off its own parent.
    """
    source, target = ends
    first = graph.tree([source], cost, usable).path_to(target)
    queue = [(0, 0, first, 0)] if first else []
    found: list[Path] = []
    while queue and len(found) < count:
        *_, path, branched_at = heappop(queue)
        found.append(path)
        left = usable.copy()
        for place, arc in enumerate(path if len(found) < count else ()):
            root, vertex = path[:place], graph.tail[arc]
            if place >= branched_at:
                left[[other[place] for other in found if other[:place] == root]] = False
                if spur := graph.tree([vertex], cost, left).path_to(target):
                    whole = root + spur
                    heappush(queue, (int(cost[list(whole)].sum()), len(whole), whole, place))
            left[graph.out_of[vertex]] = False
    return found


def toll(cost: Ints) -> int:
    """A penalty that is higher than the cost of any path, so a search avoids it if it can."""
    return int(cost.sum()) + 1


def most_disjoint(graph: Digraph, path: Path, cost: Ints, usable: Flags) -> Path:
    """The cheapest of the paths that share fewest cables and inner vertices with a given one."""
    dear, extra = cost.copy(), toll(cost)
    dear[[*path, *(arc ^ 1 for arc in path)]] += extra
    dear[[out for arc in path[1:] for out in graph.out_of[graph.tail[arc]]]] += extra
    return graph.tree([graph.tail[path[0]]], dear, usable).path_to(graph.head[path[-1]])


class DisjointPairs:
    """Suurballe's method (1974): a flow of two units, of which the second may undo the first.

    Each vertex is split into an entrance and an exit, joined by an arc of its own. The second unit
    pays `toll` for each arc that the first has used, so the two paths share only what they must.
    """

    def __init__(self, graph: Digraph) -> None:
        self._graph, count = graph, graph.vertices
        tail = [count + vertex for vertex in graph.tail] + list(range(count))
        head = [*graph.head, *range(count, 2 * count)]
        self._residual = Digraph(2 * count, tail + head, head + tail)
        self._tail, self._head = np.array(tail + head), np.array(head + tail)

    def between(self, ends: tuple[int, int], cost: Ints, usable: Flags) -> list[Path]:
        """Two paths of least total cost, or none if the ends are not joined."""
        graph, residual = self._graph, self._residual
        start, target, half = graph.vertices + ends[0], ends[1], len(self._tail) // 2
        price = np.append(cost, np.zeros(graph.vertices, np.int64))
        price = np.append(price, -price)
        open_arcs = np.zeros(2 * half, np.bool_)
        open_arcs[:half] = np.append(usable, np.ones(graph.vertices, np.bool_))
        tree = residual.tree([start], price, open_arcs)
        if not (first := list(tree.path_to(target))):
            return []
        price[first] += toll(cost)
        open_arcs[half:][first] = True
        # Measured against the first search's distances, no open arc has a negative price.
        reduced = price + tree.costs[self._tail] - tree.costs[self._head]
        second = residual.tree([start], reduced, open_arcs).path_to(target)
        flow = [arc for arc in first if arc + half not in second] + list(second)
        onward: dict[int, list[int]] = {}
        for arc in flow:
            if arc < len(cost):
                onward.setdefault(graph.tail[arc], []).append(arc)
        return [self._follow(onward, ends) for _ in range(2)]

    def _follow(self, onward: dict[int, list[int]], ends: tuple[int, int]) -> Path:
        """Take one path out of a flow. Arcs of no cost may form a loop, which is left out."""
        here, path_to = ends[0], {ends[0]: Path()}
        while here != ends[1]:
            arc = onward[here].pop()
            path_to.setdefault(self._graph.head[arc], (*path_to[here], arc))
            here = self._graph.head[arc]
        return path_to[here]
