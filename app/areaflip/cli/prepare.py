"""From a network file to a plan: ``check``, ``schema`` and ``plan``."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Context, Option

from areaflip.cli import console
from areaflip.cli import options as o
from areaflip.cli.console import note, print_json, print_table, say, warn
from areaflip.cli.inspect import verified
from areaflip.model.errors import AreaflipError, InputError, counted, visible
from areaflip.model.limits import MAX_EFFORT, MAX_PATHS
from areaflip.model.network import Metric
from areaflip.model.odds import Odds, percent

Objective = Literal["capacity", "delay"]
Sharing = Literal["shared", "dedicated"]
Candidates = Literal["seeded", "paper"]
UPaths = Literal["variable", "fixed"]


def check(source: o.NetworkSource, as_json: o.Json = False) -> None:
    """Validate a network file, and tell what no plan can protect."""
    from areaflip.analysis.weaknesses import find_weaknesses
    from areaflip.areas.patterns import planned_patterns
    from areaflip.cli.analysis_text import print_weaknesses
    from areaflip.cli.sources import load_network
    from areaflip.formats.views import counts, counts_in_words
    from areaflip.pipeline.compiler import check_limits

    network = load_network(source)
    for limit in (planned_patterns, check_limits):
        try:
            limit(network)
        except InputError as error:
            warn(f"{source}: {error}")
    weaknesses = find_weaknesses(network)
    if as_json:
        print_json(counts(network) | {"unprotectable": vars(weaknesses)})
    else:
        print(f"{network.name}: {counts_in_words(network)}")
        print_weaknesses(weaknesses)


def schema() -> None:
    """Print the JSON Schema of the network file, for editors."""
    from areaflip.formats.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def plan(
    context: Context,
    source: o.NetworkSource,
    output: Annotated[Path | None, o.output("PLAN", "Where to write the plan.")] = None,
    verify: Annotated[bool, Option("--verify", help="Verify the plan too.")] = False,
    max_failed_areas: o.MaxFailedAreas = None,
    adjacent_only: Annotated[
        bool, Option("--adjacent-only", help="Plan only for failed areas that hang together.")
    ] = False,
    failure_probability: o.FailureProbability = None,
    coverage: Annotated[
        str | None, Option(metavar="P", help="Plan the likeliest patterns, up to this probability.")
    ] = None,
    metric: Annotated[
        Metric | None, Option(help="path-count: prefer links that carry fewer services.")
    ] = None,
    effort: Annotated[
        int,
        Option(
            min=0, max=MAX_EFFORT, metavar="N", help="Search for a better packing of full links."
        ),
    ] = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    old_source: Annotated[
        str | None,
        Option(
            "--from",
            metavar="OLD_PLAN",
            help="Keep its ports, VLANs, working routes, detours and layers.",
        ),
    ] = None,
    rebuild_layers: Annotated[
        bool, Option("--rebuild-layers", help="With --from, build the routing layers afresh.")
    ] = False,
    protection: Annotated[
        str | None,
        Option(
            metavar="[haskin|one-to-one|layers|none]",
            help="For every service, in place of the file's.",
        ),
    ] = None,
    objective: Annotated[
        Objective | None, Option(help="Reserve least capacity, or add least delay on detours.")
    ] = None,
    sharing: Annotated[
        Sharing | None, Option(help="Whether detours share their spare capacity.")
    ] = None,
    candidates: Annotated[
        Candidates | None, Option(help="paper: only disjoint pairs among the K least-cost paths.")
    ] = None,
    paths: Annotated[
        int | None,
        Option(min=1, max=MAX_PATHS, metavar="K", help="Least-cost paths for a service."),
    ] = None,
    u_paths: Annotated[UPaths | None, Option(help="fixed: as long as they may be.")] = None,
    max_first_portion: Annotated[
        int | None,
        Option(min=1, metavar="LINKS", help="The most of a route that one U-path covers."),
    ] = None,
    time_limit: Annotated[
        str | None,
        Option(metavar="TIME", help="Take the best detours found in this long: 30 or 30s."),
    ] = None,
    gap: Annotated[
        str | None, Option(metavar="P", help="Stop when they are this near the best: 0.02 or 2%.")
    ] = None,
    as_json: o.Json = False,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 if a service whose ends survive is unserved.")
    ] = False,
) -> None:
    """Route every service for every pattern of failures."""
    from areaflip.analysis.summary import plan_report
    from areaflip.api.workers import worker_pool
    from areaflip.cli import sources
    from areaflip.cli.analysis_text import print_coverage
    from areaflip.model.renumbering import renumberings
    from areaflip.pipeline.plan_file import write_plan
    from areaflip.schemes.base import PlanJob
    from areaflip.schemes.registry import schemes, with_protection

    if output:
        sources.refuse_to_overwrite(source, output)
    old = None if old_source is None else sources.load_plan(old_source)
    network = sources.load_network(source, old.network if old else None)
    for move in renumberings(old.network.outside_lab(), network.outside_lab()) if old else ():
        warn(visible(str(move)))
    network = sources.with_probability(network, failure_probability)
    network = sources.with_patterns(network, max_failed_areas, adjacent_only, coverage)
    network = sources.with_reroute(
        with_protection(network, protection) if protection else network,
        time_limit,
        gap,
        objective=objective,
        sharing=sharing,
        candidates=candidates,
        paths=paths,
        u_paths=u_paths,
        max_first_portion=max_first_portion,
    )
    if metric:
        network = replace(network, metric=metric)
    job = PlanJob(old, afresh=("layers",) * rebuild_layers)
    pool = context.with_resource(worker_pool(jobs, scheduler, say))
    made = sources.make_plan(network, source, job=job, effort=effort, workers=pool.routers())
    if output:
        write_plan(made, output)
    else:
        note("the plan is not kept. Name a file for it with -o")
    report, odds = plan_report(made, job.seconds)
    parts = {scheme: part for scheme in schemes() if (part := scheme.report(made, job))}
    if odds and not Odds.reaches(odds.covered, network.coverage or 0):
        warn(
            f"the patterns cover only {percent(odds.covered)}. The other settings of "
            '"recovery" leave out the rest, and a pattern holds at most one risk'
        )
    if not as_json:
        _print_summary(network.name, report)
        if report["unserved"]["capacity"] and not effort:
            note("some services lack capacity. --effort 10 may serve more of them")
        if odds:
            print_coverage(made, odds)
        for scheme, part in parts.items():
            scheme.print_report(part, console)
    report |= {key: value for part in parts.values() for key, value in part.items()}
    if verify:
        report["verified"] = verified(made, "auto", pool, quiet=as_json)
    if as_json:
        print_json(report)
    if verify and not report["verified"]["ok"]:
        raise AreaflipError(f"{source}: the tables do not keep the plan's promises")
    if strict and (count := sum(report["unserved"].values()) - report["unserved"]["endpoint_down"]):
        raise AreaflipError(f"--strict: services whose ends survive are unserved {count:,} times")


def _print_summary(name: str, report: dict[str, Any]) -> None:
    services, patterns, routes = (
        counted(report[f"{k}s"], k) for k in ("service", "pattern", "route")
    )
    routes = routes.replace(" ", " distinct ")
    print(f"{name}: {services} in {patterns}, on {routes}, routed in {report['seconds']:.2f} s")
    print(f"The healthy network serves {report['served_when_healthy']:,}. Over all patterns:")
    if cases := report["services"] * report["patterns"]:
        shares = {"served": cases - sum(report["unserved"].values())} | report["unserved"]
        print_table([(k, f"{n:,}", f"{n / cases:.1%}") for k, n in shares.items() if n], (1, 2))
