"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from areaflip.controller.address import Address
from areaflip.controller.api.client import Client
from areaflip.controller.tokens import find_token
from areaflip.model.errors import InputError

if TYPE_CHECKING:
    from areaflip.controller.openflow.tls import TlsFiles
    from areaflip.dataplane.entries import FlipMode


FlipChoice = Literal["auto", "pointers", "selector"]
FrameworkChoice = Literal["ryu", "os-ken"]
RestorationChoice = Literal["central", "hierarchical", "crankback", "none"]
DatapathChoice = Literal["auto", "kernel", "userspace"]
VersionChoice = Literal["1.3", "1.4", "1.5"]


def finite(seconds: float | None) -> float | None:
    if seconds is not None and not math.isfinite(seconds):
        raise typer.BadParameter("must be a number of seconds")
    return seconds


def output(metavar: str, help_: str) -> Any:
    return Option("--output", "-o", metavar=metavar, help=help_)


def client(api: str, token_file: Path | None) -> Client:
    return Client(Address.parse(api, "--api"), find_token(token_file))


def flip_modes(choice: FlipChoice) -> list["FlipMode"]:
    """The modes that ``--flip`` allows, with the preferred one first."""
    from areaflip.dataplane.entries import FlipMode

    return [FlipMode.SELECTOR, FlipMode.POINTERS] if choice == "auto" else [FlipMode(choice)]


def restoration_overrides(choice: RestorationChoice | None) -> dict[str, dict[str, str]]:
    return {"restoration": {"scheme": choice}} if choice else {}


def tls_files(cert: Path | None, key: Path | None, ca: Path | None) -> "TlsFiles | None":
    from areaflip.controller.openflow.tls import TlsFiles

    if cert and key and ca:
        return TlsFiles(cert, key, ca)
    if cert or key or ca:
        raise InputError("TLS is mutual, and needs all of --tls-cert, --tls-key and --tls-ca")
    return None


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
TablesFlip = Annotated[FlipChoice, Option(help="Whose tables. auto: selector.")]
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
Listen = Annotated[str, Option(metavar="HOST:PORT", help="Where switches connect.")]
OpenFlowVersions = Annotated[
    list[str] | None, Option(metavar="1.3,1.4,1.5", help="Speak only these versions.")
]
TlsCert = Annotated[Path | None, Option(metavar="FILE", help="Our certificate, for OpenFlow.")]
TlsKey = Annotated[Path | None, Option(metavar="FILE", help="Its key.")]
TlsAuthority = Annotated[
    Path | None,
    Option(metavar="FILE", help="The authority that signed the switches' certificates."),
]
EtcdCredentials = Annotated[
    Path | None,
    Option(metavar="FILE", help="USER:PASSWORD. Else the URL's, else $AREAFLIP_ETCD_CREDENTIALS."),
]
EtcdCert = Annotated[Path | None, Option(metavar="FILE", help="Our certificate, for etcd.")]
EtcdAuthority = Annotated[
    Path | None, Option(metavar="FILE", help="The authority that signed etcd's certificates.")
]
Datapath = Annotated[
    DatapathChoice, Option(help="Open vSwitch's. auto: the kernel's, if this one has it.")
]
OpenFlow = Annotated[VersionChoice, Option(help="The version that the controller speaks.")]
Bfd = Annotated[
    int | None,
    Option(metavar="MS", min=0, max=10_000, help="Run BFD on every cable, at this interval."),
]
Jobs = Annotated[
    int | None, Option(min=1, max=1024, metavar="N", help="Use this many cores. Else all.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]
