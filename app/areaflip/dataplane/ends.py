"""A service's ends: where its frames meet the nodes, and the flows that take them in and out."""

from typing import NamedTuple

from areaflip.dataplane import entries as e
from areaflip.dataplane.builder import FORWARD, label_flow
from areaflip.dataplane.lsps import FIRST_SERVICE_LABEL, MAX_HOPS
from areaflip.dataplane.numbering import Numbering
from areaflip.model.network import MAX_VLAN, Access, Network

LABELS_A_SERVICE = 2 * len(e.PAYLOAD_TYPES)
MAX_SERVICES = (2**20 - FIRST_SERVICE_LABEL) // LABELS_A_SERVICE

Actions = tuple[e.Action, ...]


class End(NamedTuple):
    access: Access
    at_node: dict[str, Access]  # for each node that it attaches to
    site_vlan: int | None  # its VLAN on the uplinks, if the end is a site


class Direction(NamedTuple):
    """One direction of a service. It has a label for each payload type, from ``first_label`` up."""

    near: End
    far: End
    first_label: int

    def site_flow(self, steer: Actions, priority: int = FORWARD) -> e.Flow:
        """What the near site does with the customer's frames."""
        access = self.near.access
        actions = *_retag(access.vlan, self.near.site_vlan), *steer
        return e.Flow(e.Table.PORTS, priority, access_match(access), actions)

    def ingress_flows(
        self, node: str, steer: Actions, meter_id: int, priority: int = FORWARD
    ) -> list[e.Flow]:
        """Meter and label frames. With no ``steer``, a node at both ends delivers them itself."""
        entrance, flows = self.near.at_node[node], []
        match, untag = access_match(entrance), _retag(entrance.vlan, None)
        for label, is_payload in enumerate(_PAYLOAD_MATCHES, self.first_label):
            if node in self.far.at_node and not steer:
                actions = deliver(entrance.vlan, self.far.at_node[node])
            else:
                actions = (*untag, _PUSH, e.SetField("mpls_label", label), _FULL_TTL, *steer)
            flows.append(e.Flow(e.Table.PORTS, priority, (*match, is_payload), actions, meter_id))
        return flows

    def egress_flows(self, node: str) -> list[e.Flow]:
        out = deliver(None, self.far.at_node[node])
        pops = enumerate(_POPS, self.first_label)
        return [label_flow(label, True, (pop, *out)) for label, pop in pops]


# These are in very many flows, which share them.
_PAYLOAD_MATCHES = [e.Match("eth_type", payload) for payload in e.PAYLOAD_TYPES]
_POPS = [e.PopMpls(payload) for payload in e.PAYLOAD_TYPES]
_PUSH = e.PushMpls()
_FULL_TTL = e.SetMplsTtl(MAX_HOPS)  # the first push copies the IP TTL, which may be too low


def directions(network: Network, numbering: Numbering) -> list[tuple[Direction, Direction]]:
    """The two directions of each service: from its first end, and from its second.

    Service labels and site VLANs say which service a frame belongs to. A freed number is reused as
    late as possible, so that a switch which has missed a change of plan does not send one service's
    frames under a number that now means another.
    """
    uplinks = {site.name: site.uplinks for site in network.sites}
    places = numbering.of("service labels", range(MAX_SERVICES), rotate=True)

    def end(access: Access) -> End:
        switch = access.port.switch
        if switch not in uplinks:
            return End(access, {switch: access}, None)
        vlan = numbering.of(f'VLANs of "{switch}"', range(1, MAX_VLAN + 1), rotate=True)(access)
        return End(access, {node.switch: Access(node, vlan) for _, node in uplinks[switch]}, vlan)

    both = []
    for service in network.services:
        one, other = map(end, service.access)
        label = FIRST_SERVICE_LABEL + places(service.access) * LABELS_A_SERVICE
        back_label = label + len(e.PAYLOAD_TYPES)
        both.append((Direction(one, other, label), Direction(other, one, back_label)))
    return both


def access_match(access: Access) -> tuple[e.Match, e.Match]:
    vlan_vid = 0 if access.vlan is None else e.VLAN_PRESENT | access.vlan
    return e.Match("in_port", access.port.number), e.Match("vlan_vid", vlan_vid)


def deliver(vlan: int | None, exit_: Access) -> Actions:
    return *_retag(vlan, exit_.vlan), e.Output(exit_.port.number)


def _retag(old: int | None, new: int | None) -> Actions:
    if new is None:
        return () if old is None else (e.PopVlan(),)
    tag = e.SetField("vlan_vid", e.VLAN_PRESENT | new)
    return (e.PushVlan(), tag) if old is None else (tag,)
