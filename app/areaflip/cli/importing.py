"""The ``import`` command."""

import codecs
import math
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import note, print_file, print_json
from areaflip.model.errors import InputError
from areaflip.model.network import MAX_AREAS

Coordinates = Literal["auto", "degrees", "flat", "none"]
Directions = Literal["auto", "merge", "keep"]
MergeDemands = Literal["larger", "sum", "none"]
DecimalMark = Literal["point", "comma"]
Hosts = Literal["sites", "drop"]


def _text(metavar: str, help_: str) -> Any:
    return Option(metavar=metavar, help=help_)


def import_(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="Files, a directory, or topohub:sndlib/germany50."),
    ],
    output: Annotated[Path | None, o.output("NETWORK", "Without this, stdout.")] = None,
    areas: Annotated[
        int | None, Option(min=1, max=MAX_AREAS, metavar="N", help="Draw this many areas. Else 8.")
    ] = None,
    areas_from: Annotated[str | None, _text("ATTRIBUTE", "An area for each country, say.")] = None,
    max_failed_areas: o.MaxFailedAreas = None,
    name: Annotated[str | None, _text("TEXT", "The network's name.")] = None,
    names_from: Annotated[str | None, _text("ATTRIBUTE", 'Node names. "id" takes the IDs.')] = None,
    coordinates: Annotated[Coordinates, Option(help="What x and y are.")] = "auto",
    directions: Annotated[Directions, Option(help="Whether A-B and B-A are one link.")] = "auto",
    capacity: Annotated[str | None, _text("RATE", "For links that have none.")] = None,
    capacity_from: Annotated[str | None, _text("ATTRIBUTE", 'Capacities, or "none".')] = None,
    capacity_unit: Annotated[str | None, _text("RATE", "A bare capacity of 1.")] = None,
    delay: Annotated[str | None, _text("TIME", "For links without a delay or a length.")] = None,
    delay_from: Annotated[
        str | None, _text("ATTRIBUTE", 'Delays or lengths, "distance" or "none".')
    ] = None,
    delay_unit: Annotated[str | None, _text("TIME", "A bare delay of 1.")] = None,
    length_unit: Annotated[str | None, _text("LENGTH", "A bare length of 1.")] = None,
    min_delay: Annotated[str, _text("TIME", "For links of no length.")] = "0.01 ms",
    km_per_unit: Annotated[float | None, _text("KM", "The scale of flat coordinates.")] = None,
    demands: Annotated[Path | None, _text("FILE", "Take the demands from this file.")] = None,
    no_demands: Annotated[bool, Option("--no-demands", help="Make no services.")] = False,
    demand_unit: Annotated[str | None, _text("RATE", "A bare demand of 1.")] = None,
    merge_demands: Annotated[
        MergeDemands, Option(help="For demands both ways between two nodes.")
    ] = "larger",
    gravity: Annotated[bool, Option("--gravity", help="Make up a gravity matrix.")] = False,
    services: Annotated[
        int | None, Option(min=1, max=10**6, metavar="N", help="Its size. Else up to 1,000.")
    ] = None,
    seed: Annotated[int | None, _text("N", "Its seed. Else 0.")] = None,
    gravity_load: Annotated[str, _text("SHARE", "How full it makes the busiest link.")] = "30%",
    encoding: Annotated[str | None, _text("NAME", "A legacy code page, such as cp1252.")] = None,
    decimal: Annotated[DecimalMark | None, Option(help="The decimal mark in CSV.")] = None,
    alone: Annotated[bool, Option("--alone", help="Read no companion files.")] = False,
    topo: Annotated[str | None, _text("NAME[,ARG...]", "As Mininet's --topo.")] = None,
    hosts: Annotated[Hosts, Option(help="What becomes of Mininet's hosts.")] = "sites",
    as_json: o.Json = False,
) -> None:
    """Turn a topology in another format into a network file.

    Reads GML, GraphML, SNDlib, Rocketfuel, REPETITA, node-link JSON, CSV and TopoHub. A Mininet
    --custom file is read by executing it.
    """
    from areaflip.cli.sources import refuse_to_overwrite
    from areaflip.formats.files import write_atomically
    from areaflip.formats.views import counts, counts_in_words
    from areaflip.importing.importer import import_network
    from areaflip.importing.settings import ImportSettings
    from areaflip.importing.units import quantity, unit
    from areaflip.model.units import parse_bandwidth, parse_delay, parse_length, parse_probability

    gravity = gravity or services is not None or seed is not None
    if gravity + no_demands + bool(demands) > 1:
        raise InputError("give only one of --demands, --no-demands and --gravity")
    if km_per_unit is not None and not 0 < km_per_unit < math.inf:
        raise InputError("--km-per-unit must be a number above 0")
    settings = ImportSettings(
        name=name,
        names_from=names_from,
        areas=areas,
        areas_from=areas_from,
        max_failed_areas=max_failed_areas,
        coordinates=coordinates,
        directions=directions,
        capacity_bps=quantity(capacity, parse_bandwidth, "--capacity"),
        capacity_from=capacity_from,
        capacity_unit=unit(capacity_unit, parse_bandwidth, "--capacity-unit"),
        delay_us=quantity(delay, parse_delay, "--delay"),
        delay_from=delay_from,
        delay_unit=unit(delay_unit, parse_delay, "--delay-unit"),
        length_unit=unit(length_unit, parse_length, "--length-unit"),
        min_delay_us=quantity(min_delay, parse_delay, "--min-delay") or 0,
        km_per_unit=km_per_unit,
        demands=demands,
        no_demands=no_demands,
        demand_unit=unit(demand_unit, parse_bandwidth, "--demand-unit"),
        merge_demands=merge_demands,
        gravity=gravity,
        services=services,
        seed=seed or 0,
        gravity_load=quantity(gravity_load, parse_probability, "--gravity-load") or 0.0,
        encoding=encoding and _checked_encoding(encoding),
        decimal=decimal and {"point": ".", "comma": ","}[decimal],
        alone=alone,
        topo=topo,
        hosts=hosts,
    )
    imported = import_network(sources, settings, _run_custom)
    for assumption in imported.assumptions:
        note(str(assumption))
    if output:
        for source in (*sources, *imported.files):
            refuse_to_overwrite(source, output)
        write_atomically(output, imported.text.encode())
    if as_json:
        assumptions = [
            {"kind": kind, "count": times, "message": message, "flag": flag}
            for kind, times, message, flag in imported.assumptions
        ]
        report = counts(imported.network) | {"format": imported.format, "assumptions": assumptions}
        print_json(report | ({} if output else {"text": imported.text}))
    elif output:
        print(f"{output}: {counts_in_words(imported.network)}")
    else:
        print_file(imported.text)


def _run_custom(text: str, source: str, topo: str | None) -> dict[str, Any]:
    from areaflip.lab.custom import run_custom

    note(f"{source} is a Python program, and is executed now. No network is started")
    return run_custom(text, source, topo)


def _checked_encoding(name: str) -> str:
    try:
        b"a\0\0\0".decode(name, "ignore")
        if codecs.lookup(name).name not in ("punycode", "unicode-escape", "raw-unicode-escape"):
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f'--encoding: "{name}" is not a code page. Try cp1252, cp1251 or shift_jis')
