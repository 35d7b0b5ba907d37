"""From a command's argument to a network or a plan."""

import os
import time
from pathlib import Path
from typing import NamedTuple

from areaflip.cli.console import progress_bar, say, warn
from areaflip.cli.options import DEFAULT_AREAS, DEFAULT_CAPACITY, DEFAULT_DEMAND_UNIT
from areaflip.formats.files import decode, read_bytes
from areaflip.formats.network_file import parse_network
from areaflip.formats.plan_file import is_plan, parse_plan
from areaflip.formats.tidy_yaml import tidy_yaml
from areaflip.model.errors import InputError
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.units import parse_bandwidth
from areaflip.recovery.areas.patterns import planned_patterns


class Planned(NamedTuple):
    plan: Plan
    seconds: float  # spent on routing


def load_network(source: str) -> Network:
    loaded = _load(source)
    return loaded.network if isinstance(loaded, Plan) else loaded


def load_plan(source: str, quiet: bool = False) -> Plan:
    """``quiet`` is for a process that must start no thread of its own."""
    loaded = _load(source)
    return loaded if isinstance(loaded, Plan) else make_plan(loaded, source, quiet).plan


def make_plan(network: Network, source: str, quiet: bool = False) -> Planned:
    from areaflip.recovery.areas.planner import load_kernel, plan_areas
    from areaflip.routing.compiled import is_cached

    try:
        planned_patterns(network)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if not is_cached():
        say("Compiling the routing kernel. This happens once, and takes about 15 s")
    load_kernel()
    with progress_bar("Routing", quiet) as progress:
        began = time.perf_counter()
        return Planned(plan_areas(network, progress), time.perf_counter() - began)


def import_text(source: str, areas: int, capacity: str, demand_unit: str) -> str:
    """A network file's text for a public source. Says what it has assumed."""
    from areaflip.formats.topohub_import import convert, load_topohub

    sizes = _bandwidth(capacity, "--capacity"), _bandwidth(demand_unit, "--demand-unit")
    document, notes = convert(load_topohub(source), areas, *sizes)
    for note in notes:
        say(f"note: {note}")
    return tidy_yaml(document, [f"Imported from {source} (TopoHub, by Piotr Jurkiewicz).", *notes])


def refuse_to_overwrite(source: str, output: Path) -> None:
    if os.path.exists(source) and os.path.exists(output) and output.samefile(source):
        raise InputError(f"{output}: is the input too. Give -o another name")


def _load(source: str) -> Network | Plan:
    if source.startswith("topohub:"):
        text = import_text(source, DEFAULT_AREAS, DEFAULT_CAPACITY, DEFAULT_DEMAND_UNIT)
        return parse_network(text, source)
    data = read_bytes(Path(source))
    if is_plan(data):
        return parse_plan(data, source)
    return parse_network(decode(data, source), source, warn)


def _bandwidth(text: str, option: str) -> int:
    try:
        return parse_bandwidth(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
