"""From a plan to every switch's tables. docs/data-plane.md follows a packet through them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.builder import DROP, Selector, SwitchBuilder
from areaflip.dataplane.entries import (
    MPLS,
    PAYLOAD_TYPES,
    VLAN_PRESENT,
    Action,
    DecMplsTtl,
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
from areaflip.dataplane.tables import Tables
from areaflip.model.errors import InputError
from areaflip.model.network import MAX_VLAN, Access, Network, Service
from areaflip.model.plan import Plan, Route

FIRST_LSP_LABEL = 16  # lower labels are reserved
FIRST_SERVICE_LABEL = 100_000
_LABELS_A_SERVICE = 2 * len(PAYLOAD_TYPES)
MAX_SERVICES = (2**20 - FIRST_SERVICE_LABEL) // _LABELS_A_SERVICE
MAX_HOPS = 255
MAX_METERED_BPS = (2**32 - 1) * 1000

# Both are far above the priorities that Ryu's sample apps use, so those never see our traffic.
_FORWARD, _REFUSE = 2000, 1000

Steering = dict[str, tuple[Action, ...]]
"""For each switch that chooses for one direction of a tunnel, the actions that do so."""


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
        self._labels: dict[str, dict[tuple[int, int | None], int]] = {}
        self._lsp_groups: dict[tuple[int, int], int] = {}

    def compile(self) -> Tables:
        self._guard_ports()
        tunnels: dict[tuple[tuple[str, str], bytes], list[Steering]] = {}
        columns = np.ascontiguousarray(self._plan.steered(slice(None)).T)
        for index, service in enumerate(self._network.services):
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
                flow = Flow(Table.PORTS, _FORWARD, match, goto=Table.LABELS)
                self._switches[switch].flows.append(flow)
        ports = [port for cable in network.cables for port in cable]
        ports += [access.port for service in network.services for access in service.access]
        for switch, number in dict.fromkeys(ports):
            flow = Flow(Table.PORTS, _REFUSE, (Match("in_port", number),))
            self._switches[switch].flows.append(flow)

    def _steering(self, service: Service, column: NDArray[np.int32], side: int) -> Steering:
        """How one direction of a tunnel follows the routes in a column of the plan."""
        end = service.ends[side]
        choices, first_rows, which = np.unique(column, return_index=True, return_inverse=True)
        in_order = choices[first_rows.argsort()].tolist()
        routes = {choice: self._plan.routes[choice] for choice in in_order if choice >= 0}
        heads = {choice: route.nodes[-side] for choice, route in routes.items()}

        def steer(switch: str, groups: dict[int, int]) -> tuple[Action, ...]:
            group_ids = [groups.get(choice, DROP) for choice in choices.tolist()]
            return self._switches[switch].steer(np.array(group_ids, np.int32)[which])

        steering = {}
        for head in dict.fromkeys(heads.values()):
            lsps = {
                choice: self._lsp_group(choice, side)
                for choice, route in routes.items()
                if heads[choice] == head and route.links
            }
            # While the site sends elsewhere, this node stands by on its first LSP. The site may
            # then move before or after the nodes, and no packet finds a closed door.
            standby = next(iter(lsps.values()), DROP)
            steering[head] = steer(head, dict.fromkeys(routes, standby) | lsps)
        if end in self._uplinks:
            port_to = {uplink.node.switch: uplink.site.number for uplink in self._uplinks[end]}
            site = self._switches[end]
            steering[end] = steer(
                end, {c: site.group(Output(port_to[h])) for c, h in heads.items()}
            )
        return steering

    def _lsp_group(self, choice: int, side: int) -> int:
        """Lay one direction of a route, and return the head end's group that enters it."""
        if (choice, side) not in self._lsp_groups:
            (head, port), *transit = self._exits(self._plan.routes[choice], side)
            label = None  # the last transit node pops, so the egress sees only the service label
            for node, transit_port in reversed(transit):
                label = self._transit_label(node, transit_port, label)
            push = () if label is None else (PushMpls(), SetField("mpls_label", label))
            self._lsp_groups[choice, side] = self._switches[head].group(*push, Output(port))
        return self._lsp_groups[choice, side]

    def _exits(self, route: Route, side: int) -> list[tuple[str, int]]:
        """Each node that a packet leaves on its way along a route, with the port."""
        if len(route.links) > MAX_HOPS:
            raise InputError(f'a route from "{route.nodes[0]}" has more hops than an MPLS TTL')
        step = -1 if side else 1
        return [
            next(port for port in self._network.links[link].ends if port.switch == node)
            for node, link in zip(route.nodes[::step], route.links[::step], strict=False)
        ]

    def _transit_label(self, node: str, port: int, next_label: int | None) -> int:
        """A node's label for "out of this port, then as next_label". Equal suffixes share it."""
        labels = self._labels.setdefault(node, {})
        if (port, next_label) not in labels:
            label = labels[port, next_label] = FIRST_LSP_LABEL + len(labels)
            if label >= FIRST_SERVICE_LABEL:
                raise InputError(f'"{node}" has run out of labels. Lower max_failed_areas')
            rewrite: tuple[Action, ...] = (PopMpls(MPLS),)
            if next_label is not None:
                rewrite = (DecMplsTtl(), SetField("mpls_label", next_label))
            self._add_label_flow(node, label, False, (*rewrite, Output(port)))
        return labels[port, next_label]

    def _add_service(self, index: int, service: Service, tunnel: list[Steering]) -> None:
        ends = [self._end(access) for access in service.access]
        for side, (near, far) in enumerate((ends, ends[::-1])):
            first_label = FIRST_SERVICE_LABEL + index * _LABELS_A_SERVICE
            first_label += side * len(PAYLOAD_TYPES)
            labels = dict(enumerate(PAYLOAD_TYPES, first_label))
            self._add_site_flows(near, tunnel[side])
            for node, entrance in near.at_node.items():
                if node in tunnel[side]:
                    self._add_ingress(service, entrance, labels, tunnel[side][node], far)
            for node, exit_ in far.at_node.items():
                if node in tunnel[1 - side] and node not in near.at_node:
                    for label, payload in labels.items():
                        deliver = (PopMpls(payload), *_deliver(None, exit_))
                        self._add_label_flow(node, label, True, deliver)

    def _end(self, access: Access) -> _End:
        switch = access.port.switch
        if switch not in self._uplinks:
            return _End(access, {switch: access}, None)
        self._site_vlans[switch] += 1
        vlan = self._site_vlans[switch]
        return _End(
            access, {u.node.switch: Access(u.node, vlan) for u in self._uplinks[switch]}, vlan
        )

    def _add_site_flows(self, end: _End, steering: Steering) -> None:
        """A site sends on the uplink that the configuration picks, and listens on them all."""
        if end.site_vlan is None:
            return
        site = end.access.port.switch
        self._add_access_flow(
            end.access, (*_retag(end.access.vlan, end.site_vlan), *steering[site])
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
        flow = Flow(Table.PORTS, _FORWARD, match, actions, meter_id)
        self._switches[access.port.switch].flows.append(flow)

    def _add_label_flow(
        self, node: str, label: int, bottom: bool, actions: tuple[Action, ...]
    ) -> None:
        match = (
            Match("eth_type", MPLS),
            Match("mpls_label", label),
            Match("mpls_bos", int(bottom)),
        )
        self._switches[node].flows.append(Flow(Table.LABELS, _FORWARD, match, actions))


def _retag(old: int | None, new: int | None) -> tuple[Action, ...]:
    if new is None:
        return () if old is None else (PopVlan(),)
    tag = SetField("vlan_vid", VLAN_PRESENT | new)
    return (PushVlan(), tag) if old is None else (tag,)


def _deliver(vlan: int | None, exit_: Access) -> tuple[Action, ...]:
    return *_retag(vlan, exit_.vlan), Output(exit_.port.number)
