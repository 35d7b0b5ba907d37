"""A packet as a switch sees it, and what each header action does to it."""

from collections.abc import Iterable
from typing import NamedTuple

from areaflip.dataplane.entries import (
    MPLS,
    VLAN_PRESENT,
    Action,
    DecMplsTtl,
    PopMpls,
    PopVlan,
    PushMpls,
    PushVlan,
    SetField,
    SetMplsTtl,
)

MAX_LABELS = 3  # Open vSwitch's limit
FIELDS = "in_port", "reg0", "vlan_vid", "eth_type", "mpls_label", "mpls_bos"

SEALED = -1
"""A placeholder for any label or payload. A flow that tries to match on it counts as a fault."""


class Mishandled(Exception):
    """The tables do something that a real switch would refuse or that would garble a frame."""


class Label(NamedTuple):
    value: int
    ttl: int


_FROM_IP = Label(0, 1)


class Packet(NamedTuple):
    """``payload`` is the EtherType under all labels. Tags and labels are listed outermost first.

    The IP TTL is taken to be 1, the worst case for a label that copies it.
    """

    payload: int
    vlans: tuple[int, ...] = ()
    labels: tuple[Label, ...] = ()
    in_port: int = 0
    reg0: int = 0

    def fields(self) -> tuple[int | None, ...]:
        """What a flow would match, in the order of `FIELDS`. None for one that it lacks."""
        payload, vlans, labels, in_port, reg0 = self
        vlan_vid = VLAN_PRESENT | vlans[0] if vlans else 0
        if labels:
            return in_port, reg0, vlan_vid, MPLS, labels[0].value, len(labels) == 1
        return in_port, reg0, vlan_vid, payload, None, None

    def after(self, actions: Iterable[Action]) -> "Packet":
        """The packet after actions that change its headers or registers."""
        payload, vlans, labels, in_port, reg0 = self
        for action in actions:
            if type(action) is SetField:  # by type, which is quicker than `match`
                if action.field == "mpls_label" and labels:
                    labels = (Label(action.value, labels[0].ttl), *labels[1:])
                elif action.field == "vlan_vid" and vlans:
                    vlans = (action.value & ~VLAN_PRESENT, *vlans[1:])
                elif action.field == "reg0":
                    reg0 = action.value
                else:
                    raise Mishandled(f"cannot apply {action} to the packet")
            elif type(action) is PushVlan:
                vlans = (0, *vlans)
            elif type(action) is PopVlan and vlans:
                vlans = vlans[1:]
            elif type(action) is PushMpls and len(labels) < MAX_LABELS:
                labels = (labels[0] if labels else _FROM_IP, *labels)
            elif type(action) is PopMpls and labels:
                labels = labels[1:]
                if action.eth_type != (MPLS if labels else payload):
                    raise Mishandled(
                        f"pops a label and calls what is under it {action.eth_type:#06x}"
                    )
            elif type(action) is SetMplsTtl and labels:
                labels = (Label(labels[0].value, action.ttl), *labels[1:])
            elif type(action) is DecMplsTtl and labels:
                if labels[0].ttl <= 1:
                    raise Mishandled("lets the TTL run out")
                labels = (Label(labels[0].value, labels[0].ttl - 1), *labels[1:])
            else:
                raise Mishandled(f"cannot apply {action} to the packet")
        return Packet(payload, vlans, labels, in_port, reg0)
