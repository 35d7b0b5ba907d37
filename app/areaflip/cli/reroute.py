"""The flags of the ``plan`` command that change ``recovery.reroute``."""

from enum import Enum
from typing import Annotated, Any

from typer import Option

from areaflip.model.limits import MAX_PATHS
from areaflip.model.network import Network
from areaflip.model.units import parse_delay, parse_probability


class Objective(str, Enum):
    CAPACITY = "capacity"
    DELAY = "delay"


class Sharing(str, Enum):
    SHARED = "shared"
    DEDICATED = "dedicated"


class CandidateSet(str, Enum):
    SEEDED = "seeded"
    PAPER = "paper"


class UPathLength(str, Enum):
    VARIABLE = "variable"
    FIXED = "fixed"


ProtectionFlag = Annotated[
    str | None,
    Option(
        metavar="[haskin|one-to-one|layers|none]", help="For every service, in place of the file's."
    ),
]
ObjectiveFlag = Annotated[
    Objective | None, Option(help="Reserve least capacity, or add least delay on detours.")
]
SharingFlag = Annotated[Sharing | None, Option(help="Whether detours share their spare capacity.")]
CandidatesFlag = Annotated[
    CandidateSet | None, Option(help="paper: only disjoint pairs among the K least-cost paths.")
]
PathsFlag = Annotated[
    int | None, Option(min=1, max=MAX_PATHS, metavar="K", help="Least-cost paths for a service.")
]
UPathsFlag = Annotated[UPathLength | None, Option(help="fixed: as long as they may be.")]
FirstPortionFlag = Annotated[
    int | None, Option(min=1, metavar="LINKS", help="The most of a route that one U-path covers.")
]
TimeLimitFlag = Annotated[
    str | None, Option(metavar="TIME", help="Take the best detours found in this long: 30 or 30s.")
]
GapFlag = Annotated[
    str | None, Option(metavar="P", help="Stop when they are this near the best: 0.02 or 2%.")
]


def with_reroute(network: Network, time_limit: str | None, gap: str | None, **more: Any) -> Network:
    """The network with the flags that were given in place of its own settings."""
    from areaflip.importing.units import quantity
    from areaflip.schemes.registry import configured

    if time_limit and time_limit[-1].isdigit():
        time_limit += " s"
    more["time_limit_us"] = quantity(time_limit, parse_delay, "--time-limit")
    more["gap"] = quantity(gap, parse_probability, "--gap")
    return configured(network, {"reroute": {k: getattr(it, "value", it) for k, it in more.items()}})
