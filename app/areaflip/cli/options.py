"""Arguments and options that several commands share."""

import math
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option


class FlipChoice(str, Enum):
    AUTO = "auto"
    POINTERS = "pointers"
    SELECTOR = "selector"


class FrameworkChoice(str, Enum):
    RYU = "ryu"
    OS_KEN = "os-ken"


class RestorationChoice(str, Enum):
    CENTRAL = "central"
    HIERARCHICAL = "hierarchical"
    CRANKBACK = "crankback"
    NONE = "none"


class MetricChoice(str, Enum):
    DELAY = "delay"
    PATH_COUNT = "path-count"


def finite(seconds: float | None) -> float | None:
    if seconds is not None and not math.isfinite(seconds):
        raise typer.BadParameter("must be a number of seconds")
    return seconds


NetworkSource = Annotated[
    str, Argument(metavar="NETWORK", help="A network file, a plan, or topohub:GROUP/NAME.")
]
PlanSource = Annotated[str, Argument(metavar="PLAN", help="A plan, or a network to plan first.")]
MaxFailedAreas = Annotated[
    int | None, Option(min=0, metavar="N", help="Plan for at most this many failed areas.")
]
FailureProbability = Annotated[
    str | None,
    Option(metavar="P", help="Of every area and risk, in place of the file's: 0.001 or 0.1%."),
]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]
Flip = Annotated[
    FlipChoice, Option(help="How head ends flip. auto: selector on Open vSwitch, else pointers.")
]
Framework = Annotated[
    FrameworkChoice | None, Option(help="Without this, Ryu if it is installed, else os-ken.")
]
Restoration = Annotated[
    RestorationChoice | None, Option(help="For unplanned failures, in place of the file's scheme.")
]
OtherApps = Annotated[
    list[str] | None,
    Option("--app", metavar="MODULE", help="Another Ryu app to load: a module or a file. Repeats."),
]
WaitToRestore = Annotated[
    float,
    Option(
        metavar="SECONDS",
        min=0,
        callback=finite,
        help="How long a repaired area must be steady before traffic returns.",
    ),
]
Api = Annotated[str, Option(metavar="HOST:PORT", help="The controller's HTTP API.")]
TokenFile = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="The API's token. Else $AREAFLIP_TOKEN, else a file of the user's."
    ),
]
