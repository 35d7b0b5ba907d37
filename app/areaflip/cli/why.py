"""``why``: what keeps one service of a running controller down."""

from typing import Annotated, Any

from typer import Argument

from areaflip.cli import options as o
from areaflip.cli.console import print_json
from areaflip.controller.address import DEFAULT_API
from areaflip.model.errors import first_few, visible
from areaflip.model.units import format_bandwidth

_REASONS = {
    "endpoint_down": "one of its ends is dead",
    "disconnected": "no path joins its ends",
    "delay": "every path is slower than its max_delay",
    "capacity": "no path has room for its {bandwidth}",
    "unreachable": "a switch that would have to move it does not answer",
    "continuity": "its route fails the continuity check",
    "cut": "its route is broken, and it has not been restored",
}


def why(
    name: Annotated[str, Argument(metavar="SERVICE", help="The service's name.")],
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
    as_json: o.Json = False,
) -> None:
    """Say why a service is down: what is cut or full, and who took the room."""
    service = o.client(api, token_file).service(name)
    if as_json:
        print_json(service)
    else:
        print("\n".join(map(visible, lines(service))))


def lines(service: dict[str, Any]) -> list[str]:
    name, doubt = service["name"], not service.get("certain", True)
    last = ["That is not certain: a switch does not answer, or a cable is faulty"] * doubt
    if not (reason := service["reason"]):
        return [f'"{name}" is up ({service["tier"]}): {" > ".join(service["path"])}', *last]
    words = _REASONS.get(reason, reason).format(
        bandwidth=format_bandwidth(service["bandwidth_bps"])
    )
    found = service.get("why", {})
    labels = {"cut": "Cut", "switches_down": "Dead", "unreachable": "Unreachable"}
    rows = [(label, first_few(found[key], 20)) for key, label in labels.items() if found.get(key)]
    rows += [("Full", _full(link)) for link in found.get("full", [])]
    return [f'"{name}" is down: {words}', *(f"{label:<15}{text}" for label, text in rows), *last]


def _full(link: dict[str, Any]) -> str:
    free, capacity = (format_bandwidth(link[key]) for key in ("free_bps", "capacity_bps"))
    holders = [
        f"{it['name']} ({format_bandwidth(it['bandwidth_bps'])}"
        + (f", priority {it['priority']})" if it["priority"] else ")")
        for it in link["taken_by"]
    ]
    more = f" and {count:,} more" if (count := link["services"] - len(holders)) else ""
    taken = f". Taken by {', '.join(holders)}{more}" if holders else ""
    return f"{link['link']} has {free} free of {capacity}{taken}"
