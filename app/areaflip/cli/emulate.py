"""Real switches on this machine: ``demo``, ``drill`` and ``lab``."""

import random
import threading
from contextlib import suppress
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.browser import ADDRESS_VARIABLE, lab_with_map
from areaflip.cli.console import print_json, say
from areaflip.cli.drill_text import print_chaos, print_drill
from areaflip.cli.launch import BFD_MS, DEFAULT_SAMPLE, WAIT_TO_RESTORE_S, Launch, become_root
from areaflip.controller.address import DEFAULT_LAB_MAP
from areaflip.model.domains import split_names
from areaflip.model.errors import AreaflipError, InputError

if TYPE_CHECKING:
    from areaflip.model.plan import Plan

_CHAOS_BFD_MS, _CHAOS_WAIT_S = 200, 0.3

_Fail = Annotated[
    list[str], Option(metavar="A,B", help="The areas, risks, nodes or links to destroy.")
]
_Web = Annotated[bool, Option("--web", help="Open a live map, and destroy things by clicking.")]
_WebAddress = Annotated[
    str, Option(metavar="HOST:PORT", envvar=ADDRESS_VARIABLE, help="Where --web listens.")
]


def demo(
    fail: Annotated[
        list[str] | None, Option(metavar="A,B", help="What to destroy, in place of areas 1,3,6.")
    ] = None,
    web: _Web = False,
    web_address: _WebAddress = DEFAULT_LAB_MAP,
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    openflow: o.OpenFlow = o.VersionChoice.V1_3,
    datapath: o.Datapath = o.DatapathChoice.AUTO,
    as_json: o.Json = False,
) -> None:
    """Run a drill on a bundled 96-switch network, or open its map."""
    source = str(files("areaflip.lab") / "paper-96.yaml")
    if not web:
        drill(
            source,
            fail or ["1,3,6"],
            flip=flip,
            framework=framework,
            openflow=openflow,
            datapath=datapath,
            as_json=as_json,
        )
        return
    if fail or as_json:
        raise InputError("--web goes with neither --fail nor --json. Click what is to fail")

    from areaflip.cli.sources import load_plan

    made = Launch(flip, framework, openflow, datapath).lab(load_plan(source))
    with lab_with_map(made, web_address):
        say("Click an area, a node or a link to destroy it. Ctrl-C ends the lab")
        with suppress(KeyboardInterrupt):
            threading.Event().wait()


def drill(
    source: Annotated[
        str | None,
        Argument(metavar="NETWORK", help="A network file, a plan, or topohub:GROUP/NAME."),
    ] = None,
    fail: _Fail = [],  # noqa: B006 - nothing changes it
    sample: Annotated[
        int, Option(min=0, help="How many services to time. All are checked.")
    ] = DEFAULT_SAMPLE,
    services: Annotated[
        list[str] | None, Option("--service", metavar="A,B", help="Time these, not a sample.")
    ] = None,
    kill_controller: Annotated[
        bool, Option("--kill-controller", help="Kill it first, and leave all to the switches.")
    ] = False,
    freeze: Annotated[
        bool, Option("--freeze", help="Stop the areas' switches, and leave their links up.")
    ] = False,
    bfd: o.Bfd = None,
    chaos: Annotated[
        bool, Option("--chaos", help="Take random steps instead. NETWORK may then be left out.")
    ] = False,
    seed: Annotated[int, Option(help="For --chaos.")] = 0,
    steps: Annotated[int, Option(min=1, help="For --chaos.")] = 30,
    restoration: o.Restoration = None,
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    openflow: o.OpenFlow = o.VersionChoice.V1_3,
    datapath: o.Datapath = o.DatapathChoice.AUTO,
    as_json: o.Json = False,
) -> None:
    """Destroy areas, nodes or links under traffic, and time the outage.

    Starts a lab, and fails if the traffic disagrees with the plan before, during or after.
    """
    launch = Launch(flip, framework, openflow, datapath)
    if chaos:
        if fail or services or kill_controller or freeze:
            raise InputError("--chaos chooses for itself what to break, and how")
        _chaos(source, seed, steps, bfd, restoration, launch, as_json)
        return
    if not source or not fail:
        raise InputError("give a NETWORK and what to destroy, as --fail A,B. Or use --chaos")

    from areaflip.cli.sources import load_plan, with_restoration
    from areaflip.controller.decisions.forecast import Forecast
    from areaflip.lab.drill import drill as run_drill
    from areaflip.lab.layout import service_index
    from areaflip.lab.report import drill_report

    plan = with_restoration(load_plan(source), restoration)
    network = plan.network
    failure = network.elements.failure(fail, "--fail: ")
    timed = [service_index(network, name) for name in _services(plan, services)]
    timed = timed or Forecast(plan, failure, not kill_controller).sample(sample)
    apart = network.elements.nodes_among(failure.elements)
    if freeze and (not network.elements.are_areas(failure) or bfd == 0):
        raise InputError("--freeze takes areas only, and needs BFD to find them")
    made = launch.lab(plan, apart=apart, only=fail, bfd_ms=bfd or BFD_MS * freeze)
    become_root()
    with made as running:
        report = drill_report(network, run_drill(running, fail, timed, not kill_controller, freeze))
    (print_json if as_json else print_drill)(report)
    _judge(report)


