"""Real switches on this machine: ``demo``, ``drill`` and ``lab``."""

import threading
from contextlib import suppress
from importlib.resources import files
from typing import Annotated

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.browser import ADDRESS_VARIABLE, lab_with_map
from areaflip.cli.console import print_json, say
from areaflip.cli.drill_text import print_chaos, print_drill
from areaflip.cli.launch import DEFAULT_SAMPLE, become_root, timed_say
from areaflip.controller.address import DEFAULT_LAB_MAP
from areaflip.model.domains import split_names
from areaflip.model.errors import AreaflipError, InputError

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
    flip: o.Flip = "auto",
    framework: o.Framework = None,
    openflow: o.OpenFlow = "1.3",
    datapath: o.Datapath = "auto",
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
    from areaflip.lab.lab import Launch

    made = Launch(flip, framework, openflow, datapath, timed_say()).emulator(load_plan(source))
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
    generate: Annotated[
        bool, Option("--generate", help="For --chaos: run on a random network, from the seed.")
    ] = False,
    seed: Annotated[int, Option(help="For --chaos.")] = 0,
    steps: Annotated[int, Option(min=1, help="For --chaos.")] = 30,
    restoration: o.Restoration = None,
    flip: o.Flip = "auto",
    framework: o.Framework = None,
    openflow: o.OpenFlow = "1.3",
    datapath: o.Datapath = "auto",
    as_json: o.Json = False,
) -> None:
    """Destroy areas, nodes or links under traffic, and time the outage.

    Starts a lab, and fails if the traffic disagrees with the plan before, during or after.
    """
    if chaos and (fail or services or kill_controller or freeze):
        raise InputError("--chaos chooses for itself what to break, and how")
    if generate and (source or not chaos):
        raise InputError("--generate goes with --chaos, in place of a NETWORK")
    if not chaos and not (source and fail):
        raise InputError("give a NETWORK and what to destroy, as --fail A,B. Or use --chaos")

    from areaflip.cli.sources import load_plan, make_plan
    from areaflip.lab import chaos as chaos_drill
    from areaflip.lab import chaos_networks
    from areaflip.lab import drill as plain_drill
    from areaflip.lab.lab import Launch
    from areaflip.lab.report import drill_report
    from areaflip.schemes.registry import reconfigured

    launch = Launch(flip, framework, openflow, datapath, timed_say())
    if generate:
        plan = make_plan(chaos_networks.generate(seed), source := "--generate")
        plan = reconfigured(plan, o.restoration_overrides(restoration))
    else:
        source = source or str(files("areaflip.lab") / "mixed.yaml")
        plan = load_plan(source, restoration=restoration)
    network = plan.network
    if chaos:
        made = chaos_drill.emulator_for(launch, plan, seed, bfd)
        become_root()
        _, *others = chaos_networks.to_reload(network, seed)
        plans = [plan, *(make_plan(each, source) for each in others)]
        with made as running:
            report = chaos_drill.chaos(running, plans, seed, steps).report(network.name, seed)
    else:
        failure = network.elements.failure(fail, "--fail: ")
        timed = plain_drill.timed_services(
            plan, failure, services or [], sample, not kill_controller
        )
        made = plain_drill.emulator_for(launch, plan, failure, freeze, bfd)
        become_root()
        with made as running:
            outcome = plain_drill.drill(running, fail, timed, not kill_controller, freeze)
        report = drill_report(network, outcome)
    print_text = print_chaos if chaos else print_drill
    (print_json if as_json else print_text)(report)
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
    flip: o.Flip = "auto",
    framework: o.Framework = None,
    openflow: o.OpenFlow = "1.3",
    datapath: o.Datapath = "auto",
    other_apps: o.OtherApps = None,
    wait_to_restore: o.WaitToRestore = 1.0,
    bfd: o.Bfd = None,
) -> None:
    """Give Mininet's prompt, with fail, repair and status."""
    from areaflip.cli.sources import load_plan
    from areaflip.lab.emulation import fitting_scale
    from areaflip.lab.lab import Launch
    from areaflip.lab.layout import first_services
    from areaflip.lab.prompt import interact

    launch = Launch(flip, framework, openflow, datapath, timed_say())
    plan = load_plan(source, restoration=restoration)
    hosted = split_names(services or [], plan.network.service_index) or first_services(plan.network)
    scale, apps = scale or fitting_scale(plan.network, hosted), tuple(other_apps or ())
    made = launch.emulator(plan, scale, wait_to_restore, apps, hosted=hosted, bfd_ms=bfd or 0)
    if not web:
        become_root()
    with lab_with_map(made, web_address) if web else made as running:
        interact(running)
