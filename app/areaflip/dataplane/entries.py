"""Flows, groups and meters as plain data. Each action is one OpenFlow 1.3 action."""

from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import NamedTuple

IPV4, ARP, IPV6, MPLS, VLAN, LLDP = 0x0800, 0x0806, 0x86DD, 0x8847, 0x8100, 0x88CC

PAYLOAD_TYPES = (IPV4, IPV6, ARP)
"""What a service carries. A pop must name the payload's type, so each has a label of its own."""

VLAN_PRESENT = 0x1000
"""Set in ``vlan_vid`` for a tagged frame. An untagged frame has ``vlan_vid`` 0."""

IN_PORT = 0xFFFFFFF8
"""Sends a packet back out of its ingress port. An output to that port's own number is ignored."""

CONTROLLER_PORT = 0xFFFFFFFD

TABLE_PORT = 0xFFFFFFF9
"""For a packet from the controller: look it up in the flow tables, as if it had just come in."""

OAM_LABEL = 13
"""The G-ACh label (RFC 5586). A continuity check has it in place of a service label."""

MAX_METERED_BPS = (2**32 - 1) * 1000

MAX_GROUP_ID = 0xFFFFFF
"""Higher group IDs are left to other apps on the same switches."""


class FlipMode(str, Enum):
    """How a head end picks a tunnel's LSP."""

    POINTERS = "pointers"
    SELECTOR = "selector"


class Table(IntEnum):
    PORTS = 0
    LABELS = 1
    SELECT = 2
    POLICE = 3


@dataclass(frozen=True, slots=True)
class Output:
    port: int


@dataclass(frozen=True, slots=True)
class ToGroup:
    group_id: int


@dataclass(frozen=True, slots=True)
class PushVlan:
    pass


@dataclass(frozen=True, slots=True)
class PopVlan:
    pass


@dataclass(frozen=True, slots=True)
class PushMpls:
    pass


@dataclass(frozen=True, slots=True)
class PopMpls:
    eth_type: int


@dataclass(frozen=True, slots=True)
class SetMplsTtl:
    ttl: int


@dataclass(frozen=True, slots=True)
class DecMplsTtl:
    pass


@dataclass(frozen=True, slots=True)
class SetField:
    field: str
    value: int


@dataclass(frozen=True, slots=True)
class Resubmit:
    """Look the packet up in a table. An Open vSwitch extension, as is the field ``reg0``."""

    table: Table


Action = (
    Output
    | ToGroup
    | PushVlan
    | PopVlan
    | PushMpls
    | PopMpls
    | SetMplsTtl
    | DecMplsTtl
    | SetField
    | Resubmit
)


class Match(NamedTuple):
    """A test of one field, under its OpenFlow name. Only ``metadata`` may have a mask."""

    field: str
    value: int
    mask: int | None = None


@dataclass(frozen=True, slots=True)
class Flow:
    table: Table
    priority: int
    match: tuple[Match, ...]
    actions: tuple[Action, ...] = ()
    meter_id: int | None = None
    goto: Table | None = None


@dataclass(frozen=True, slots=True)
class Group:
    """An indirect group. Its one bucket is an action set, so it can push only one label."""

    group_id: int
    actions: tuple[Action, ...]


class Bucket(NamedTuple):
    watch_port: int
    actions: tuple[Action, ...]


@dataclass(frozen=True, slots=True)
class FailoverGroup:
    """A fast-failover group. It runs the first bucket whose port is up."""

    group_id: int
    buckets: tuple[Bucket, ...]


@dataclass(frozen=True, slots=True)
class Meter:
    """Drops what exceeds a rate."""

    meter_id: int
    rate_kbps: int
    burst_kbits: int


Entry = Flow | Group | FailoverGroup | Meter


class Kind(IntEnum):
    """In a safe order for deleting: an entry may refer to entries of the later kinds."""

    FLOW, GROUP, METER = range(3)


class Key(NamedTuple):
    """What identifies an entry in a switch. ``number`` is a flow's table, or else the ID."""

    kind: Kind
    number: int
    priority: int = 0
    match: tuple[Match, ...] = ()


def key_of(entry: Entry) -> Key:
    if isinstance(entry, Flow):
        return Key(Kind.FLOW, entry.table, entry.priority, tuple(sorted(entry.match)))
    if isinstance(entry, Meter):
        return Key(Kind.METER, entry.meter_id)
    return Key(Kind.GROUP, entry.group_id)


def are_alike(one: Entry, other: Entry) -> bool:
    """Whether two entries with one key do the same. A switch may reorder a flow's match."""
    if one is not other and isinstance(one, Flow) and isinstance(other, Flow):
        return (one.actions, one.meter_id, one.goto) == (other.actions, other.meter_id, other.goto)
    return one is other or one == other
