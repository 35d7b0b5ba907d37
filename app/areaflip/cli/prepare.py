"""From a source to a plan: ``check``, ``import`` and ``plan``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table, say, warn
from areaflip.model.errors import AreaflipError, InputError, counted
from areaflip.model.network import MAX_AREAS, Network

if TYPE_CHECKING:
    from areaflip.model.summary import Summary


def check(source: o.NetworkSource, as_json: o.Json = False) -> None:
    """Validate a network file."""
    from areaflip.cli.sources import load_network
    from areaflip.dataplane.compiler import check_limits
    from areaflip.recovery.areas.patterns import planned_patterns

    network = load_network(source)
    for limit in (planned_patterns, check_limits):
        try:
            limit(network)
        except InputError as error:
            warn(f"{source}: {error}")
    if as_json:
        print_json({"name": network.name} | {f"{k}s": n for k, n in _counts(network).items()})
    else:
        print(f"{network.name}: {_in_words(network)}")


def import_(
    source: Annotated[str, Argument(help="Such as topohub:sndlib/germany50.")],
    areas: Annotated[
        int, Option(min=1, max=MAX_AREAS, help="How many areas to draw on the map.")
    ] = o.DEFAULT_AREAS,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="NETWORK", help="Without this, stdout.")
    ] = None,
    capacity: Annotated[str, Option(help="For links that have none.")] = o.DEFAULT_CAPACITY,
    demand_unit: Annotated[
        str, Option(help="The bandwidth of a demand of 1.")
    ] = o.DEFAULT_DEMAND_UNIT,
) -> None:
    """Turn a public topology into a network file."""
    from areaflip.cli.sources import import_text
    from areaflip.formats.files import write_atomically
    from areaflip.formats.network_file import parse_network

    text = import_text(source, areas, capacity, demand_unit)
    network = parse_network(text, source)
    if output is None:
        print(text, end="")
    else:
        write_atomically(output, text.encode())
        print(f"{output}: {_in_words(network)}")


def plan(
    source: o.NetworkSource,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PLAN", help="Where to write the plan.")
    ] = None,
    as_json: o.Json = False,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 if a service whose ends survive is unserved.")
    ] = False,
) -> None:
    """Route every service for every pattern of failed areas."""
    from areaflip.cli.sources import load_network, make_plan, refuse_to_overwrite
    from areaflip.formats.plan_file import write_plan
    from areaflip.model.summary import summarize

    if output:
        refuse_to_overwrite(source, output)
    made, seconds = make_plan(load_network(source), source)
    if output:
        write_plan(made, output)
    else:
        say("note: the plan is not kept. Name a file for it with -o")
    summary = summarize(made)
    if as_json:
        print_json({"seconds": round(seconds, 6)} | vars(summary))
    else:
        _print_summary(made.network.name, summary, seconds)
    if strict and (count := sum(summary.unserved.values()) - summary.unserved["endpoint_down"]):
        raise AreaflipError(f"--strict: services whose ends survive are unserved {count:,} times")


def _print_summary(name: str, summary: "Summary", seconds: float) -> None:
    print(
        f"{name}: {counted(summary.services, 'service')} in {counted(summary.patterns, 'pattern')}"
        f", on {counted(summary.routes, 'distinct route')}, routed in {seconds:.2f} s"
    )
    print(f"The healthy network serves {summary.served_when_healthy:,}. Over all patterns:")
    if cases := summary.services * summary.patterns:
        counts = {"served": cases - sum(summary.unserved.values())} | summary.unserved
        print_table([(k, f"{n:,}", f"{n / cases:.1%}") for k, n in counts.items() if n], (1, 2))


def _counts(network: Network) -> dict[str, int]:
    kinds = ("node", "link", "area", "site", "service")
    return {kind: len(getattr(network, f"{kind}s")) for kind in kinds}


def _in_words(network: Network) -> str:
    return ", ".join(counted(number, kind) for kind, number in _counts(network).items())
