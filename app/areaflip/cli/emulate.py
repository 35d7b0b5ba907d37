"""Real switches on this machine: ``demo``, ``drill`` and ``lab``."""

import os
import random
import shutil
import sys
import time
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, say
from areaflip.cli.drill_text import print_chaos, print_drill
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.hazards import split_names

if TYPE_CHECKING:
    from areaflip.lab.lab import Lab
    from areaflip.model.plan import Plan

DEFAULT_SAMPLE = 8
_HOSTED_BY_DEFAULT = 8
_WAIT_TO_RESTORE_S = 1.0
_BFD_MS, _CHAOS_BFD_MS, _CHAOS_WAIT_S = 100, 200, 0.3

_Fail = Annotated[
    list[str], Option(metavar="A,B", help="The areas, risks, nodes or links to destroy.")
]


_Bfd = Annotated[
    int | None,
    Option(metavar="MS", min=0, max=10_000, help="Run BFD on every cable, at this interval."),
]


def demo(
    fail: _Fail = ["1,3,6"],  # noqa: B006 - Typer shows it, and nothing changes it
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    as_json: o.Json = False,
) -> None:
    """Run a drill on a bundled 96-switch network."""
    source = str(files("areaflip.lab") / "paper-96.yaml")
    drill(source, fail, flip=flip, framework=framework, as_json=as_json)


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
    bfd: _Bfd = None,
    chaos: Annotated[
        bool, Option("--chaos", help="Take random steps instead. NETWORK may then be left out.")
    ] = False,
    seed: Annotated[int, Option(help="For --chaos.")] = 0,
    steps: Annotated[int, Option(min=1, help="For --chaos.")] = 30,
    restoration: o.Restoration = None,
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    as_json: o.Json = False,
) -> None:
    """Destroy areas, nodes or links under traffic, and time the outage.

    Starts a lab, and fails if the traffic disagrees with the plan before, during or after.
    """
    if chaos:
        if fail or services or kill_controller or freeze:
            raise InputError("--chaos chooses for itself what to break, and how")
        _chaos(source, seed, steps, bfd, restoration, flip, framework, as_json)
        return
    if not source or not fail:
        raise InputError("give a NETWORK and what to destroy, as --fail A,B. Or use --chaos")

    from areaflip.cli.sources import load_plan, with_restoration
    from areaflip.lab.drill import drill as run_drill
    from areaflip.lab.forecast import Forecast
    from areaflip.lab.layout import service_index
    from areaflip.lab.report import drill_report

    began = time.monotonic()
    plan = with_restoration(load_plan(source), restoration)
    network = plan.network
    failure = network.parts.failure(fail, "--fail: ")
    timed = [service_index(network, name) for name in _services(plan, services)]
    timed = timed or Forecast(plan, failure, not kill_controller).sample(sample)
    apart = network.parts.nodes_among(failure.parts)
    if freeze and (failure.parts or failure.pattern & ~network.hazards.all_areas or bfd == 0):
        raise InputError("--freeze takes areas only, and needs BFD to find them")
    bfd_ms = bfd or _BFD_MS * freeze
    with _lab(plan, [], flip, framework, began, apart=apart, bfd_ms=bfd_ms) as running:
        report = drill_report(network, run_drill(running, fail, timed, not kill_controller, freeze))
    (print_json if as_json else print_drill)(report)
    _judge(report)


def _chaos(
    source: str | None,
    seed: int,
    steps: int,
    bfd_ms: int | None,
    restoration: o.RestorationChoice | None,
    flip: o.FlipChoice,
    framework: o.FrameworkChoice | None,
    as_json: bool,
) -> None:
    from areaflip.cli.sources import load_plan, make_plan, with_restoration
    from areaflip.lab.chaos import chaos
    from areaflip.lab.chaos_script import variants

    began, source = time.monotonic(), source or str(files("areaflip.lab") / "mixed.yaml")
    plan = with_restoration(load_plan(source), restoration)
    if plan.network.restoration.scheme != "central":
        raise InputError("--chaos expects every possible route to be found: --restoration central")
    if bfd_ms == 0:
        raise InputError("--chaos freezes areas, and needs BFD to find them")
    nodes = list(plan.network.node_index)
    apart = random.Random(seed).sample(nodes, min(2, len(nodes)))
    bfd_ms = bfd_ms or _CHAOS_BFD_MS
    made = _lab(plan, [], flip, framework, began, _CHAOS_WAIT_S, apart=apart, bfd_ms=bfd_ms)
    plans = [plan, *(make_plan(each, source).plan for each in variants(plan.network, seed)[1:])]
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
    restoration: o.Restoration = None,
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    other_apps: o.OtherApps = None,
    wait_to_restore: o.WaitToRestore = _WAIT_TO_RESTORE_S,
    bfd: _Bfd = None,
) -> None:
    """Give Mininet's prompt, with fail, repair and status."""
    from areaflip.cli.sources import load_plan, with_restoration
    from areaflip.lab.prompt import interact

    began = time.monotonic()
    plan = with_restoration(load_plan(source), restoration)
    first = [service.name for service in plan.network.services[:_HOSTED_BY_DEFAULT]]
    hosted = _services(plan, services) or first
    with _lab(
        plan, hosted, flip, framework, began, wait_to_restore, other_apps, (), bfd or 0
    ) as running:
        interact(running)


def _services(plan: "Plan", words: list[str] | None) -> list[str]:
    return split_names(words or [], {service.name for service in plan.network.services})


def _lab(
    plan: "Plan",
    hosted: list[str],
    flip: o.FlipChoice,
    framework: o.FrameworkChoice | None,
    began: float,
    wait_to_restore_s: float = _WAIT_TO_RESTORE_S,
    other_apps: list[str] | None = None,
    apart: Sequence[str] = (),
    bfd_ms: int = 0,
) -> "Lab":
    """A lab that is ready to start. All input is checked before anyone is asked for a password."""
    from areaflip.controller.framework import choose
    from areaflip.lab.control import ControllerOptions
    from areaflip.lab.lab import Lab

    def progress(message: str) -> None:
        say(f"[{time.monotonic() - began:5.1f} s] {message}")

    name = choose(framework.value if framework else None).name
    options = ControllerOptions(flip.value, name, wait_to_restore_s, tuple(other_apps or ()))
    made = Lab(plan, options, hosted, progress, apart, bfd_ms)
    _become_root()
    return made


def _become_root() -> None:
    from areaflip.lab.machine import check_programs, own_command

    check_programs()
    if os.geteuid() != 0:
        if not shutil.which("sudo"):
            raise InputError("the lab needs root, and there is no sudo here. Run this as root")
        say("The lab needs root to make its network namespaces. Running this again with sudo")
        os.execvp("sudo", ["sudo", "--", *own_command(*sys.argv[1:])])
