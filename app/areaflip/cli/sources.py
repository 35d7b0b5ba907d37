"""From a command's argument to a network or a plan."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from areaflip.areas.patterns import planned_patterns
from areaflip.cli import options as o
from areaflip.cli.console import note, progress_bar, say, warn
from areaflip.importing.sources import network_of, read_source
from areaflip.importing.units import quantity
from areaflip.model.errors import InputError
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.units import parse_delay, parse_probability
from areaflip.schemes.base import PlanJob, Scheme
from areaflip.schemes.registry import configured, reconfigured, schemes
from areaflip.workers.local import Threads, Workers


def load_network(source: str, old: Network | None = None) -> Network:
    return network_of(load(source, old))


def load_plan(
    source: str,
    quiet: bool = False,
    restoration: o.RestorationChoice | None = None,
    old: Network | None = None,
) -> Plan:
    """With ``quiet`` no thread is started, not even for a progress bar."""
    return reconfigured(
        as_plan(load(source, old), source, quiet), o.restoration_overrides(restoration)
    )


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
        planned_patterns(network)  # refuse too many patterns now, since the kernel is slow to load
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


def with_probability(network: Network, text: str | None) -> Network:
    """The network with one failure probability for all its areas and risks, if one is given."""
    if (probability := quantity(text, parse_probability, "--failure-probability")) is None:
        return network
    return replace(network, probabilities=(probability,) * len(network.domains.bit))


def with_patterns(
    network: Network, max_failed_areas: int | None, adjacent_only: bool, coverage: str | None
) -> Network:
    if coverage is not None:
        if network.probabilities is None:
            raise InputError(
                "--coverage needs probabilities: in the file, or --failure-probability"
            )
        network = replace(network, coverage=quantity(coverage, parse_probability, "--coverage"))
    if max_failed_areas is not None:
        network = replace(network, max_failed_areas=max_failed_areas)
    return replace(network, adjacent_only=True) if adjacent_only else network


def with_reroute(network: Network, time_limit: str | None, gap: str | None, **more: Any) -> Network:
    """The network with the given flags in place of its ``recovery.reroute`` settings."""
    if time_limit and time_limit[-1].isdigit():
        time_limit += " s"
    more["time_limit_us"] = quantity(time_limit, parse_delay, "--time-limit")
    more["gap"] = quantity(gap, parse_probability, "--gap")
    return configured(network, {"reroute": more})


def refuse_to_overwrite(source: str, output: Path) -> None:
    if os.path.exists(source) and os.path.exists(output) and output.samefile(source):
        raise InputError(f"{output}: is the input too. Give -o another name")


def load(source: str, old: Network | None = None) -> Network | Plan:
    """A network file takes the numbers that it leaves out from the ``old`` network."""
    return read_source(source, note, warn, old)
