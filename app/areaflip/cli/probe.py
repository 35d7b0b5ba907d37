"""The ``probe`` command."""

import json
import signal
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table, say, warn
from areaflip.controller.address import DEFAULT_OPENFLOW, Address
from areaflip.controller.openflow.versions import Version, parse_versions
from areaflip.model.errors import AreaflipError, InputError, first_few

_File = Path | None
_MARKS = {"pass": "yes", "fail": "NO", "untested": "?"}


def probe(
    listen: o.Listen = DEFAULT_OPENFLOW,
    openflow: o.OpenFlowVersions = None,
    dpid: Annotated[
        str | None, Option(metavar="N", help="Take only this switch, and not the first that calls.")
    ] = None,
    port: Annotated[
        int | None, Option(min=1, metavar="N", help="A spare port, which may be taken down.")
    ] = None,
    entries: Annotated[
        int | None,
        Option(min=0, max=10**6, metavar="N", help="Fill tables so far. Else 10,000, if empty."),
    ] = None,
    timeout: Annotated[
        float,
        Option(metavar="SECONDS", min=0, max=86_400, callback=o.finite, help="To wait for a call."),
    ] = 60.0,
    output: Annotated[_File, o.output("FILE", "Write JSON.")] = None,
    junit: Annotated[_File, Option(metavar="FILE", help="Write JUnit XML.")] = None,
    tls_cert: o.TlsCert = None,
    tls_key: o.TlsKey = None,
    tls_ca: o.TlsAuthority = None,
    as_json: o.Json = False,
) -> None:
    """Test whether a switch that connects has what areaflip needs.

    Exits with 1 if it fails the check of a standard feature, or no flip is known to run.
    """
    from areaflip.controller.framework import choose
    from areaflip.formats.files import write_atomically
    from areaflip.probe import verdict as verdicts
    from areaflip.probe.survey import ProbeOptions, Survey

    address, tls = Address.parse(listen, "--listen"), o.tls_files(tls_cert, tls_key, tls_ca)
    versions = parse_versions(openflow) if openflow else list(Version)
    context = tls.server_context() if tls else None
    terms = ProbeOptions(versions, bool(openflow), context, timeout, port, entries, _dpid(dpid))
    for path in filter(None, (output, junit)):
        if path.is_dir() or not path.parent.is_dir():
            why = "it is a directory" if path.is_dir() else "there is no such directory"
            raise InputError(f"{path}: cannot be written: {why}")
    for number in (signal.SIGTERM, signal.SIGHUP):  # so that it tidies up then too
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    with address.listen("--listen") as listener:
        survey = Survey(listener, choose(None), terms, say)
        say(f"Waiting for a switch on {address}")
        try:
            verdict = verdicts.as_json(survey.run())
        finally:
            if left := survey.findings.left_behind:
                warn(f"could not be removed from the switch: {first_few(left)}")
    (print_json if as_json else _print_matrix)(verdict)
    if output:
        write_atomically(output, json.dumps(verdict, indent=2).encode() + b"\n")
    if junit:
        write_atomically(junit, verdicts.as_junit(verdict))
    if not verdict["ok"]:
        raise AreaflipError("The switch has not passed")


def _dpid(text: str | None) -> int | None:
    """Sixteen digits are hexadecimal, as switches print them."""
    try:
        return None if text is None else int(text, 16 if len(text) == 16 else 0)
    except ValueError:
        raise InputError(f'--dpid: "{text}" is not a number, such as 26 or 0x1a') from None


def _print_matrix(verdict: dict[str, Any]) -> None:
    versions = verdict["versions"]
    print(f"\n{verdict['description']}, dpid {verdict['dpid']:#x}\n")
    grid, notes = [("Feature", *versions, "Found", "Needed for")], []
    for name, first in next(iter(versions.values()))["features"].items():
        results = {version: found["features"][name] for version, found in versions.items()}
        details = [result["detail"] for result in results.values() if result["status"] == "pass"]
        marks = (_MARKS[result["status"]] for result in results.values())
        grid.append((name, *marks, "; ".join(dict.fromkeys(details)), first["needed_for"]))
        troubles = {v: r["detail"] for v, r in results.items() if r["status"] != "pass"}
        notes += _by_version(f"{name}, in", troubles)
    print_table(grid)
    modes = {version: _modes_in_words(found) for version, found in versions.items()}
    print(
        "\n".join(["", *notes, *[""] * bool(notes), *_by_version("Flip mode in OpenFlow", modes)])
    )


def _by_version(lead: str, texts: dict[str, str]) -> list[str]:
    return [
        f"{lead} {', '.join(version for version in texts if texts[version] == text)}: {text}"
        for text in dict.fromkeys(texts.values())
    ]


def _modes_in_words(found: dict[str, Any]) -> str:
    from areaflip.probe.features import ANY_PLAN

    if not found["flip_modes"]:
        needed = (each for each in found["features"].values() if each["needed_for"] == ANY_PLAN)
        return "none" if any(each["status"] == "fail" for each in needed) else "not known"
    return " or ".join(found["flip_modes"]) + ("" if found["atomic_pointers"] else " (not atomic)")
