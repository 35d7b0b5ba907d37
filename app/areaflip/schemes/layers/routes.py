"""The least-delay routes of a layer, as a next hop for each switch and destination."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Arcs
from areaflip.routing.compiled import Flags
from areaflip.routing.digraph import Digraph
from areaflip.schemes.layers.layer_set import NO_ARC


class TableMaker:
    """Trees grow from the destination, so a packet takes each of their arcs backwards.

    No route passes through a safe node or a site, or takes a link between two safe nodes. The one
    exception: if all the nodes of a site are safe, they still carry that site's own traffic.
    """

    def __init__(self, arcs: Arcs) -> None:
        self._arcs, self._graph = arcs, Digraph(len(arcs.switches), arcs.tail, arcs.head)
        self._tail, self._head = np.array(arcs.tail, np.int64), np.array(arcs.head, np.int64)
        self.delay_us = np.array(arcs.delay_us, np.int64)
        self._out_of = [np.array(out, np.int64) for out in self._graph.out_of]

    def table(
        self, safe: Collection[int], goals: Sequence[int], alive: Flags | None = None
    ) -> NDArray[np.int32]:
        """For each goal and switch, the arc to leave on. ``alive`` marks the arcs that exist."""
        arcs, tail, head = self._arcs, self._tail, self._head
        is_safe = np.zeros(len(arcs.switches), np.bool_)
        is_safe[list(safe)] = True
        allowed = ~(is_safe[tail] & is_safe[head])
        usable = ~is_safe[tail] & (tail < arcs.nodes)
        for site in range(arcs.nodes, len(arcs.switches)):
            usable[self._out_of[site] ^ 1] |= is_safe[head[self._out_of[site]]].all()
        if alive is not None:
            allowed, usable = allowed & alive, usable & alive
        table = np.empty((len(goals), len(arcs.switches)), np.int32)
        for row, goal in zip(table, goals, strict=True):
            own, towards = usable.copy(), self._out_of[goal]
            if goal >= arcs.nodes and is_safe[head[towards]].all():
                towards = np.concatenate([towards, *(self._out_of[n] for n in head[towards])])
            own[towards] = allowed[towards]
            row[:] = self._graph.arrivals(goal, self.delay_us, own)
        return np.where(table < 0, np.int32(NO_ARC), table ^ 1)
