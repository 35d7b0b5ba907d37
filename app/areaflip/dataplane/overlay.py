"""The entries for restored routes. They lie over a plan's tables, and change none of them.

At a service's ends, flows of a higher priority take over from the plan's. Between them its LSP uses
the plan's own labels as far back from the egress as those lead the same way, and new ones before.
"""

from collections import Counter
from enum import IntEnum
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from areaflip.dataplane.builder import RESTORE, label_flow, meter
from areaflip.dataplane.ends import Actions, Direction, access_match, directions
from areaflip.dataplane.entries import Flow, Match, Meter, Output, SetField, Table
from areaflip.dataplane.layering import FIRST_LAYER_LABEL
from areaflip.dataplane.lsps import FIRST_LSP_LABEL, push, swap
from areaflip.dataplane.tables import SwitchTables, Tables
from areaflip.model.arcs import Path, backwards
from areaflip.model.network import Network

Key = tuple[str, tuple[Match, ...] | int]
"""A switch, and a flow's match or a meter's ID."""

Onward = tuple[int | None, int]
"""The next label, if there is one, and the port."""


class Role(IntEnum):
    """In the order of installing, so that no packet finds its way unfinished."""

    SUPPORT = 0  # labels, egress flows and meters
    HEAD_END = 1  # for a site
    POINTER = 2  # the flows at an end's own switch


class Layout(NamedTuple):
    """What one service needs. It shares its labels with others."""

    entries: dict[Key, tuple[Role, Flow | Meter]]
    labels: list[tuple[str, Onward]]


class Labels:
    """One switch's LSP labels, by where they lead. The plan's that have detours are not used."""

    def __init__(self, tables: SwitchTables) -> None:
        self._planned: dict[Onward, int] = {}
        self.egress: set[int] = set()
        last = FIRST_LSP_LABEL - 1
        for flow in (flow for flow in tables.flows if flow.table is Table.LABELS):
            label, bottom = flow.match[1].value, flow.match[2].value
            if bottom:
                self.egress.add(label)
            if bottom or label >= FIRST_LAYER_LABEL:
                continue
            last = max(last, label)
            match flow.actions:
                case (_, SetField(_, onward), Output(port)):
                    self._planned[onward, port] = label
                case (_, Output(port)):
                    self._planned[None, port] = label
        self._unused, self._freed = count(last + 1), list[int]()
        self._users: Counter[Onward] = Counter()
        self.added: dict[Onward, Flow] = {}

    def take(self, onward: Onward) -> tuple[int, bool]:
        """A label that leads on in this way, and whether it must be given back."""
        if label := self._planned.get(onward):
            return label, False
        if not (flow := self.added.get(onward)):
            label = heappop(self._freed) if self._freed else next(self._unused)
            flow = self.added[onward] = label_flow(label, False, swap(*onward))
        self._users[onward] += 1
        return flow.match[1].value, True

    def give_back(self, onward: Onward) -> Flow | None:
        """Returns the label's flow if that was its last user."""
        self._users[onward] -= 1
        if self._users[onward]:
            return None
        del self._users[onward]
        heappush(self._freed, (flow := self.added.pop(onward)).match[1].value)
        return flow


class Overlay:
    def __init__(self, network: Network, tables: Tables) -> None:
        self._network, self._arcs, self._directions = network, network.arcs, directions(network)
        self.labels = {switch: Labels(tables[switch]) for switch in network.node_index}
        self._planned_meters = {switch: len(tables[switch].meters) for switch in tables}
        self._meter_ids = {
            switch: {flow.match[:2]: flow.meter_id for flow in own.flows if flow.meter_id}
            for switch, own in tables.items()
        }
        spare_ids = {switch: count(len(own.meters) + 1) for switch, own in tables.items()}
        for direction in (each for both in self._directions for each in both):
            for node, entrance in direction.near.at_node.items():
                if (match := access_match(entrance)) not in self._meter_ids[node]:
                    self._meter_ids[node][match] = next(spare_ids[node])

    def lay(self, service: int, way: Path) -> Layout:
        """The entries for a way, whose labels are then taken. An empty way stops the service."""
        layout = Layout({}, [])
        for direction, path in zip(self._directions[service], (way, backwards(way)), strict=True):
            if path:
                self._lay(layout, service, direction, path)
            else:
                access = direction.near.access
                priority = RESTORE if direction.near.site_vlan else RESTORE - 1  # never a tie
                stop = Flow(Table.PORTS, priority, access_match(access))
                layout.entries[access.port.switch, stop.match] = Role.POINTER, stop
        return layout

    def _lay(self, layout: Layout, service: int, direction: Direction, path: Path) -> None:
        arcs, entries = self._arcs, layout.entries
        ports = [arcs.port[arc] for arc in path if arcs.is_link(arc)]
        from_site = direction.near.site_vlan is not None
        ingress, label, steer = arcs.port[path[0] ^ from_site].switch, None, Actions()
        if ports:
            egress = arcs.port[path[-1] ^ (direction.far.site_vlan is None)].switch
            if direction.first_label not in self.labels[egress].egress:
                for flow in direction.egress_flows(egress):
                    entries[egress, flow.match] = Role.SUPPORT, flow
            for node, number in ports[:0:-1]:
                label, is_ours = self.labels[node].take(onward := (label, number))
                if is_ours:
                    layout.labels.append((node, onward))
            steer = push(label, ports[0].number)
        meter_id = self._meter_ids[ingress][access_match(direction.near.at_node[ingress])]
        if meter_id > self._planned_meters[ingress]:
            bandwidth_bps = self._network.services[service].bandwidth_bps
            entries[ingress, meter_id] = Role.SUPPORT, meter(meter_id, bandwidth_bps)
        for flow in direction.ingress_flows(ingress, steer, meter_id, RESTORE):
            entries[ingress, flow.match] = Role.HEAD_END if from_site else Role.POINTER, flow
        if from_site:
            site, uplink = arcs.port[path[0]]
            flow = direction.site_flow((Output(uplink),), RESTORE)
            entries[site, flow.match] = Role.POINTER, flow
