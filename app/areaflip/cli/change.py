"""Changing a running controller's plan: ``diff`` and ``reload``."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from areaflip.cli import options as o
from areaflip.cli.console import print_json, say
from areaflip.controller.address import DEFAULT_API
from areaflip.controller.api.client import check_reload
from areaflip.controller.api.status_text import drained, failed
from areaflip.model.errors import InputError, counted, first_few, visible

if TYPE_CHECKING:
    from areaflip.analysis.difference import Difference, ServiceChange

_STAGES = {
    "planning": "Planning and compiling",
    "making": "Adding the new plan's entries beside the old ones",
    "breaking": "Removing the entries that are no longer needed",
}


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
    from areaflip.pipeline.plan_file import parse_plan

    sources, avoided = sources or [], []
    if len(sources) > 2:
        raise InputError("diff takes at most two plans")
    if len(sources) == 2:
        old = load_plan(sources[0])
    else:
        client = o.client(api, token_file)
        old, state = parse_plan(client.plan(), "the running plan"), client.status()
        avoided = failed(state) + drained(state)
        sources = sources or [state["plan"]["source"]]
    found = difference(old, load_plan(sources[-1]), avoided)
    if as_json:
        print_json(asdict(found) | {"entries": found.entries._asdict(), "avoided": avoided})
    else:
        print("\n".join(map(visible, _lines(found, avoided))))


def reload(
    source: Annotated[
        str | None,
        Argument(metavar="[PLAN]", help="A plan or a network. Else the controller's own file."),
    ] = None,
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

        upload = plan_bytes(load_plan(source))
    state = client.await_reload(client.reload(upload), _say_stage)
    if as_json:
        print_json(state)
    check_reload(state)
    if not as_json:
        served, total = state["services"]["served"], counted(state["services"]["total"], "service")
        print(f"The new plan is running, with routes for {served:,} of {total}")


def _say_stage(stage: str) -> None:
    if stage in _STAGES:
        say(_STAGES[stage])


def _lines(found: "Difference", avoided: list[str]) -> list[str]:
    lines = [f"With {', '.join(avoided)} avoided, as now:"] if avoided else []
    for sign, things in (("+", found.added), ("-", found.removed)):
        lines += [
            f"{sign} {kind}: {first_few(names, 20)}" for kind, names in things.items() if names
        ]
    if found.patterns[0] != found.patterns[1]:
        lines.append("~ patterns: {:,} -> {:,}".format(*found.patterns))
    for change in found.changed:
        lines += [f"~ {change.name}", *(f"    {line}" for line in _details(change))]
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
