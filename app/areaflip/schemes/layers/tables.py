"""Routing layers as labels and groups: one label for each layer and destination.

Only entries that a packet can reach are made. Traffic in a layer has no reservation, so on each
link it passes a meter set to the capacity that no guarantee needs. A group's bucket cannot hold a
meter. On Open vSwitch, the bucket resubmits to a table that has one. On other switches, the label's
flow has the meter of its usual port.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane import entries as e
from areaflip.dataplane.builder import FORWARD, digest, label_flow
from areaflip.dataplane.lsps import FIRST_SERVICE_LABEL, Exit, LspBuilder, LspEnds, push, swap
from areaflip.model.arcs import Path, backwards
from areaflip.model.errors import InputError
from areaflip.model.plan import Plan
from areaflip.schemes.layers.layer_set import Layers

FIRST_LAYER_LABEL = FIRST_SERVICE_LABEL  # no clash: only service labels are at the stack's bottom
_U_TURN = 1 << 16  # beside the arc's port in reg0


class LayerTables:
    def __init__(self, plan: Plan, layers: Layers, rows: range, lsps: LspBuilder) -> None:
        if FIRST_LAYER_LABEL + len(layers.sets.safe) * len(layers.destinations) > 2**20:
            raise InputError("there are not enough MPLS labels. Lower recovery.layers.count")
        self._plan, self._rows, self._lsps, self._switches = plan, rows, lsps, lsps.switches
        self._layers, self._arcs, self._dynamic = layers, layers.arcs, not layers.is_static
        # Changed layers get new labels. Rewriting a label one switch at a time could make a loop.
        arcs, safe = layers.arcs, [sorted(nodes) for nodes in layers.sets.safe]
        routes = digest(arcs.port, arcs.delay_us, safe, layers.sets.home, self._dynamic)
        numbers = lsps.numbering.of("layer labels", range(FIRST_LAYER_LABEL, 2**20))
        goals = sorted(layers.destinations, key=layers.destinations.__getitem__)
        self._labels = [{g: numbers((routes, n, g)) for g in goals} for n in range(len(safe))]
        self._seen: set[tuple[int, int, int]] = set()
        self._waiting: list[tuple[int, int, int]] = []  # a layer, a destination and a node
        self._meter_ids: dict[int, int] = {}  # by arc
        self._policed: set[tuple[int, bool]] = set()
        self._entries: dict[tuple[int, int, int], LspEnds] = {}

    def steer(self, choices: NDArray[np.int32]) -> None:
        for layer, row in enumerate(self._rows, 1):
            moved = list(self._layers.moved_by(self._plan, layer))
            choices[moved, row] = len(self._plan.routes) + layer

    def lay(self, service: int, choice: int, side: int) -> LspEnds:
        plan = self._plan
        if choice >= len(plan.routes):
            path = plan.path(0, service)
            return self._enter(choice - len(plan.routes), backwards(path) if side else path)
        path = plan.path_along(plan.routes[choice], service)
        return self._lsps.lay_path(path, side, self if self._dynamic else None)

    def exits(self, arc: int, goal: int) -> list[tuple[int, Exit]]:
        """For a hop of a planned route: the arcs to try, and the exits that they lead to.

        For an arc from a site, the exit is that of the node behind the uplink.
        """
        others = self._layers.fallbacks(0, goal, arc)
        return [
            (first, exit_) for layer, first in others if (exit_ := self._exit(layer, goal, first))
        ]

    def _enter(self, layer: int, path: Path) -> LspEnds:
        """One direction of a service in a layer's own configuration."""
        arcs = self._arcs
        start, goal = arcs.tail[path[0]], arcs.head[path[-1]]
        if (key := (layer, start, goal)) not in self._entries:
            first, groups = self._layers.next_arc(layer, goal, start), {}
            if start >= arcs.nodes:
                site, uplink = arcs.port[first]
                groups[site] = self._switches[start].group(e.Output(uplink))
            if exit_ := self._exit(layer, goal, first):
                node, port = arcs.port[exit_.arc]
                actions = self.policed(exit_.arc, push(exit_.label, port))
                groups[node] = self._switches[arcs.tail[exit_.arc]].group(*actions)
            self._entries[key] = LspEnds(groups, self.egresses(goal))
        return self._entries[key]

    def egresses(self, goal: int) -> frozenset[str]:
        return frozenset(self._plan.network.attachments[self._arcs.switches[goal]])

    def policed(self, arc: int, actions: Sequence[e.Action]) -> tuple[e.Action, ...]:
        """Actions that end in an output on an arc, with its meter first if the switch allows."""
        *changes, output = actions
        switch = self._switches[self._arcs.tail[arc]]
        if switch.mode is not e.FlipMode.SELECTOR:
            self._meter(arc)  # both flips have the same meters
            return tuple(actions)
        turns = output == e.Output(e.IN_PORT)
        key = self._arcs.port[arc].number | _U_TURN * turns
        if (arc, turns) not in self._policed:
            self._policed.add((arc, turns))
            match = (e.Match("reg0", key),)
            switch.flows.append(e.Flow(e.Table.POLICE, FORWARD, match, (output,), self._meter(arc)))
        return *changes, e.SetField("reg0", key), e.Resubmit(e.Table.POLICE)

    def finish(self) -> None:
        while self._waiting:
            self._lay(*self._waiting.pop())

    def _exit(self, layer: int, goal: int, arc: int) -> Exit | None:
        """None if the arc leads from a site to a node at which the other end attaches too."""
        arcs, layers = self._arcs, self._layers
        if not arcs.is_link(arc):
            arc = layers.next_arc(layer, goal, arcs.head[arc]) if arcs.head[arc] != goal else arc
            if not arcs.is_link(arc):
                return None
        far = arcs.head[arc]
        if far == goal or not arcs.is_link(layers.next_arc(layer, goal, far)):
            return Exit(arc, None, True)
        if (key := (layer, goal, far)) not in self._seen:
            self._seen.add(key)
            self._waiting.append(key)
        return Exit(arc, self._labels[layer][goal], True)

    def _lay(self, layer: int, goal: int, node: int) -> None:
        """Add a label's flows at a node. A neighbour that may need a U-turn gets its own flow."""
        arcs, layers, switch = self._arcs, self._layers, self._switches[node]
        usual = layers.next_arc(layer, goal, node)
        choices = [(layer, usual), *(layers.fallbacks(layer, goal, usual) if self._dynamic else ())]
        exits = [exit_ for each, arc in choices if (exit_ := self._exit(each, goal, arc))]
        turns = [
            arc for _, arc in choices if layers.next_arc(layer, goal, arcs.head[arc]) == arc ^ 1
        ]
        for back in (None, *turns):
            buckets = []
            for arc, label, _ in exits:
                port = arcs.port[arc].number
                actions = self.policed(arc, swap(label, e.IN_PORT if arc == back else port))
                buckets.append(e.Bucket(port, actions))
            actions = (e.ToGroup(switch.failover(*buckets)),) if buckets[1:] else buckets[0].actions
            flow = label_flow(self._labels[layer][goal], False, actions)
            if back is not None:
                match = *flow.match, e.Match("in_port", arcs.port[back].number)
                flow = replace(flow, priority=FORWARD + 1, match=match)
            if switch.mode is not e.FlipMode.SELECTOR:
                flow = replace(flow, meter_id=self._meter(usual))
            switch.flows.append(flow)

    def _meter(self, arc: int) -> int:
        """A meter counts whole kbit/s, and at least one."""
        if arc not in self._meter_ids:
            rate_kbps = max(self._layers.allowance_bps[arc >> 1] // 1000, 1)
            rate_bps = min(rate_kbps * 1000, e.MAX_METERED_BPS)
            switch = self._switches[self._arcs.tail[arc]]
            self._meter_ids[arc] = switch.meter(self._arcs.port[arc], rate_bps)
        return self._meter_ids[arc]
