"""From a plan to every switch's tables. docs/data-plane.md follows a packet through them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.builder import DROP, FORWARD, REFUSE, Selector, SwitchBuilder
from areaflip.dataplane.entries import (
    MPLS,
    PAYLOAD_TYPES,
    VLAN_PRESENT,
    Action,
    FlipMode,
    Flow,
    Match,
    Output,
    PopMpls,
    PopVlan,
    PushMpls,
    PushVlan,
    SetField,
    SetMplsTtl,
    Table,
)
from areaflip.dataplane.lsps import FIRST_SERVICE_LABEL, MAX_HOPS, Lsp, LspLayer
from areaflip.dataplane.tables import Tables
from areaflip.model.arcs import backwards
from areaflip.model.errors import InputError
from areaflip.model.network import MAX_VLAN, Access, Network, Service
from areaflip.model.plan import Plan
from areaflip.model.protection import Lane

_LABELS_A_SERVICE = 2 * len(PAYLOAD_TYPES)
MAX_SERVICES = (2**20 - FIRST_SERVICE_LABEL) // _LABELS_A_SERVICE
MAX_METERED_BPS = (2**32 - 1) * 1000


class _Steering(NamedTuple):
    """One direction of a tunnel."""

    actions: dict[str, tuple[Action, ...]]  # of each switch that chooses among its LSPs
    egresses: set[str]


class _End(NamedTuple):
    """One end of a service, and where its frames meet each node that it attaches to."""

    access: Access
    at_node: dict[str, Access]
    site_vlan: int | None  # its VLAN on the uplinks, if the end is a site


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
        self._site_vlans: Counter[str] = Counter()
        self._lsps = LspLayer(plan.network.arcs, self._switches)

    def compile(self) -> Tables:
        self._guard_ports()
        tunnels: dict[tuple[tuple[str, str], bytes], list[_Steering]] = {}
        columns = np.ascontiguousarray(self._plan.steered(slice(None)).T)
        protection = self._plan.protection
        for index, service in enumerate(self._network.services):
            if protection and index in protection.columns:
                guards = protection.choices[:, protection.columns[index]]
                columns[index] = np.where(
                    guards < 0, columns[index], len(self._plan.routes) + guards
                )
            key = service.ends, columns[index].tobytes()
            if key not in tunnels:
                tunnels[key] = [self._steering(service, columns[index], side) for side in (0, 1)]
            self._add_service(index, service, tunnels[key])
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

    def _add_service(self, index: int, service: Service, tunnel: list[_Steering]) -> None:
        ends = [self._end(access) for access in service.access]
        for side, (near, far) in enumerate((ends, ends[::-1])):
            first_label = FIRST_SERVICE_LABEL + index * _LABELS_A_SERVICE
            first_label += side * len(PAYLOAD_TYPES)
            labels = dict(enumerate(PAYLOAD_TYPES, first_label))
            self._add_site_flows(near, tunnel[side])
            for node, entrance in near.at_node.items():
                if node in tunnel[side].actions:
                    self._add_ingress(service, entrance, labels, tunnel[side].actions[node], far)
            for node, exit_ in far.at_node.items():
                if node in tunnel[side].egresses and node not in near.at_node:
                    for label, payload in labels.items():
                        deliver = (PopMpls(payload), *_deliver(None, exit_))
                        self._switches[node].label_flow(label, True, deliver)

    def _end(self, access: Access) -> _End:
        switch = access.port.switch
        if switch not in self._uplinks:
            return _End(access, {switch: access}, None)
        self._site_vlans[switch] += 1
        vlan = self._site_vlans[switch]
        return _End(
            access, {u.node.switch: Access(u.node, vlan) for u in self._uplinks[switch]}, vlan
        )

    def _add_site_flows(self, end: _End, steering: _Steering) -> None:
        """A site sends on the uplink that the configuration picks, and listens on them all."""
        if end.site_vlan is None:
            return
        site = end.access.port.switch
        self._add_access_flow(
            end.access, (*_retag(end.access.vlan, end.site_vlan), *steering.actions.get(site, ()))
        )
        for uplink in self._uplinks[site]:
            entrance = Access(uplink.site, end.site_vlan)
            self._add_access_flow(entrance, _deliver(end.site_vlan, end.access))

    def _add_ingress(
        self,
        service: Service,
        entrance: Access,
        labels: dict[int, int],
        steer: tuple[Action, ...],
        far: _End,
    ) -> None:
        node = entrance.port.switch
        meter_id = self._switches[node].meter(service.bandwidth_bps)
        for label, payload in labels.items():
            if node in far.at_node:  # both ends attach here, and no route is shorter than none
                actions = _deliver(entrance.vlan, far.at_node[node])
            else:
                # The first push copies the IP TTL, which may be too low for a long route.
                push = (PushMpls(), SetField("mpls_label", label), SetMplsTtl(MAX_HOPS))
                actions = (*_retag(entrance.vlan, None), *push, *steer)
            self._add_access_flow(entrance, actions, (Match("eth_type", payload),), meter_id)

    def _add_access_flow(
        self,
        access: Access,
        actions: tuple[Action, ...],
        also_match: tuple[Match, ...] = (),
        meter_id: int | None = None,
    ) -> None:
        vlan_vid = 0 if access.vlan is None else VLAN_PRESENT | access.vlan
        match = (Match("in_port", access.port.number), Match("vlan_vid", vlan_vid), *also_match)
        flow = Flow(Table.PORTS, FORWARD, match, actions, meter_id)
        self._switches[access.port.switch].flows.append(flow)


def _retag(old: int | None, new: int | None) -> tuple[Action, ...]:
    if new is None:
        return () if old is None else (PopVlan(),)
    tag = SetField("vlan_vid", VLAN_PRESENT | new)
    return (PushVlan(), tag) if old is None else (tag,)


def _deliver(vlan: int | None, exit_: Access) -> tuple[Action, ...]:
    return *_retag(vlan, exit_.vlan), Output(exit_.port.number)
