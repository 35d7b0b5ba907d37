"""From a command's argument to a network or a plan."""

import os
import shlex
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from areaflip.areas.patterns import planned_patterns
from areaflip.cli.console import progress_bar, say, warn
from areaflip.formats.files import decode, read_bytes
from areaflip.formats.network_file import parse_network
from areaflip.importing.units import quantity
from areaflip.model.errors import InputError
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.units import parse_probability
from areaflip.pipeline.plan_file import is_plan, parse_plan
from areaflip.workers.local import Threads, Workers

if TYPE_CHECKING:
    from areaflip.cli.options import RestorationChoice
    from areaflip.importing.importer import Imported
    from areaflip.importing.readers.mininet_custom import RunCustom
    from areaflip.importing.settings import ImportSettings
    from areaflip.schemes.reroute.optimiser import Optimum


class Planned(NamedTuple):
    plan: Plan
    seconds: float  # spent on routing
    optimum: "Optimum | None"  # of the fast-reroute program


def load_network(source: str) -> Network:
    return network_of(load(source))


def network_of(loaded: Network | Plan) -> Network:
    return loaded.network if isinstance(loaded, Plan) else loaded


def load_plan(source: str, quiet: bool = False) -> Plan:
    """``quiet`` is for a process that must start no thread of its own."""
    return as_plan(load(source), source, quiet)


def as_plan(
    loaded: Network | Plan, source: str, quiet: bool = False, workers: Workers | None = None
) -> Plan:
    if isinstance(loaded, Plan):
        return loaded
    return make_plan(loaded, source, quiet, workers=workers).plan


def make_plan(
    network: Network,
    source: str,
    quiet: bool = False,
    old: Plan | None = None,
    effort: int = 0,
    workers: Workers | None = None,
) -> Planned:
    try:
        planned_patterns(network)  # to refuse too many before the kernel takes time to load
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

    from areaflip.pipeline.planner import plan_network

    prepare_kernels(bool(network.protected), effort)
    workers = Threads(1) if quiet else workers
    with progress_bar("Routing", quiet) as progress:
        began = time.perf_counter()
        plan, optimum = plan_network(network, progress, old, effort=effort, workers=workers)
        return Planned(plan, time.perf_counter() - began, optimum)


def prepare_kernels(reroute: bool, effort: int = 0) -> None:
    from areaflip.pipeline.planner import kernels_are_cached, load_kernels

    if not kernels_are_cached(reroute, effort):
        say("Compiling the routing kernel. This happens once, and takes about 15 s")
    load_kernels(reroute, effort)


def run_import(
    sources: Sequence[str],
    settings: "ImportSettings | None" = None,
    run_custom: "RunCustom | None" = None,
) -> "Imported":
    """Import a network, and say what was assumed."""
    from areaflip.importing.importer import import_network
    from areaflip.importing.settings import ImportSettings

    imported = import_network(sources, settings or ImportSettings(), run_custom)
    for assumption in imported.assumptions:
        say(f"note: {assumption}")
    return imported


def with_probability(network: Network, text: str | None) -> Network:
    """The network with one failure probability for all its areas and risks, if one is given."""
    if (probability := quantity(text, parse_probability, "--failure-probability")) is None:
        return network
    return replace(network, probabilities=(probability,) * len(network.domains.bit))


def with_restoration(plan: Plan, choice: "RestorationChoice | None") -> Plan:
    return plan.with_scheme(choice.value if choice else None)


def refuse_to_overwrite(source: str, output: Path) -> None:
    if os.path.exists(source) and os.path.exists(output) and output.samefile(source):
        raise InputError(f"{output}: is the input too. Give -o another name")


def load(source: str) -> Network | Plan:
    if source.startswith("topohub:"):
        return run_import([source]).network
    data = read_bytes(Path(source))
    if is_plan(data):
        return parse_plan(data, source)
    try:
        return parse_network(decode(data, source), source, warn)
    except InputError:
        _refuse_other_formats(data, source)
        raise


def _refuse_other_formats(data: bytes, source: str) -> None:
    from areaflip.importing.recognise import foreign_format

    if kind := foreign_format(data):
        command = shlex.join(["areaflip", "import", source, "-o", "network.yaml"])
        raise InputError(f"{source}:1: this looks like {kind}, not a network file. Run: {command}")
