"""Figures 6 to 9: adding new nodes to existing layers, compared with building them again."""

import random
from itertools import product

from areaflip.model.same_arcs import same_arcs
from areaflip.schemes.layers.growth import grow
from areaflip.studies.form import Lines, ResultTable, Row, StudyRequest
from areaflip.studies.layers import concentration
from areaflip.studies.layers.concentration import LABELS, SELECTIONS, Curves, plot_each_kind
from areaflip.studies.layers.graphs import FIRST_NODES, KINDS, barabasi_albert, draw_failure
from areaflip.studies.layers.traffic import layers_for_all_pairs, send

ADDED, QUICK_ADDED = (0, 5, 10, 20, 30, 50, 75, 100), (0, 20, 100)
_LAYERS, _TRIALS, _QUICK_TRIALS = 20, 20, 1
_FIGURES = {
    "figure-6": ("reachability", "static"),
    "figure-7": ("reachability", "dynamic"),
    "figure-8": ("path_length", "static"),
    "figure-9": ("path_length", "dynamic"),
}


def measure(request: StudyRequest, name: str, added: int) -> list[Row]:
    settings = concentration.constructions(_LAYERS, request.seed)[name]
    first, network = (barabasi_albert(FIRST_NODES + more, request.seed) for more in (0, added))
    old, goals = layers_for_all_pairs(first, settings), range(len(network.nodes))
    both = {
        "plain": grow(old, network.arcs, same_arcs(first, network), goals),
        "recal": layers_for_all_pairs(network, settings),
    }
    rows = []
    for update, selection, kind in product(both, SELECTIONS, KINDS):
        rng, layers = random.Random(f"{request.seed} {kind} {added}"), both[update]
        trials = range(_QUICK_TRIALS if request.quick else _TRIALS)
        outcomes = [send(layers, draw_failure(network, kind, rng), selection) for _ in trials]
        row: Row = dict(zip(LABELS, (network.name, name, selection, kind), strict=True))
        row |= {"layers": len(layers.sets.safe) - 1, "update": update, "added_nodes": added}
        row["not_isolated"] = layers.sets.home.count(0)
        rows.append(row | concentration.summary(outcomes))
    return rows


def results(rows: list[Row]) -> tuple[list[ResultTable], list[Lines]]:
    tables, plots, added = [], list[Lines](), sorted({row["added_nodes"] for row in rows})
    for name, (key, selection) in _FIGURES.items():
        own = [row for row in rows if row["selection"] == selection]
        curves: Curves = {kind: {} for kind in KINDS}
        for row in own:
            label = f"{row['algorithm']} {row['update']}"
            curves[row["failure"]].setdefault(label, []).append(row[key])
        unit, form = ("share of pairs", "{:.2%}") if key == "reachability" else ("hops", "{:.2f}")
        title = f"Figure {name[-1]}. {key.replace('_', ' ').capitalize()}, {selection} selection"
        grid = [["Failure", "Nodes added", *map(str, added)]] + [
            [kind, label, *map(form.format, values)]
            for kind in KINDS
            for label, values in curves[kind].items()
        ]
        tables.append(ResultTable(name, title, own, grid, 2))
        plots += plot_each_kind(name, title, ("Nodes added", unit), added, curves)
    return tables, plots
