"""Routing layers in the ``plan`` and ``show`` commands."""

from areaflip.model.errors import counted, first_few
from areaflip.model.plan import Plan
from areaflip.schemes.base import Console, Json
from areaflip.schemes.layers.growth import REBUILD_NOW, REBUILD_SOON
from areaflip.schemes.layers.layer_set import layers_of
from areaflip.schemes.layers.planner import why_not_grown
from areaflip.schemes.layers.settings import NAME, settings_of


def layers_report(plan: Plan, old: Plan | None) -> Json:
    """The ``layers`` of ``plan --json``."""
    layers, ids = layers_of(plan), [plan.table_ids[row] for row in plan.extra_rows(NAME)]
    network, sets = plan.network, layers.sets
    names, settings = list(network.node_index), settings_of(network)
    growth = len(names) / layers.built_for - 1
    arcs, neighbours = network.arcs, [set[int]() for _ in names]
    for arc in range(2 * arcs.links):
        neighbours[arcs.tail[arc]].add(arcs.head[arc])
    stranded = {
        node
        for safe in sets.safe
        for node, own in enumerate(neighbours)
        if own <= safe and any(neighbours[far] - safe - {node} for far in own)
    }
    return {
        "construction": settings.construction,
        "selection": settings.selection,
        "overlap": settings.overlap,
        "layers": [
            {"layer": number, "recovery_id": ids[number - 1] if ids else None}
            | {"safe": [names[node] for node in sorted(safe)]}
            for number, safe in enumerate(sets.safe[1:], 1)
        ],
        "not_isolated": [name for name, home in zip(names, sets.home, strict=True) if not home],
        "stranded": [names[node] for node in sorted(stranded)],
        "growth": round(growth, 4),
        "rebuild_due": growth >= REBUILD_SOON - 1e-9,
        "rebuilt_because": old and why_not_grown(old, network),
    }


def print_layers(report: Json, console: Console, listed: bool) -> None:
    overlap = "with" if report["overlap"] else "without"
    print(
        f"{counted(len(report['layers']), 'routing layer')}: {report['construction']}, {overlap} "
        f"overlap, {report['selection']} selection. They promise reachability, not bandwidth."
    )
    if listed:
        rows = []
        for layer in report["layers"]:
            recovery_id = f"ID {layer['recovery_id']}" if layer["recovery_id"] else ""
            rows.append((str(layer["layer"]), recovery_id, ", ".join(layer["safe"])))
        console.print_table(rows, numeric=[0])
    if why := report["rebuilt_because"]:
        print(f"They were built afresh, as {why}.")
    troubles = {
        "not_isolated": "{} could not be isolated in any layer",
        "stranded": "Some layer has only safe neighbours for {}",
    }
    for key, words in troubles.items():
        if names := report[key]:
            print(f"{words.format(counted(len(names), 'node'))}: {first_few(names, 20)}")
    if report["rebuild_due"]:
        how = "past" if report["growth"] > REBUILD_NOW else "within"
        console.warn(
            f"the network has grown by {report['growth']:.1%} since the layers were built, "
            f"which is {how} the 5 to 10% at which a full rebuild is due. "
            "Add --rebuild-layers"
        )
