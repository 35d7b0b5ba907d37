"""Path computation inside one routing domain. No other domain sees its inner links."""

from itertools import combinations

import numpy as np

from areaflip.model.arcs import Path
from areaflip.routing.compiled import Ints
from areaflip.routing.digraph import Digraph, Tree
from areaflip.schemes.restoration.te_database import TeDatabase


class RoutingDomain:
    def __init__(self, ted: TeDatabase, number: int) -> None:
        nodes = [node for node, domain in enumerate(ted.domain_of) if domain == number]
        self._place = place = {node: n for n, node in enumerate(nodes)}
        leaving = [arc for arc, node in enumerate(ted.tail) if node in place]
        self.exits = [arc for arc in leaving if ted.crosses(arc)]
        self.arcs = [arc for arc in leaving if not ted.crosses(arc)]
        self.borders = list(dict.fromkeys(ted.tail[arc] for arc in self.exits))
        self.border_pairs = list(combinations(self.borders, 2))
        tail, head = ([place[ends[arc]] for arc in self.arcs] for ends in (ted.tail, ted.head))
        self._graph = Digraph(len(nodes), tail, head)
        self._link_of = np.array(self.arcs, np.int64) >> 1
        self._delay_us = np.array(ted.delay_us, np.int64)[self._link_of]
        self._ends = list(zip(tail[::2], head[::2], strict=True))
        self._pairs = [(place[one], place[other]) for one, other in self.border_pairs]
        self.links = self._link_of[::2]

    def explore(self, node: int, room_bps: Ints, bandwidth_bps: int) -> Tree:
        """The least-delay paths from a node, over the links that have room."""
        usable = room_bps[self._link_of] >= bandwidth_bps
        return self._graph.tree([self._place[node]], self._delay_us, usable)

    def path(self, tree: Tree, start: int, node: int) -> Path | None:
        """A tree's path from ``start`` to a node of this domain, if it has one."""
        if node == start:
            return ()
        return tuple([self.arcs[arc] for arc in tree.path_to(self._place[node])]) or None

    def widest_bps(self, room_bps: list[int]) -> list[int]:
        """For each pair of borders, the most that one path can carry, given the room of ``links``.

        Add the links widest first, as in Kruskal's method. The one that joins a pair is its
        bottleneck.
        """
        group, widest_bps = list(range(len(self._place))), [0] * len(self._pairs)
        waiting = dict(enumerate(self._pairs))
        for bps, (one, other) in sorted(zip(room_bps, self._ends, strict=True), reverse=True):
            if bps <= 0 or not waiting:
                break
            if (old := group[one]) != (new := group[other]):
                group = [new if each == old else each for each in group]
                for number in [n for n, (a, b) in waiting.items() if group[a] == group[b]]:
                    widest_bps[number] = bps
                    del waiting[number]
        return widest_bps


def domains_of(ted: TeDatabase) -> list[RoutingDomain]:
    return [RoutingDomain(ted, number) for number in range(max(ted.domain_of) + 1)]
