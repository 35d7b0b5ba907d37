"""Looking into a plan: ``show``, ``verify``, ``export`` and ``wiring``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from areaflip.cli import console
from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table, progress_bar, say, warn
from areaflip.model.errors import AreaflipError, InputError, counted

if TYPE_CHECKING:
    from areaflip.api.workers import WorkerPool
    from areaflip.model.plan import Plan

_VIOLATIONS_SHOWN = 20

_Failed = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="The configuration for these failed areas and risks."),
]
_RecoveryId = Annotated[int | None, Option("--id", metavar="N", help="The one with this ID.")]


def show(
    source: o.PlanSource,
    failed: _Failed = None,
    recovery_id: _RecoveryId = None,
    everything: Annotated[bool, Option("--all", help="Every configuration.")] = False,
    node: Annotated[str | None, Option(help="Only this node's or site's table.")] = None,
    detours: Annotated[bool, Option("--detours", help="List each route's detours too.")] = False,
    layers: Annotated[bool, Option("--layers", help="The routing layers, and no routes.")] = False,
    as_json: o.Json = False,
) -> None:
    """Show the routes of a configuration. Without a choice, those of the healthy network."""
    from areaflip.cli.sources import load_plan
    from areaflip.formats.views import Viewer, configuration
    from areaflip.schemes.base import PlanJob
    from areaflip.schemes.registry import named

    if everything and (failed is not None or recovery_id is not None):
        raise InputError("--all cannot go with --failed or --id")
    plan = load_plan(source)
    if layers:
        if "layers" not in plan.sections:
            raise InputError(
                f'{source}: has no layers. Give a service "protection: layers", and plan'
            )
        report = (scheme := named("layers")).report(plan, PlanJob())
        if as_json:
            return print_json(report["layers"])
        return scheme.print_report(report, console, in_full=True)
    viewer, chosen = Viewer(plan), configuration(plan, failed, recovery_id)
    extra = [(0, row) for row in range(len(plan.patterns), len(plan.table_ids))]
    for pattern, row in [*((p, 0) for p in plan.patterns), *extra] if everything else [chosen]:
        view = viewer.routes(pattern, row) if node is None else viewer.table(pattern, node, row)
        if as_json:
            print_json(view)
        else:
            _print_view(view, detours)
    return None


def verify(
    source: o.PlanSource,
    flip: Annotated[o.FlipChoice, Option(help="Whose tables. auto: both.")] = "auto",
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Walk packets through the compiled tables.

    Covers every configuration, every mixture of them that a flip can pass through, and every
    single link and node failure.
    """
    from areaflip.api.workers import worker_pool
    from areaflip.cli.sources import as_plan, load

    loaded = load(source)
    with worker_pool(jobs, scheduler, say) as pool:
        plan = as_plan(loaded, source, workers=pool.routers())
        report = verified(plan, flip, pool, quiet=as_json)
    if as_json:
        print_json(report)
    if not report["ok"]:
        raise AreaflipError(f"{source}: the tables do not keep the plan's promises")


def verified(plan: "Plan", flip: o.FlipChoice, pool: "WorkerPool", quiet: bool) -> dict[str, Any]:
    """Verify a plan, and return the JSON of ``verify``. Unless ``quiet``, print the result too."""
    from areaflip.pipeline.audit import audit, audit_report
    from areaflip.schemes.registry import in_plan

    with progress_bar("Verifying") as progress:
        audits = audit(plan, sorted(o.flip_modes(flip)), pool.verifiers(plan), progress)
    for mode, (verdict, most_entries) in () if quiet else audits.items():
        print(
            f"{mode.value}: {counted(verdict.walks, 'walk')}, "
            f"{counted(len(verdict.violations), 'violation')}; "
            f"entries in the busiest switch: {most_entries:,}"
        )
        print_table([(str(v),) for v in verdict.violations[:_VIOLATIONS_SHOWN]])
    if (report := audit_report(plan, audits))["ok"] and not quiet:
        print(
            f"Verified {counted(len(plan.recovery_ids), 'pattern')}, both directions: delivered, "
            "no loop, no failed area, no link overbooked, delay met.\n"
            "No half-finished flip can loop or misdeliver."
        )
        for proved in filter(None, dict.fromkeys(s.proved(plan) for s in in_plan(plan)[::-1])):
            print(proved)
    return report


