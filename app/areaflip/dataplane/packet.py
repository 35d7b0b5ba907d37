"""A packet as a switch sees it, and what each header action does to it."""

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


class Mishandled(Exception):
    """The tables do something that a real switch would refuse or that would garble a frame."""


class Label(NamedTuple):
    value: int
    ttl: int


class Packet(NamedTuple):
    """``payload`` is the EtherType under all labels. Tags and labels are listed outermost first.

    The IP TTL is taken to be 1, the worst case for a label that copies it.
    """

    payload: int
    vlans: tuple[int, ...] = ()
    labels: tuple[Label, ...] = ()
    in_port: int = 0
    reg0: int = 0

    def field(self, name: str) -> int | None:
        """The value that a flow would match, or None if the packet has no such field."""
        match name:
            case "in_port" | "reg0":
                return int(getattr(self, name))
            case "vlan_vid":
                return VLAN_PRESENT | self.vlans[0] if self.vlans else 0
            case "eth_type":
                return MPLS if self.labels else self.payload
            case "mpls_label":
                return self.labels[0].value if self.labels else None
            case "mpls_bos":
                return int(len(self.labels) == 1) if self.labels else None
        raise Mishandled(f"matches the unknown field {name}")

    def after(self, action: Action) -> "Packet":
        """The packet after an action that changes its headers or registers."""
        vlans, labels = self.vlans, self.labels
        match action:
            case SetField("mpls_label", value) if labels:
                labels = (Label(value, labels[0].ttl), *labels[1:])
            case DecMplsTtl() if labels:
                if labels[0].ttl <= 1:
                    raise Mishandled("lets the TTL run out")
                labels = (Label(labels[0].value, labels[0].ttl - 1), *labels[1:])
            case PushMpls() if len(labels) < MAX_LABELS:
                labels = (labels[0] if labels else Label(0, 1), *labels)
            case PopMpls(eth_type) if labels:
                labels = labels[1:]
                if eth_type != (MPLS if labels else self.payload):
                    raise Mishandled(f"pops a label and calls what is under it {eth_type:#06x}")
            case SetMplsTtl(ttl) if labels:
                labels = (Label(labels[0].value, ttl), *labels[1:])
            case PushVlan():
                vlans = (0, *vlans)
            case PopVlan() if vlans:
                vlans = vlans[1:]
            case SetField("vlan_vid", value) if vlans:
                vlans = (value & ~VLAN_PRESENT, *vlans[1:])
            case SetField("reg0", value):
                return self._replace(reg0=value)
            case _:
                raise Mishandled(f"cannot apply {action} to the packet")
        return Packet(self.payload, vlans, labels, self.in_port, self.reg0)
