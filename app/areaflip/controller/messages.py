"""What the controller's logic hears from a switch, and what it asks to have sent."""

from dataclasses import dataclass

from areaflip.dataplane.entries import FlipMode, Flow, Meter


@dataclass(frozen=True)
class PortStatus:
    number: int
    up: bool


@dataclass(frozen=True)
class EchoReply:
    pass


@dataclass(frozen=True)
class BarrierReply:
    serial: int


@dataclass(frozen=True)
class Description:
    open_vswitch: bool


@dataclass(frozen=True)
class Inventory:
    """A part of the answer to `TakeInventory`. Only our flows of the present plan are counted."""

    flow_count: int = 0
    group_ids: frozenset[int] = frozenset()
    meter_ids: frozenset[int] = frozenset()


@dataclass(frozen=True)
class NoBundles:
    pass


@dataclass(frozen=True)
class Refusal:
    words: str


@dataclass(frozen=True)
class AmendmentRefused:
    """The plan's own tables are unharmed."""

    words: str


Report = (
    AmendmentRefused
    | PortStatus
    | EchoReply
    | BarrierReply
    | Description
    | Inventory
    | NoBundles
    | Refusal
)


@dataclass(frozen=True)
class Echo:
    pass


@dataclass(frozen=True)
class Barrier:
    serial: int


@dataclass(frozen=True)
class Introduce:
    """Ask what the switch is, and try an empty bundle."""


@dataclass(frozen=True)
class TakeInventory:
    mode: FlipMode


@dataclass(frozen=True)
class Wipe:
    """Delete all our flows, and these groups and meters."""

    group_ids: tuple[int, ...]
    meter_ids: tuple[int, ...]


@dataclass(frozen=True)
class AddGroupsAndMeters:
    mode: FlipMode
    row: int


@dataclass(frozen=True)
class AddFlows:
    mode: FlipMode


@dataclass(frozen=True)
class Repoint:
    """Write these versions of pointer groups. As a bundle, they take effect together."""

    mode: FlipMode
    versions: list[int]
    bundle: bool


@dataclass(frozen=True)
class Amend:
    """Add entries of restored routes, and then remove some. ``afresh`` first removes all."""

    add: list[Flow | Meter]
    remove: list[Flow | Meter]
    afresh: bool = False


@dataclass(frozen=True)
class HangUp:
    pass


Command = (
    Echo
    | Barrier
    | Introduce
    | TakeInventory
    | Wipe
    | AddGroupsAndMeters
    | AddFlows
    | Repoint
    | Amend
    | HangUp
)

Outgoing = dict[str, list[Command]]
"""Commands by switch, in the order in which the switches should get them."""
