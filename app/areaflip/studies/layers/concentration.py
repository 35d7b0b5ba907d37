"""Figures 4 and 5: how the traffic on each link changes when two nodes fail."""

import random
from collections.abc import Iterator, Sequence

import numpy as np

from areaflip.model.network import Network
from areaflip.schemes.layers.settings import LayerSettings
from areaflip.studies.form import Lines, ResultTable, Row, StudyRequest
from areaflip.studies.layers.graphs import ATTRIBUTE, KINDS, draw_failure
from areaflip.studies.layers.traffic import Outcome, layers_for_all_pairs, send

SELECTIONS = ("static", "dynamic")
LABELS = ("network", "algorithm", "selection", "failure")  # the first keys of every row
_TRIALS, _QUICK_TRIALS = 50, 3

Measured = tuple[Row, list[float | None]]
Curves = dict[str, dict[str, list[float]]]  # by kind of failure, then by label


def constructions(count: int, seed: int) -> dict[str, LayerSettings]:
    """Two methods of building layers, under the paper's names."""
    return {
        "HUB_o": LayerSettings("hub", count=count),
        "ATR_o": LayerSettings("attribute", ATTRIBUTE, count=count, seed=seed),
    }


def measure(network: Network, request: StudyRequest, name: str) -> list[Measured]:
    """For each selection and kind of failure: a summary, and each link's mean traffic ratio."""
    many, most = (40, 100) if request.quick else (250, 2000)
    all_settings = constructions(many, request.seed)
    all_settings["RND"] = LayerSettings("random", count=most, seed=request.seed)
    layers = layers_for_all_pairs(network, all_settings.get(name, LayerSettings(count=1)))
    before = send(layers, None, "static").on_links
    measured, trials = [], range(_QUICK_TRIALS if request.quick else _TRIALS)
    for selection in ("ideal",) if name == "IDEAL" else SELECTIONS:
        for kind in KINDS:
            rng = random.Random(f"{request.seed} {kind}")
            outcomes = [send(layers, draw_failure(network, kind, rng), selection) for _ in trials]
            ratios = np.array([each.on_links for each in outcomes]) / np.maximum(before, 1)
            row: Row = dict(zip(LABELS, (network.name, name, selection, kind), strict=True))
            row["layers"] = None if name == "IDEAL" else len(layers.sets.safe) - 1
            row |= summary(outcomes)
            row["worst_link_ratio"] = round(float(ratios[:, before > 0].max(1).mean()), 3)
            means = zip(ratios.mean(0).round(3).tolist(), before, strict=True)
            measured.append((row, [ratio if had else None for ratio, had in means]))
    return measured


def summary(outcomes: list[Outcome]) -> Row:
    pairs, reached, hops = map(sum, zip(*(each[:3] for each in outcomes), strict=True))
    return {
        "reachability": round(reached / pairs, 5),
        "path_length": round(hops / max(reached, 1), 3),
    }


def plot_each_kind(
    name: str, title: str, units: tuple[str, str], x: Sequence[float], curves: Curves
) -> Iterator[Lines]:
    for letter, kind in zip("abcd", KINDS, strict=True):
        series = {label: [(y, None) for y in values] for label, values in curves[kind].items()}
        yield Lines(name + letter, f"{title}, failure: {kind}", *units, x, series)


def results(network: Network, measured: list[Measured]) -> tuple[list[ResultTable], list[Lines]]:
    tables, plots = [], list[Lines]()
    for number, selection in enumerate(SELECTIONS, 4):
        own = [each for each in measured if each[0]["selection"] in (selection, "ideal")]
        rows = [
            {key: row[key] for key in LABELS}
            | {"link": network.elements.names[link], "traffic_ratio": ratio}
            for row, ratios in own
            for link, ratio in enumerate(ratios)
        ]
        lines: dict[str, list[str]] = {}
        for row, _ in own:
            lines.setdefault(row["algorithm"], []).append(f"{row['worst_link_ratio']:.1f}")
        title = f"Figure {number}. Traffic ratio, {selection} selection"
        grid = [["Failure", *KINDS], *([name, *cells] for name, cells in lines.items())]
        tables.append(ResultTable(f"figure-{number}", f"{title}: of the worst link", rows, grid, 1))
        curves: Curves = {kind: {} for kind in KINDS}
        for row, ratios in own:
            known = (ratio for ratio in ratios if ratio is not None)
            curves[row["failure"]][row["algorithm"]] = sorted(known, reverse=True)
        ranks = range(1, 1 + len(curves[KINDS[0]]["IDEAL"]))
        axes = "Links, worst first", "mean traffic after, over traffic before"
        plots += plot_each_kind(f"figure-{number}", title, axes, ranks, curves)
    cells: dict[tuple[str, str], list[str]] = {}
    for row, _ in measured:
        words = "{reachability:.2%} {path_length:.2f}".format_map(row)
        cells.setdefault((row["algorithm"], row["selection"]), []).append(words)
    grid = [["Failure", "", *KINDS], *([*labels, *line] for labels, line in cells.items())]
    title = f"Against the ideal, on {network.name}: reachability, and path length in hops"
    return [*tables, ResultTable("ideal", title, [row for row, _ in measured], grid, 2)], plots
