"""The entries for restored paths. They are added to a plan's tables, and change none of them.

At a service's ends, flows of a higher priority override the plan's. Between the ends, the new LSP
reuses the plan's labels for as much of its last stretch as it can, and gets new labels before that.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from enum import IntEnum
from heapq import heappop, heappush
from typing import NamedTuple

from areaflip.dataplane.builder import RESTORE, label_flow, meter, meter_ids
from areaflip.dataplane.ends import Actions, access_match, directions
from areaflip.dataplane.entries import Entry, Flow, Match, Meter, Output, SetField, Table
from areaflip.dataplane.lsps import FIRST_LSP_LABEL, FIRST_SERVICE_LABEL, push, swap
from areaflip.dataplane.numbering import Numbering
from areaflip.dataplane.tables import SwitchTables, Tables
from areaflip.model.arcs import Path, backwards
from areaflip.model.network import Network

OverlayKey = tuple[str, tuple[Match, ...] | int]
"""A switch, and a flow's match or a meter's ID."""

NextHop = tuple[int | None, int]
"""The next label, if there is one, and the port."""


class EntryRole(IntEnum):
    """In the order of installing, so that no packet enters an unfinished LSP."""

    SUPPORT = 0  # labels, egress flows and meters
    HEAD_END = 1  # the ingress flows of a node, for traffic from a site
    POINTER = 2  # the flows at the service's own port, which move the traffic


class OverlayEntries(NamedTuple):
    """What one service needs. It shares its labels with others."""

    entries: dict[OverlayKey, tuple[EntryRole, Flow | Meter]]
    labels: list[tuple[str, NextHop]]


def next_hop_of(flow: Flow) -> NextHop | None:
    """Where a flow sends a packet, if it names one port and needs no group."""
    match flow.actions:
        case (*_, SetField("mpls_label", label), Output(port)):
            return label, port
        case (*_, Output(port)):
            return None, port
    return None


def _lsp_flows(entries: Iterable[Entry]) -> dict[int, Flow]:
    """By label, the flows of LSPs."""
    flows = (e for e in entries if isinstance(e, Flow) and e.table == Table.LABELS)
    fields = (({match.field: match.value for match in flow.match}, flow) for flow in flows)
    return {
        label: flow
        for match, flow in fields
        if not match.get("mpls_bos") and (label := match.get("mpls_label", 0)) < FIRST_SERVICE_LABEL
    }


class PlannedLabels(NamedTuple):
    """What the plan has in one switch."""

    by_next_hop: Mapping[NextHop, int]  # LSP labels, apart from those with detours
    middle: int  # halfway between the highest of them and the end of their range
    egress: frozenset[int]  # the service labels that end here

    @classmethod
    def of(cls, tables: SwitchTables) -> "PlannedLabels":
        flows = _lsp_flows(tables.flows)
        labelled = (flow.match for flow in tables.flows if flow.table is Table.LABELS)
        return cls(
            {hop: label for label, flow in flows.items() if (hop := next_hop_of(flow))},
            (max(flows, default=FIRST_LSP_LABEL) + FIRST_SERVICE_LABEL) // 2,
            frozenset(match[1].value for match in labelled if match[2].value),
        )


class LabelAllocator:
    """Gives out a switch's extra labels from the top down, away from this plan's and the next's.

    A label that the switch still holds from an earlier controller keeps its next hop.
    """

    def __init__(self, planned: PlannedLabels, held: Iterable[Entry] = ()) -> None:
        self._planned = planned.by_next_hop
        flows = {n: flow for n, flow in _lsp_flows(held).items() if n > planned.middle}
        self._found = {hop: label for label, flow in flows.items() if (hop := next_hop_of(flow))}
        self._held, self._lowest = set(flows), FIRST_SERVICE_LABEL
        self._freed: list[int] = []
        self._users: Counter[NextHop] = Counter()
        self.added: dict[NextHop, Flow] = {}

    def take(self, onward: NextHop) -> tuple[int, bool]:
        """A label with this next hop, and whether it is an extra one that must be given back."""
        if label := self._planned.get(onward):
            return label, False
        if not (flow := self.added.get(onward)):
            label = self._found.pop(onward, None) or self._unused()
            flow = self.added[onward] = label_flow(label, False, swap(*onward))
        self._users[onward] += 1
        return flow.match[1].value, True

    def give_back(self, onward: NextHop) -> Flow | None:
        """Returns the label's flow if that was its last user."""
        self._users[onward] -= 1
        if self._users[onward]:
            return None
        del self._users[onward]
        heappush(self._freed, (flow := self.added.pop(onward)).match[1].value)
        return flow

    def _unused(self) -> int:
        if self._freed:
            return heappop(self._freed)
        self._lowest -= 1
        while self._lowest in self._held:
            self._lowest -= 1
        return self._lowest