def _chaos(
    source: str | None,
    seed: int,
    steps: int,
    bfd_ms: int | None,
    restoration: o.RestorationChoice | None,
    launch: Launch,
    as_json: bool,
) -> None:
    from areaflip.cli.sources import load_plan, make_plan, with_restoration
    from areaflip.lab.chaos import chaos
    from areaflip.lab.chaos_script import variants
    from areaflip.schemes.registry import named

    source = source or str(files("areaflip.lab") / "mixed.yaml")
    plan = with_restoration(load_plan(source), restoration)
    if named("restoration").settings(plan.network).scheme != "central":
        raise InputError("--chaos expects every possible route to be found: --restoration central")
    if bfd_ms == 0:
        raise InputError("--chaos freezes areas, and needs BFD to find them")
    nodes = list(plan.network.node_index)
    apart = random.Random(seed).sample(nodes, min(2, len(nodes)))
    bfd_ms = bfd_ms or _CHAOS_BFD_MS
    made = launch.lab(plan, apart=apart, bfd_ms=bfd_ms, wait_to_restore_s=_CHAOS_WAIT_S)
    become_root()
    plans = [plan, *(make_plan(each, source) for each in variants(plan.network, seed)[1:])]
    with made as running:
        tally = chaos(running, plans, seed, steps)
    report = {"network": plan.network.name, "seed": seed, "ok": not tally.problems} | vars(tally)
    (print_json if as_json else print_chaos)(report)
    _judge(report)


def _judge(report: dict[str, Any]) -> None:
    if report["problems"]:
        raise AreaflipError("\n".join(["The drill failed:", *report["problems"]]))


def lab(
    source: o.NetworkSource,
    services: Annotated[
        list[str] | None,
        Option("--service", metavar="A,B", help="Give these IP hosts, not the first eight."),
    ] = None,
    web: _Web = False,
    web_address: _WebAddress = DEFAULT_LAB_MAP,
    scale: Annotated[
        int | None,
        Option(
            min=1, max=10**9, metavar="N", help="Divide every rate by N. Else the lab picks it."
        ),
    ] = None,
    restoration: o.Restoration = None,
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    openflow: o.OpenFlow = o.VersionChoice.V1_3,
    datapath: o.Datapath = o.DatapathChoice.AUTO,
    other_apps: o.OtherApps = None,
    wait_to_restore: o.WaitToRestore = WAIT_TO_RESTORE_S,
    bfd: o.Bfd = None,
) -> None:
    """Give Mininet's prompt, with fail, repair and status."""
    from areaflip.cli.sources import load_plan, with_restoration
    from areaflip.lab.emulation import fitting_scale
    from areaflip.lab.layout import first_services
    from areaflip.lab.prompt import interact

    launch = Launch(flip, framework, openflow, datapath)
    plan = with_restoration(load_plan(source), restoration)
    hosted = _services(plan, services) or first_services(plan.network)
    made = launch.lab(
        plan,
        hosted,
        scale=scale or fitting_scale(plan.network, hosted),
        bfd_ms=bfd or 0,
        wait_to_restore_s=wait_to_restore,
        other_apps=other_apps or (),
    )
    if not web:
        become_root()
    with lab_with_map(made, web_address) if web else made as running:
        interact(running)


def _services(plan: "Plan", words: list[str] | None) -> list[str]:
    return split_names(words or [], {service.name for service in plan.network.services})