def export(
    source: o.PlanSource,
    output: Annotated[Path, o.output("DIR", "Where to write.")],
    flip: Annotated[o.FlipChoice, Option(help="auto: selector.")] = "auto",
    failed: _Failed = None,
    recovery_id: _RecoveryId = None,
) -> None:
    """Write each switch's tables as ovs-ofctl text."""
    from areaflip.cli.sources import load_plan
    from areaflip.formats.export import export_tables
    from areaflip.formats.views import configuration
    from areaflip.pipeline.compiler import compile_tables

    plan = load_plan(source)
    pattern, extra_row = configuration(plan, failed, recovery_id)
    row = extra_row or plan.row_of(pattern)
    mode = o.flip_modes(flip)[0]
    if others := export_tables(plan.network, compile_tables(plan, mode), row, output):
        warn(f"{output} also holds {counted(len(others), 'file')} of other switches")
    print(
        f"{output}: the {mode.value} tables of {counted(len(plan.network.dpids), 'switch')}, "
        f"set to recovery ID {plan.table_ids[row]}"
    )


def wiring(source: o.NetworkSource, as_json: o.Json = False) -> None:
    """List every dpid, port and VLAN, to cable switches by."""
    from areaflip.cli.sources import load_network
    from areaflip.lab.layout import wiring_report

    (print_json if as_json else _print_wiring)(wiring_report(load_network(source)))


def _print_wiring(listing: dict[str, Any]) -> None:
    rows = ((s["name"], f"{s['dpid']:016x}", s["area"] or "(a site)") for s in listing["switches"])
    print_table([("Switch", "dpid", "Area"), *rows])
    print()
    print_table([("Cable from", "to"), *(tuple(map(_end, ends)) for ends in listing["cables"])])
    print()
    services = ((s["name"], *map(_end, s["ends"])) for s in listing["services"])
    print_table([("Service", "First end", "Second end"), *services])


def _end(end: dict[str, Any]) -> str:
    vlan = f" VLAN {end['vlan']}" if end.get("vlan") else ""
    return f"{end['switch']} port {end['number']}{vlan}"


def _print_view(view: dict[str, Any], detours: bool) -> None:
    state = f"failed: {', '.join(view['failed'])}" if view["failed"] else "healthy"
    if "layer" in view:
        state = f"layer {view['layer']}; safe: {', '.join(view['safe'])}"
    place = f" at {view['node']}" if "node" in view else ""
    print(f"Recovery ID {view['recovery_id']} ({state}){place}")
    if "stands_in" in view:
        made_for = ", ".join(view["stands_in"]) or "the healthy network"
        print(f"This pattern was not planned. The configuration for {made_for} keeps most up.")
    rows: list[tuple[str, ...]] = []
    for name, entry in view["services"].items():
        if place:
            sides = (entry[side] or "(service port)" for side in ("previous", "next"))
            rows.append((name, "", "from {} to {}".format(*sides)))
        elif entry["path"]:
            rows.append((name, f"{entry['delay_ms']:.3f} ms", " > ".join(entry["path"])))
            rows += _protection_rows(entry, detours) if "protection" in entry else ()
        else:
            rows.append((name, "", f"no route: {entry['reason']}"))
    print_table(rows or [("no services",)], numeric=[1])


def _protection_rows(entry: dict[str, Any], detours: bool) -> list[tuple[str, ...]]:
    missed = ", ".join("{kind} {name} ({reason})".format(**each) for each in entry["unprotected"])
    words = f"not protected against {missed}" if missed else "fully protected"
    rows: list[tuple[str, ...]] = [("", "", f"  {entry['protection']}: {words}")]
    for detour in entry["detours"] if detours else ():
        around = " or ".join("{kind} {name}".format(**element) for element in detour["around"])
        words = f"  to {detour['towards']} without {around}: {' > '.join(detour['path'])}"
        rows.append(("", f"{detour['delay_ms']:.3f} ms", words))
    return rows
