"""Changing a running controller's plan: ``diff``, ``reload`` and ``save``."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, say
from areaflip.controller.address import DEFAULT_API
from areaflip.controller.api.client import Client, check_reload
from areaflip.controller.api.status_text import drained, failed
from areaflip.model.errors import InputError, counted, first_few, visible

if TYPE_CHECKING:
    from areaflip.analysis.difference import Difference, ServiceChange
    from areaflip.model.network import Network
    from areaflip.model.plan import Plan
    from areaflip.model.renumbering import Renumbering

_STAGES = {
    "planning": "Planning and compiling",
    "making": "Adding the new plan's entries beside the old ones",
    "breaking": "Removing the entries that are no longer needed",
}

Force = Annotated[
    bool, Option("--force", help="Even if ports or VLANs move, or a service must stop.")
]


def diff(
    sources: Annotated[
        list[str] | None,
        Argument(metavar="[[OLD] NEW]", help="Plans or network files.", show_default=False),
    ] = None,
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
    as_json: o.Json = False,
) -> None:
    """Show what a reload would move.

    Without OLD, it is the plan that the controller runs. Without NEW, the controller's file.
    """
    from areaflip.analysis.difference import difference
    from areaflip.cli.sources import load_plan

    sources, avoided = sources or [], []
    if len(sources) > 2:
        raise InputError("diff takes at most two plans")
    if len(sources) == 2:
        old = load_plan(sources[0])
    else:
        client = o.client(api, token_file)
        old, state = running_plan(client), client.status()
        avoided = failed(state) + drained(state)
        sources = sources or [state["plan"]["source"]]
    new = load_plan(sources[-1], old=old.network)
    found, kept = difference(old, new, avoided), _kept(sources[-1], new.network)
    if as_json:
        more = {"avoided": avoided, "kept": list(map(asdict, kept))}
        print_json(asdict(found) | {"entries": found.entries._asdict()} | more)
    else:
        print("\n".join(map(visible, _lines(found, avoided, kept))))


def reload(
    source: Annotated[
        str | None,
        Argument(metavar="[PLAN]", help="A plan or a network. Else the controller's own file."),
    ] = None,
    force: Force = False,
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
    as_json: o.Json = False,
) -> None:
    """Move a running controller to a new plan, make-before-break.

    Waits until it is done. If it fails, the old plan goes on.
    """
    client, upload = o.client(api, token_file), None
    client.status()
    if source:
        from areaflip.cli.sources import load_plan
        from areaflip.pipeline.plan_file import plan_bytes

        upload = plan_bytes(load_plan(source, old=running_plan(client).network))
    state = finished(client, client.reload(upload, force), as_json)
    if not as_json:
        served, total = state["services"]["served"], counted(state["services"]["total"], "service")
        print(f"The new plan is running, with routes for {served:,} of {total}")


def save(
    source: Annotated[Path, Argument(metavar="NETWORK", help="The network file to write into.")],
    old_source: Annotated[
        str | None,
        Option("--from", metavar="PLAN", help="Take them from this plan, not the controller's."),
    ] = None,
    output: Annotated[Path | None, o.output("FILE", "Write here, and leave NETWORK alone.")] = None,
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
) -> None:
    """Write the numbers in use, and changed services, into a file.

    Its comments and its layout are kept.
    """
    from areaflip.cli.sources import load_network
    from areaflip.formats.files import decode, read_bytes, write_atomically
    from areaflip.formats.saving import saved
    from areaflip.pipeline.plan_file import is_plan

    if is_plan(data := read_bytes(source)):
        raise InputError(f"{source}: is a plan. Name the network file that it was made from")
    old = (
        load_network(old_source) if old_source else running_plan(o.client(api, token_file)).network
    )
    text = saved(decode(data, str(source)), str(source), old)
    write_atomically(output or source, text.encode())
    edits = f", with the changes to {first_few(old.edited)}" if old.edited else ""
    print(visible(f"{output or source}: states every dpid, port and VLAN{edits}"))


def finished(client: Client, number: int, as_json: bool, is_quiet: bool = False) -> dict[str, Any]:
    """The status once a reload is over. Raises its error."""
    state = client.await_reload(number, (lambda _: None) if is_quiet else _say_stage)
    if as_json:
        print_json(state)
    check_reload(state)
    return state


def running_plan(client: Client) -> "Plan":
    from areaflip.pipeline.plan_file import parse_plan

    return parse_plan(client.plan(), "the running plan")


def _kept(source: str, network: "Network") -> list["Renumbering"]:
    """What a network file would move, if it were numbered without the old plan."""
    from areaflip.importing.sources import network_of, read_source
    from areaflip.model.renumbering import renumberings

    if not os.path.isfile(source):  # it cannot be read again
        return []
    return renumberings(network, network_of(read_source(source, lambda _: None, lambda _: None)))


def _say_stage(stage: str) -> None:
    if stage in _STAGES:
        say(_STAGES[stage])


def _lines(found: "Difference", avoided: list[str], kept: list["Renumbering"]) -> list[str]:
    lines = [f"With {', '.join(avoided)} avoided, as now:"] if avoided else []
    for sign, things in (("+", found.added), ("-", found.removed)):
        lines += [
            f"{sign} {kind}: {first_few(names, 20)}" for kind, names in things.items() if names
        ]
    if found.patterns[0] != found.patterns[1]:
        lines.append("~ patterns: {:,} -> {:,}".format(*found.patterns))
    for change in found.changed:
        lines += [f"~ {change.name}", *(f"    {line}" for line in _details(change))]
    if kept:
        lines.append("A reload keeps the numbers in use. If the file is planned by itself:")
        lines += [f"    {move}" for move in kept]
    if found.renumbered or found.undone:
        lines.append("A reload refuses these, and --force overrides all but a change of dpid:")
        lines += [f"! {move}" for move in found.renumbered]
        lines += [f'! the change to service "{name}" is undone' for name in found.undone]
    moving, entries = sum(change.moves for change in found.changed), found.entries
    lines.append(
        f"{counted(moving, 'service')} would move, {len(found.changed) - moving:,} would change "
        f"in place, and {found.unchanged:,} would not change"
    )
    room = ""
    if entries.added:
        room = f'. "{entries.neediest}" needs room for {entries.most_added:,} more'
    lines.append("Entries: {:,} to add, {:,} to change, {:,} to remove".format(*entries[:3]) + room)
    return lines


def _details(change: "ServiceChange") -> list[str]:
    lines = [f"{key}: {old} -> {new}" for key, (old, new) in change.settings.items()]
    if change.moves:
        for word, path in (("from", change.path_before), ("to", change.path_after)):
            lines.append(f"{word + ':':<6}{' > '.join(path or ['no route'])}")
    counts = {
        "another route": change.rerouted_in,
        "loses its route": change.lost_in,
        "gains a route": change.gained_in,
    }
    lines += [f"{what} in {counted(count, 'pattern')}" for what, count in counts.items() if count]
    return lines + ["other detours"] * change.detours_change
