"""From a command's argument to a network or a plan."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from areaflip.areas.patterns import planned_patterns
from areaflip.cli import options as o
from areaflip.cli.console import progress_bar, say, warn
from areaflip.formats.files import decode, read_bytes
from areaflip.formats.network_file import parse_network
from areaflip.importing.units import quantity
from areaflip.model.errors import InputError
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.units import parse_probability
from areaflip.pipeline.plan_file import is_plan, parse_plan
from areaflip.schemes.base import PlanJob, Scheme
from areaflip.schemes.registry import reconfigured, schemes
from areaflip.workers.local import Threads, Workers

if TYPE_CHECKING:
    from areaflip.importing.importer import Imported
    from areaflip.importing.readers.mininet_custom import RunCustom
    from areaflip.importing.settings import ImportSettings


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
    return make_plan(loaded, source, quiet, workers=workers)


def make_plan(
    network: Network,
    source: str,
    quiet: bool = False,
    job: PlanJob | None = None,
    effort: int = 0,
    workers: Workers | None = None,
) -> Plan:
    try:
        planned_patterns(network)  # to refuse too many before the kernel takes time to load
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

    from areaflip.pipeline.planner import plan_network

    prepare_kernels([scheme for scheme in schemes() if scheme.services(network)], effort)
    workers = Threads(1) if quiet else workers
    job = job or PlanJob()
    with progress_bar("Routing", quiet) as job.progress:
        return plan_network(network, job, effort, workers)


def prepare_kernels(used: Sequence[Scheme], effort: int = 0) -> None:
    from areaflip.pipeline.planner import kernels_are_cached, load_kernels

    if not kernels_are_cached(used, effort):
        say("Compiling the routing kernel. This happens once, and takes about 15 s")
    load_kernels(used, effort)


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


def with_restoration(plan: Plan, choice: o.RestorationChoice | None) -> Plan:
    return reconfigured(plan, o.restoration_overrides(choice))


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