Allocators = Mapping[str, LabelAllocator]


class Overlay:
    """``numbering`` is the one that compiled the tables. This reserves more meter IDs in it."""

    def __init__(self, network: Network, tables: Tables, numbering: Numbering) -> None:
        self._network, self._arcs = network, network.arcs
        self.directions = directions(network, numbering)
        self.labels = {switch: PlannedLabels.of(tables[switch]) for switch in network.node_index}
        self._planned_meters = {s: {m.meter_id for m in own.meters} for s, own in tables.items()}
        self.meter_ids = {
            entrance: meter_ids(numbering, node)((entrance, service.bandwidth_bps))
            for service, both in zip(network.services, self.directions, strict=True)
            for direction in both
            for node, entrance in direction.near.at_node.items()
        }

    def lay(self, service: int, path: Path, labels: Allocators) -> OverlayEntries:
        """The entries for a path. This takes its labels. An empty path stops the service."""
        laid = OverlayEntries({}, [])
        for side, direction in enumerate(self.directions[service]):
            if path:
                self._lay(laid, service, side, backwards(path) if side else path, labels)
            else:
                access = direction.near.access
                priority = RESTORE if direction.near.site_vlan else RESTORE - 1  # never a tie
                stop = Flow(Table.PORTS, priority, access_match(access))
                laid.entries[access.port.switch, stop.match] = EntryRole.POINTER, stop
        return laid

    def _lay(
        self, laid: OverlayEntries, service: int, side: int, path: Path, labels: Allocators
    ) -> None:
        arcs, entries, direction = self._arcs, laid.entries, self.directions[service][side]
        ports = [arcs.port[arc] for arc in path if arcs.is_link(arc)]
        from_site = direction.near.site_vlan is not None
        ingress, label, steer = arcs.port[path[0] ^ from_site].switch, None, Actions()
        if ports:
            egress = arcs.port[path[-1] ^ (direction.far.site_vlan is None)].switch
            if direction.first_label not in self.labels[egress].egress:
                for flow in direction.egress_flows(egress):
                    entries[egress, flow.match] = EntryRole.SUPPORT, flow
            for node, number in ports[:0:-1]:
                label, is_ours = labels[node].take(onward := (label, number))
                if is_ours:
                    laid.labels.append((node, onward))
            steer = push(label, ports[0].number)
        meter_id = self.meter_ids[direction.near.at_node[ingress]]
        if meter_id not in self._planned_meters[ingress]:
            bandwidth_bps = self._network.services[service].bandwidth_bps
            policer = meter(meter_id, bandwidth_bps, self._network.burst_us)
            entries[ingress, meter_id] = EntryRole.SUPPORT, policer
        role = EntryRole.HEAD_END if from_site else EntryRole.POINTER
        for flow in direction.ingress_flows(ingress, steer, meter_id, RESTORE):
            entries[ingress, flow.match] = role, flow
        if from_site:
            site, uplink = arcs.port[path[0]]
            flow = direction.site_flow((Output(uplink),), RESTORE)
            entries[site, flow.match] = EntryRole.POINTER, flow
