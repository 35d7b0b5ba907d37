"""Running a controller and talking to one: ``controller``, ``status`` and ``flip``."""

import logging
import time
from typing import Annotated, Any

from typer import Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json
from areaflip.controller.address import DEFAULT_API, DEFAULT_OPENFLOW, Address
from areaflip.controller.api.client import Client
from areaflip.controller.api.status_text import drained, status_lines
from areaflip.controller.api.tokens import find_or_make_token, find_token
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.hazards import split_names

_CONFIRM_TIMEOUT_S = 10


def controller(
    source: o.PlanSource,
    listen: Annotated[
        str, Option(metavar="HOST:PORT", help="Where switches connect.")
    ] = DEFAULT_OPENFLOW,
    api: o.Api = DEFAULT_API,
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    other_apps: o.OtherApps = None,
    wait_to_restore: o.WaitToRestore = 10.0,
    restoration: o.Restoration = None,
    token_file: o.TokenFile = None,
) -> None:
    """Install the tables, watch for failures, flip and restore."""
    from areaflip.controller import framework as frameworks

    addresses = Address.parse(listen, "--listen"), Address.parse(api, "--api")
    frameworks.start(framework.value if framework else None)

    from areaflip.cli.sources import load_plan, with_restoration
    from areaflip.controller.server import Settings, serve
    from areaflip.dataplane.entries import FlipMode

    plan = with_restoration(load_plan(source, quiet=True), restoration)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.INFO)
    for package in ("ryu", "os_ken"):  # their own apps keep talking, but not their loaders
        logging.getLogger(f"{package}.base").setLevel(logging.WARNING)
    mode = None if flip is o.FlipChoice.AUTO else FlipMode(flip.value)
    token = find_or_make_token(token_file)
    serve(plan, Settings(*addresses, token, mode, wait_to_restore, other_apps or []))


def status(
    api: o.Api = DEFAULT_API, token_file: o.TokenFile = None, as_json: o.Json = False
) -> None:
    """Show a running controller's state."""
    _print_status(Client(Address.parse(api, "--api"), find_token(token_file)).status(), as_json)


def flip(
    drain: Annotated[
        list[str] | None, Option(metavar="A,B", help="Move traffic off these areas or risks.")
    ] = None,
    release: Annotated[
        list[str] | None, Option(metavar="A,B", help="End the drain of these.")
    ] = None,
    release_all: Annotated[bool, Option("--release-all", help="End every drain.")] = False,
    force: Annotated[bool, Option("--force", help="Do it even if services must stop.")] = False,
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
    as_json: o.Json = False,
) -> None:
    """Drain areas or risks ahead of a storm, or release them.

    Waits until the switches have confirmed the flip.
    """
    if not (split_names([*(drain or []), *(release or [])], ()) or release_all):
        raise InputError("say what to do: --drain A,B, --release A,B or --release-all")
    client = Client(Address.parse(api, "--api"), find_token(token_file))
    released = drained(client.status()) if release_all else release or []
    state = client.flip(drain or [], released, force)
    deadline = time.monotonic() + _CONFIRM_TIMEOUT_S
    while _is_in_flight(state) and time.monotonic() < deadline:
        time.sleep(0.02)
        state = client.status()
    _print_status(state, as_json)
    if _is_in_flight(state):
        raise AreaflipError("the flip stands, but not every switch has confirmed it")


def _is_in_flight(state: dict[str, Any]) -> bool:
    return bool(state["switches"]["errors"] or any(f["waiting_for"] for f in state["flips"][-1:]))


def _print_status(state: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(state)
    else:
        print("\n".join(status_lines(state)))
