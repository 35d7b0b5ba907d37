"""``areaflip service``: adding, changing or removing one service of a running controller."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.change import Force, finished
from areaflip.cli.console import print_json, warn
from areaflip.controller.address import DEFAULT_API
from areaflip.model.errors import InputError, visible


def service(
    action: Annotated[Literal["add", "change", "remove"], Argument(metavar="add|change|remove")],
    name: Annotated[str, Argument(metavar="NAME")],
    ends: Annotated[
        tuple[str, str] | None, Option(metavar="ONE OTHER", help="Two nodes or sites.")
    ] = None,
    bandwidth: Annotated[str | None, Option(metavar="RATE", help="Such as 100M.")] = None,
    max_delay: Annotated[str | None, Option(metavar="TIME", help="Such as 20ms, or none.")] = None,
    priority: Annotated[int | None, Option(metavar="N", help="Higher is served first.")] = None,
    protection: Annotated[
        str | None, Option(metavar="[none|haskin|one-to-one|layers]", help="Beside area recovery.")
    ] = None,
    ports: Annotated[str | None, Option(metavar="N,N", help="The port at each end.")] = None,
    vlan: Annotated[
        str | None, Option(metavar="N[,N]", help="At both ends or at each. none: untagged.")
    ] = None,
    force: Force = False,
    api: o.Api = DEFAULT_API,
    token_file: o.TokenFile = None,
    as_json: o.Json = False,
) -> None:
    """Add, change or remove one service, and move no other.

    The controller stores the change. "areaflip save" writes it into the network file.
    """
    given = {"ends": ends, "bandwidth": bandwidth, "priority": priority, "protection": protection}
    values: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    for key, text in (("max_delay", max_delay), ("ports", ports), ("vlan", vlan)):
        if text is not None:
            values[key] = None if text == "none" else text.split(",") if "," in text else text
    if action == "add" and not (ends and bandwidth):
        raise InputError("a new service needs --ends and --bandwidth")
    if action != "add" and bool(values) != (action == "change"):
        raise InputError("remove takes only a name" if values else "say what to change")
    client = o.client(api, token_file)
    if action == "add":
        number = client.add_service(values | {"name": name}, force)
    elif action == "change":
        number = client.change_service(name, values, force)
    else:
        number = client.remove_service(name, force)
    report = finished(client, number, as_json=False, is_quiet=True)["reload"]
    if report["warning"]:
        warn(visible(report["warning"]))
    now = None if action == "remove" else client.service(name)
    if as_json:
        print_json({"reload": report, "service": now})
    elif now:
        route = " > ".join(now["path"]) if now["path"] else f"down now: {now['reason']}"
        print(visible(f"{name}: {_where(report['service'])}, {route}"))
    else:
        print(visible(f"{name}: removed"))


def _where(entry: dict[str, Any]) -> str:
    ends = zip(entry["ends"], entry["ports"], entry.get("vlan", (None, None)), strict=True)
    return " and ".join(f"{end}:{port}" + f" VLAN {vlan}" * bool(vlan) for end, port, vlan in ends)
