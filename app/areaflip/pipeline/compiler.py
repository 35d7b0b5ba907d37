"""From a plan to every switch's tables. docs/data-plane.md follows a packet through them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.builder import DROP, FORWARD, REFUSE, Selector, SwitchBuilder
from areaflip.dataplane.ends import MAX_SERVICES, Direction, access_match, deliver, directions
from areaflip.dataplane.entries import MAX_METERED_BPS, MPLS, Action, FlipMode, Flow, Match, Table
from areaflip.dataplane.lsps import LspBuilder, LspEnds
from areaflip.dataplane.numbering import Numbering
from areaflip.dataplane.tables import Tables
from areaflip.model.bulk import without_collecting
from areaflip.model.errors import InputError
from areaflip.model.network import MAX_VLAN, Access, Network, Service
from areaflip.model.plan import Plan
from areaflip.schemes.base import TableWriter
from areaflip.schemes.registry import in_plan


class _Steering(NamedTuple):
    """One direction of a tunnel."""

    actions: dict[str, tuple[Action, ...]]  # of each switch that chooses among its LSPs
    egresses: set[str]


@without_collecting()
def compile_tables(plan: Plan, mode: FlipMode, numbering: Numbering | None = None) -> Tables:
    """The tables that hold every configuration of a plan at once."""
    check_limits(plan.network)
    return _Compiler(plan, mode, numbering or Numbering()).compile()


def check_limits(network: Network) -> None:
    """Raise InputError for a network that can be planned but does not fit the switches."""
    if len(network.services) > MAX_SERVICES:
        raise InputError(
            f"{network.name} has {len(network.services):,} services, and MPLS labels suffice for "
            f"{MAX_SERVICES:,}"
        )
    for service in network.services:
        if service.bandwidth_bps > MAX_METERED_BPS:
            raise InputError(f'service "{service.name}" is faster than any meter (4.29 Tbps)')
    ends = Counter(end for service in network.services for end in service.ends)
    for site in network.sites:
        if ends[site.name] > MAX_VLAN:
            raise InputError(
                f'site "{site.name}" has {ends[site.name]:,} services, and the VLANs on its '
                f"uplinks suffice for {MAX_VLAN:,}. Split it into several sites"
            )


class _Compiler:
    def __init__(self, plan: Plan, mode: FlipMode, numbering: Numbering) -> None:
        self._plan, self._network, self._numbering = plan, plan.network, numbering
        selector = Selector(plan, numbering)
        self._switches = {
            name: SwitchBuilder(name, mode, selector, numbering, plan.network.burst_us)
            for name in plan.network.dpids
        }
        self._uplinks = {site.name: site.uplinks for site in plan.network.sites}
        self._lsps = LspBuilder(plan.network.arcs, self._switches, numbering)
        self._writers = {s: s.table_writer(plan, self._lsps) for s in in_plan(plan)}
        self._writer_for = {p: w for s, w in self._writers.items() for p in s.protections}

    def compile(self) -> Tables:
        self._filter_ports()
        tunnels: dict[tuple[tuple[str, str], TableWriter | None, bytes], list[_Steering]] = {}
        both_ways, columns = directions(self._network, self._numbering), self._columns()
        for index, service in enumerate(self._network.services):
            key = service.ends, self._writer_for.get(service.protection), columns[index].tobytes()
            if key not in tunnels:
                tunnels[key] = [self._steering(index, columns[index], side) for side in (0, 1)]
            for direction, steering in zip(both_ways[index], tunnels[key], strict=True):
                self._add_direction(service, direction, steering)
        for writer in self._writers.values():
            writer.finish()
        return {name: switch.finish() for name, switch in self._switches.items()}

    def _columns(self) -> NDArray[np.int32]:
        """For each service and table row: -1 to drop, a route's index, or a scheme's number."""
        plan = self._plan
        rows = [plan.pattern_row(row) for row in range(len(plan.table_ids))]
        columns = plan.steered(slice(None)).T.take(rows, axis=1)
        for writer in self._writers.values():
            writer.steer(columns)
        return columns

    def _filter_ports(self) -> None:
        """Accept MPLS labels only on links, and drop any other frame that belongs to no service."""
        network = self._network
        for link in network.links:
            for switch, number in link.ends:
                match = (Match("in_port", number), Match("eth_type", MPLS))
                flow = Flow(Table.PORTS, FORWARD, match, goto=Table.LABELS)
                self._switches[switch].flows.append(flow)
        ports = [port for cable in network.cables for port in cable]
        ports += [access.port for service in network.services for access in service.access]
        for switch, number in dict.fromkeys(ports):
            flow = Flow(Table.PORTS, REFUSE, (Match("in_port", number),))
            self._switches[switch].flows.append(flow)

    def _steering(self, index: int, column: NDArray[np.int32], side: int) -> _Steering:
        """Build the LSPs of one direction of a tunnel. ``column`` has its choice in each row."""
        choices, first_rows, which = np.unique(column, return_index=True, return_inverse=True)
        in_order = choices[first_rows.argsort()].tolist()
        lsps = {choice: self._lsp(index, choice, side) for choice in in_order if choice >= 0}
        end, actions = self._network.services[index].ends[side], {}
        for switch in dict.fromkeys(name for lsp in lsps.values() for name in lsp.groups):
            groups = {c: lsp.groups[switch] for c, lsp in lsps.items() if switch in lsp.groups}
            # In rows where the site sends to another node, this one still points at its first LSP.
            # So it does not drop the site's packets if the site flips before or after it.
            groups = dict.fromkeys(lsps, next(iter(groups.values()))) | groups
            group_ids = np.array([groups.get(c, DROP) for c in choices.tolist()], np.int32)
            actions[switch] = self._switches[switch].steer(group_ids[which])
        egresses = {node for lsp in lsps.values() for node in lsp.egresses}
        joining = egresses.intersection(self._network.attachments[end])
        return _Steering(dict.fromkeys(joining, ()) | actions, egresses)

    def _lsp(self, index: int, choice: int, side: int) -> LspEnds:
        if writer := self._writer_for.get(self._network.services[index].protection):
            return writer.lay(index, choice, side)
        return self._lsps.lay_path(self._plan.path_along(self._plan.routes[choice], index), side)

    def _add_direction(self, service: Service, direction: Direction, steering: _Steering) -> None:
        near, far, _ = direction
        if near.site_vlan is not None:  # a site sends on one uplink, and listens on them all
            site = near.access.port.switch
            flows = self._switches[site].flows
            flows.append(direction.site_flow(steering.actions.get(site, ())))
            hand_over = deliver(near.site_vlan, near.access)
            for uplink in self._uplinks[site]:
                match = access_match(Access(uplink.site, near.site_vlan))
                flows.append(Flow(Table.PORTS, FORWARD, match, hand_over))
        for node in filter(steering.actions.__contains__, near.at_node):
            switch = self._switches[node]
            steer = () if node in far.at_node else steering.actions[node]  # no route is shorter
            meter_id = switch.meter(near.at_node[node], service.bandwidth_bps)
            switch.flows += direction.ingress_flows(node, steer, meter_id)
        for node in far.at_node:
            if node in steering.egresses and node not in near.at_node:
                self._switches[node].flows += direction.egress_flows(node)
