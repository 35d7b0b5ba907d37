"""Looking into a plan: ``show``, ``verify`` and ``export``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table, progress_bar, warn
from areaflip.cli.layers import layers_report, print_layers
from areaflip.cli.reroute import exposure_in_words
from areaflip.cli.workers import Jobs, Scheduler, WorkerPool, worker_pool
from areaflip.model.errors import AreaflipError, InputError, counted

if TYPE_CHECKING:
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
    from areaflip.formats.views import Viewer

    if everything and (failed is not None or recovery_id is not None):
        raise InputError("--all cannot go with --failed or --id")
    plan = load_plan(source)
    if layers:
        if plan.layers is None:
            raise InputError(
                f'{source}: has no layers. Give a service "protection: layers", and plan'
            )
        report = layers_report(plan, plan.layers)
        return print_json(report) if as_json else print_layers(report, listed=True)
    viewer, chosen = Viewer(plan), _configuration(plan, failed, recovery_id)
    all_layers = [(0, layer) for layer in range(1, 1 + len(plan.layer_ids))]
    for pattern, layer in (
        [*((p, 0) for p in plan.patterns), *all_layers] if everything else [chosen]
    ):
        view = viewer.routes(pattern, layer) if node is None else viewer.table(pattern, node, layer)
        if as_json:
            print_json(view)
        else:
            _print_view(view, detours)
    return None


def verify(
    source: o.PlanSource,
    flip: Annotated[o.FlipChoice, Option(help="Whose tables. auto: both.")] = o.FlipChoice.AUTO,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Walk packets through the compiled tables.

    Covers every configuration, every mixture of them that a flip can pass through, and every
    single link and node failure.
    """
    from areaflip.cli.sources import as_plan, load

    loaded = load(source)
    with worker_pool(jobs, scheduler) as pool:
        plan = as_plan(loaded, source, workers=pool.routers())
        report = verified(plan, flip, pool, quiet=as_json)
    if as_json:
        print_json(report)
    if not report["ok"]:
        raise AreaflipError(f"{source}: the tables do not keep the plan's promises")


def verified(plan: "Plan", flip: o.FlipChoice, pool: WorkerPool, quiet: bool) -> dict[str, Any]:
    """The JSON of ``verify``. Unless ``quiet``, it is told in words on the way."""
    from areaflip.dataplane.entries import FlipMode
    from areaflip.pipeline.audit import audit

    modes, results = list(FlipMode) if flip is o.FlipChoice.AUTO else [FlipMode(flip.value)], {}
    with progress_bar("Verifying") as progress:
        audits = audit(plan, modes, pool.verifiers(plan), progress)
    for mode, (verdict, most_entries) in audits.items():
        results[mode.value] = {
            "walks": verdict.walks,
            "failover_walks": verdict.failover_walks,
            "most_entries": most_entries,
            "violations": [vars(violation) for violation in verdict.violations],
        }
        if not quiet:
            print(
                f"{mode.value}: {counted(verdict.walks, 'walk')}, "
                f"{counted(len(verdict.violations), 'violation')}; "
                f"entries in the busiest switch: {most_entries:,}"
            )
            print_table([(str(v),) for v in verdict.violations[:_VIOLATIONS_SHOWN]])
    ok = not any(result["violations"] for result in results.values())
    if ok and not quiet:
        print(
            f"Verified {counted(len(plan.recovery_ids), 'pattern')}, both directions: delivered, "
            "no loop, no failed area, no link overbooked, delay met.\n"
            "No half-finished flip can loop or misdeliver."
        )
        if plan.layers and plan.network.layered:
            print("The layers deliver by their routes, within their meters, and cannot loop.")
        if plan.protection:
            print(
                "With any one link or node down, in every pattern, each service that the plan "
                "protects against it arrives by its detour, within capacity and delay."
            )
    return {"ok": ok, "patterns": len(plan.recovery_ids), "flips": results}


def export(
    source: o.PlanSource,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="Where to write.")],
    flip: Annotated[o.FlipChoice, Option(help="auto: selector.")] = o.FlipChoice.AUTO,
    failed: _Failed = None,
    recovery_id: _RecoveryId = None,
) -> None:
    """Write each switch's tables as ovs-ofctl text."""
    from areaflip.cli.sources import load_plan
    from areaflip.dataplane.entries import FlipMode
    from areaflip.formats.export import export_tables
    from areaflip.pipeline.compiler import compile_tables

    plan = load_plan(source)
    pattern, layer = _configuration(plan, failed, recovery_id)
    row = plan.table_row(plan.row_of(pattern), layer)
    mode = FlipMode.POINTERS if flip is o.FlipChoice.POINTERS else FlipMode.SELECTOR
    if others := export_tables(plan.network, compile_tables(plan, mode), row, output):
        warn(f"{output} also holds {counted(len(others), 'file')} of other switches")
    print(
        f"{output}: the {mode.value} tables of {counted(len(plan.network.dpids), 'switch')}, "
        f"set to recovery ID {plan.table_ids[row]}"
    )


def _configuration(
    plan: "Plan", failed: list[str] | None, recovery_id: int | None
) -> tuple[int, int]:
    """A pattern, and a routing layer."""
    if failed is not None and recovery_id is not None:
        raise InputError("give --failed or --id, not both")
    if failed is not None:
        return plan.network.domains.named(failed), 0
    if recovery_id in plan.layer_ids:
        return 0, 1 + plan.layer_ids.index(recovery_id)
    try:
        return plan.patterns[plan.row(recovery_id or 0)], 0
    except InputError as error:
        advice = '. "show --layers" lists the IDs of the layers' if plan.layer_ids else ""
        raise InputError(f"{error}{advice}") from None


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
    missed = exposure_in_words(entry["unprotected"])
    words = f"not protected against {missed}" if missed else "fully protected"
    rows: list[tuple[str, ...]] = [("", "", f"  {entry['protection']}: {words}")]
    for detour in entry["detours"] if detours else ():
        around = " or ".join("{kind} {name}".format(**element) for element in detour["around"])
        words = f"  to {detour['towards']} without {around}: {' > '.join(detour['path'])}"
        rows.append(("", f"{detour['delay_ms']:.3f} ms", words))
    return rows
