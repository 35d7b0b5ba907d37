"""What the controller's logic hears from a switch, and what it asks to have sent."""

from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

from areaflip.dataplane.entries import CONTROLLER_PORT, Action, Entry

if TYPE_CHECKING:  # "areaflip status" loads this module, and has no need of NumPy
    import numpy as np
    from numpy.typing import NDArray

    from areaflip.dataplane.tables import SwitchTables
    from areaflip.pipeline.program import Batch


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
class Listing:
    """A part of the answer to `ReadGroups` or `ReadFlows`."""

    entries: list[Entry]


@dataclass(frozen=True)
class FlowCount:
    count: int


@dataclass(frozen=True)
class NoBundles:
    pass


@dataclass(frozen=True)
class Refusal:
    """``subject`` is the number of a step of a `Write`, or else says in words what was refused."""

    subject: int | str
    cause: str
    fenced: bool = False  # another controller has a later claim to the switch


@dataclass(frozen=True)
class LldpPacketIn:
    """An LLDP frame of ours has come in."""

    port: int
    from_dpid: int
    from_port: int


@dataclass(frozen=True)
class ProbeArrived:
    number: int


COUNTERS = "bytes", "packets", "dropped_bytes", "dropped_packets"
UNSUPPORTED = 2**64 - 1
"""What a switch gives for a counter that it does not keep."""


@dataclass(frozen=True, eq=False)
class MeterStats:
    """A part of the answer to `ReadMeterStats`. ``counts`` has a row of `COUNTERS` for each."""

    meter_ids: "NDArray[np.int64]"
    counts: "NDArray[np.uint64]"  # the bytes and packets include those that were dropped
    durations_s: "NDArray[np.float64]"  # since each was added, or NaN


@dataclass(frozen=True, eq=False)
class PortStats:
    """The same for `ReadPortStats`. It counts what each port has sent."""

    ports: "NDArray[np.int64]"
    counts: "NDArray[np.uint64]"


Report = (
    PortStatus
    | EchoReply
    | BarrierReply
    | Description
    | Listing
    | FlowCount
    | NoBundles
    | Refusal
    | LldpPacketIn
    | ProbeArrived
    | MeterStats
    | PortStats
)


@dataclass(frozen=True)
class Echo:
    pass


@dataclass(frozen=True)
class Barrier:
    serial: int


@dataclass(frozen=True)
class Claim:
    """Ask for a role. A switch refuses a generation that is older than the last it has seen."""

    master: bool
    generation: int


@dataclass(frozen=True)
class Introduce:
    """Ask what the switch is, and try an empty bundle."""


@dataclass(frozen=True)
class ReadGroups:
    pass


@dataclass(frozen=True)
class ReadFlows:
    """List our flows, and all meters."""


@dataclass(frozen=True)
class CountFlows:
    pass


@dataclass(frozen=True)
class ReadMeterStats:
    meter_id: int | None = None  # or all


@dataclass(frozen=True)
class ReadPortStats:
    pass


class Verb(Enum):
    ADD = "add"
    CHANGE = "change"
    REMOVE = "remove"


class Step(NamedTuple):
    verb: Verb
    entry: Entry


STEP_NUMBERS = 2**21
"""Steps and barriers are counted modulo this on the wire."""


@dataclass(frozen=True)
class Write:
    """Steps to take in order. They are numbered from ``first``."""

    first: int
    steps: list[Step]


@dataclass(frozen=True)
class Fill:
    """Add a batch. Its steps always have the same numbers, so it can be encoded beforehand."""

    batch: "Batch"

    def as_write(self) -> Write:
        steps = [Step(Verb.ADD, entry) for entry in self.batch.entries.values()]
        return Write(self.batch.first, steps)


@dataclass(frozen=True)
class Repoint:
    """Write these versions of pointer groups. As a bundle, they take effect together."""

    tables: "SwitchTables"
    versions: list[int]
    bundle: bool


@dataclass(frozen=True)
class SendLldp:
    """Send an LLDP frame out of each of these ports."""

    dpid: int
    ports: list[int]


@dataclass(frozen=True)
class SendProbe:
    """Apply actions to a continuity check's frame, which may have an LSP's ``label`` on top."""

    number: int
    actions: tuple[Action, ...]
    in_port: int = CONTROLLER_PORT
    label: int | None = None


@dataclass(frozen=True)
class HangUp:
    pass


Command = (
    Echo
    | Barrier
    | Claim
    | Introduce
    | ReadGroups
    | ReadFlows
    | CountFlows
    | ReadMeterStats
    | ReadPortStats
    | Write
    | Fill
    | Repoint
    | SendLldp
    | SendProbe
    | HangUp
)

Outgoing = dict[str, list[Command]]
"""Commands by switch, in the order in which the switches should get them."""


def merged(*parts: Outgoing) -> Outgoing:
    outgoing: Outgoing = {}
    for part in parts:
        for switch, commands in part.items():
            if commands:
                outgoing.setdefault(switch, []).extend(commands)
    return outgoing
