"""Taking new nodes and links into the layers without building them afresh (Algorithm 1)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Arcs
from areaflip.schemes.layers.layer_set import NO_ARC, Layers, LayerSet
from areaflip.schemes.layers.routes import TableMaker

REBUILD_SOON, REBUILD_NOW = 0.05, 0.1
"""The paper advises building afresh when the number of nodes has grown by 5 to 10%."""


def grow(old: Layers, arcs: Arcs, same_arc: dict[int, int], goals: Iterable[int]) -> Layers:
    """Extend old layers. ``same_arc`` maps each old arc to a new one: none may have been removed.

    New links between old nodes come first, and then each new switch with its links to those before.
    """
    growth = _Growth(old, arcs, same_arc, list(goals))
    for arc in range(2 * arcs.links):
        if arc not in growth.old_arcs and growth.present[[arcs.tail[arc], arcs.head[arc]]].all():
            growth.add_link(arc)
    while not growth.present.all():
        growth.add_switch(growth.next_switch())
    sets = LayerSet(tuple(map(frozenset, growth.safe)), tuple(growth.home))
    return replace(old, arcs=arcs, sets=sets, destinations=growth.places, tables=growth.tables)


class _Growth:
    def __init__(self, old: Layers, arcs: Arcs, same_arc: dict[int, int], goals: list[int]) -> None:
        self._arcs, self._maker, self.old_arcs = arcs, TableMaker(arcs), set(same_arc.values())
        self._tail, self._head = np.array(arcs.tail, np.int64), np.array(arcs.head, np.int64)
        number = [arcs.number[name] for name in old.arcs.switches]
        self.present = np.isin(range(len(arcs.switches)), number)
        self.safe = [{number[node] for node in nodes} for nodes in old.sets.safe]
        self.home = [0] * arcs.nodes
        for node, layer in enumerate(old.sets.home):
            self.home[number[node]] = layer
        self.places = {goal: place for place, goal in enumerate(goals)}
        self.tables = np.full((len(self.safe), len(goals), len(arcs.switches)), NO_ARC, np.int32)

        was = {number[goal]: place for goal, place in old.destinations.items()}
        renumbered = np.array([*(same_arc[arc] for arc in range(len(same_arc))), NO_ARC], np.int32)
        kept = [goal for goal in goals if goal in was]
        cells = np.ix_([self.places[goal] for goal in kept], number)
        for layer, table in enumerate(self.tables if kept else ()):
            table[cells] = renumbered[old.tables[layer][[was[goal] for goal in kept]]]
        self._route_to([goal for goal in goals if goal not in was and self.present[goal]])

    def add_link(self, arc: int) -> None:
        """Use a new link only between its own two ends, if it is quicker and neither is safe."""
        here, there = self._arcs.tail[arc], self._arcs.head[arc]
        if there in self.places:
            for safe, table in zip(self.safe, self.tables, strict=True):
                routes = table[self.places[there], None]
                now_us = self._delays_us(routes, np.array([there]), here)[0]
                if safe.isdisjoint((here, there)) and self._maker.delay_us[arc] < now_us:
                    routes[0, here] = arc

    def next_switch(self) -> int:
        """The first new switch that has a link to one already added, or else the first new one."""
        links = 2 * self._arcs.links
        tail, head = self._tail[:links], self._head[:links]
        joining = tail[~self.present[tail] & self.present[head]]
        return int(joining.min() if len(joining) else self.present.argmin())

    def add_switch(self, switch: int) -> None:
        """A node becomes safe in the smallest layer in which it has a neighbour that is not."""
        arcs = self._arcs
        out = np.flatnonzero((self._tail == switch) & self.present[self._head]).tolist()
        neighbours = {arcs.head[arc] for arc in out if arcs.head[arc] < arcs.nodes}
        able = [layer for layer in range(1, len(self.safe)) if neighbours - self.safe[layer]]
        if able and switch < arcs.nodes:
            self.home[switch] = min(able, key=lambda layer: len(self.safe[layer]))
            self.safe[self.home[switch]].add(switch)
        for safe, table in zip(self.safe, self.tables, strict=True):
            self._route_from(switch, out, safe, table)
        self.present[switch] = True
        self._route_to([switch] if switch in self.places else [])

    def _route_from(
        self, switch: int, out: list[int], safe: set[int], table: NDArray[np.int32]
    ) -> None:
        """Route a new switch to each destination by the neighbour that gives the least delay."""
        arcs, goals = self._arcs, np.array(list(self.places), np.int64)
        least_us = np.full(len(goals), np.inf)
        is_stuck = switch >= arcs.nodes and safe.issuperset(arcs.head[arc] for arc in out)
        for arc in out:
            far = arcs.head[arc]
            delays_us = arcs.delay_us[arc] + self._delays_us(table, goals, far)
            if far >= arcs.nodes or (far in safe and not is_stuck):
                delays_us[(goals != far) | (switch in safe and far in safe)] = np.inf
            table[delays_us < least_us, switch] = arc
            least_us = np.minimum(least_us, delays_us)

    def _route_to(self, goals: list[int]) -> None:
        alive = self.present[self._tail] & self.present[self._head]
        for safe, table in zip(self.safe, self.tables, strict=True) if goals else ():
            table[[self.places[goal] for goal in goals]] = self._maker.table(safe, goals, alive)

    def _delays_us(
        self, table: NDArray[np.int32], goals: NDArray[np.int64], start: int
    ) -> NDArray[np.float64]:
        """The delay from ``start`` to each goal. ``table`` has a row for each goal."""
        here, delays_us = np.full(len(goals), start), np.zeros(len(goals))
        rows = np.flatnonzero(here != goals)
        while len(rows):
            arc = table[rows, here[rows]]
            delays_us[rows] += np.where(arc == NO_ARC, np.inf, self._maker.delay_us[arc])
            here[rows] = self._head[arc]
            rows = rows[(arc != NO_ARC) & (here[rows] != goals[rows])]
        return delays_us
