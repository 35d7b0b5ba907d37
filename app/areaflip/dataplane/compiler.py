"""From a plan to every switch's tables. docs/data-plane.md follows a packet through them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.builder import DROP, FORWARD, REFUSE, Selector, SwitchBuilder
from areaflip.dataplane.ends import LABELS_A_SERVICE, Direction, access_match, deliver, directions
from areaflip.dataplane.entries import MPLS, Action, FlipMode, Flow, Match, Table
from areaflip.dataplane.lsps import FIRST_SERVICE_LABEL, Lsp, LspLayer
from areaflip.dataplane.tables import Tables
from areaflip.model.arcs import backwards
from areaflip.model.errors import InputError
from areaflip.model.network import MAX_VLAN, Access, Network, Service
from areaflip.model.plan import Plan
from areaflip.model.protection import Lane

MAX_SERVICES = (2**20 - FIRST_SERVICE_LABEL) // LABELS_A_SERVICE
MAX_METERED_BPS = (2**32 - 1) * 1000


class _Steering(NamedTuple):
    """One direction of a tunnel."""

    actions: dict[str, tuple[Action, ...]]  # of each switch that chooses among its LSPs
    egresses: set[str]


def compile_tables(plan: Plan, mode: FlipMode) -> Tables:
    """The tables that hold every configuration of a plan at once."""
    check_limits(plan.network)
    return _Compiler(plan, mode).compile()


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
    def __init__(self, plan: Plan, mode: FlipMode) -> None:
        self._plan, self._network = plan, plan.network
        self._switches = {name: SwitchBuilder(mode) for name in plan.network.dpids}
        self._uplinks = {site.name: site.uplinks for site in plan.network.sites}
        self._lsps = LspLayer(plan.network.arcs, self._switches)

    def compile(self) -> Tables:
        self._guard_ports()
        tunnels: dict[tuple[tuple[str, str], bytes], list[_Steering]] = {}
        columns = np.ascontiguousarray(self._plan.steered(slice(None)).T)
        protection, both_ways = self._plan.protection, directions(self._network)
        for index, service in enumerate(self._network.services):
            if protection and index in protection.columns:
                guards = protection.choices[:, protection.columns[index]]
                columns[index, guards >= 0] = len(self._plan.routes) + guards[guards >= 0]
            key = service.ends, columns[index].tobytes()
            if key not in tunnels:
                tunnels[key] = [self._steering(service, columns[index], side) for side in (0, 1)]
            for direction, steering in zip(both_ways[index], tunnels[key], strict=True):
                self._add_direction(service, direction, steering)
        selector = Selector(self._plan.recovery_ids)
        return {name: switch.finish(selector) for name, switch in self._switches.items()}

    def _guard_ports(self) -> None:
        """Believe labels only on links, and drop whatever else no service claims."""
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

    def _steering(self, service: Service, column: NDArray[np.int32], side: int) -> _Steering:
        """How one direction of a tunnel follows a column of routes, and of guards after those."""
        choices, first_rows, which = np.unique(column, return_index=True, return_inverse=True)
        in_order = choices[first_rows.argsort()].tolist()
        lsps = {choice: self._lsp(service, choice, side) for choice in in_order if choice >= 0}
        end, actions = service.ends[side], {}
        for switch in dict.fromkeys(name for lsp in lsps.values() for name in lsp.groups):
            groups = {c: lsp.groups[switch] for c, lsp in lsps.items() if switch in lsp.groups}
            # While the site sends elsewhere, this node stands by on its first LSP. The site may
            # then move before or after the nodes, and no packet finds a closed door.
            groups = dict.fromkeys(lsps, next(iter(groups.values()))) | groups
            group_ids = np.array([groups.get(c, DROP) for c in choices.tolist()], np.int32)
            actions[switch] = self._switches[switch].steer(group_ids[which])
        egresses = {node for lsp in lsps.values() for node in lsp.egresses}
        joining = egresses.intersection(self._network.attachments[end])
        return _Steering(dict.fromkeys(joining, ()) | actions, egresses)

    def _lsp(self, service: Service, choice: int, side: int) -> Lsp:
        routes, protection = self._plan.routes, self._plan.protection
        if protection and choice >= len(routes):
            return self._lsps.lay(protection.guards[choice - len(routes)][side])
        path = self._network.arcs.way(service.ends, routes[choice].nodes[0], routes[choice].links)
        return self._lsps.lay(Lane.bare(backwards(path) if side else path))

    def _add_direction(self, service: Service, direction: Direction, steering: _Steering) -> None:
        near, far, _ = direction
        if near.site_vlan is not None:  # a site sends on one uplink, and listens on them all
            site = near.access.port.switch
            flows = self._switches[site].flows
            flows.append(direction.site_flow(steering.actions.get(site, ())))
            for uplink in self._uplinks[site]:
                match = access_match(Access(uplink.site, near.site_vlan))
                flows.append(
                    Flow(Table.PORTS, FORWARD, match, deliver(near.site_vlan, near.access))
                )
        for node in filter(steering.actions.__contains__, near.at_node):
            switch = self._switches[node]
            steer = () if node in far.at_node else steering.actions[node]  # no route is shorter
            switch.flows += direction.ingress_flows(
                node, steer, switch.meter(service.bandwidth_bps)
            )
        for node in far.at_node:
            if node in steering.egresses and node not in near.at_node:
                self._switches[node].flows += direction.egress_flows(node)
