"""A scenario's results as files: a CSV of the outages, a plot of them, and pcaps."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from textwrap import shorten
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from areaflip.formats.csv_text import csv_text
from areaflip.formats.export import file_stem
from areaflip.formats.files import write_results
from areaflip.formats.scenario_file import Scenario
from areaflip.lab.lab import Emulator, Say
from areaflip.lab.scenario import ScenarioRun, run_scenario
from areaflip.model.errors import counted

_UP, _DOWN, _DOT = "#dde5ec", "#b2182b", "#2166ac"


def record(
    lab: Emulator, scenario: Scenario, services: list[int], directory: Path, warn: Say
) -> tuple[list[dict[str, Any]], set[str]]:
    """Start the lab, run the scenario and write its files. Returns the rows and the pcaps' names.

    Each run is written as soon as it ends, in case a later one fails.
    """
    names = scenario.plan.network.elements.names
    done: list[ScenarioRun] = []
    table: list[dict[str, Any]] = []
    written: set[str] = set()
    with lab:
        for run in run_scenario(lab, scenario, services):
            table += _rows(scenario, run)
            if run.frames_missed:
                warn(f"run {run.number}: the pcaps lack {counted(run.frames_missed, 'frame')}")
            pcaps = {
                f"run{run.number}-{file_stem(names[link], link)}.pcap": data
                for link, data in run.pcaps.items()
            }
            outages = csv_text(list(table[0]), table).encode()
            write_results(directory, {"outages.csv": outages} | pcaps)
            done.append(run._replace(pcaps={}))
            written.update(pcaps)
    write_results(directory, {"outages.png": _outage_plot(scenario, done)})
    if older := {path.name for path in directory.glob("run*.pcap")} - written:
        warn(f"{directory} also holds {counted(len(older), 'pcap')} of an earlier scenario")
    return table, written


def _rows(scenario: Scenario, run: ScenarioRun) -> Iterator[dict[str, Any]]:
    network = scenario.plan.network
    for number, (event, laps) in enumerate(zip(scenario.events, run.laps, strict=True), 1):
        for service, lap in laps.items():
            yield {
                "run": run.number,
                "event": number,
                "at_s": round(lap.began_at - run.began_at, 3),
                "action": event.action,
                "target": network.elements.in_words(event.target),
                "service": network.services[service].name,
                "result": lap.result,
                "outage_ms": lap.outage_ms,
                "interval_ms": round(1000 * lap.interval_s, 2),
                "sent": lap.loss.sent,
                "lost": lap.loss.lost,
            }


def _outage_plot(scenario: Scenario, runs: Sequence[ScenarioRun]) -> bytes:
    services = list(runs[0].laps[0])
    heights = 1.2 + 0.35 * min(len(services), 40), 1 + 0.4 * min(len(scenario.events), 40)
    with mpl.rc_context({"text.parse_math": False}):  # a "$" in a name is no formula
        figure = Figure(figsize=(9, sum(heights) + 0.4), layout="constrained")
        above, below = figure.subplots(2, height_ratios=heights)
        figure.suptitle(f"{scenario.name}, on {scenario.plan.network.name}", weight="bold")
        _draw_timelines(above, scenario, runs, services)
        _draw_outages(below, scenario, runs)
        for axes in (above, below):
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.tick_params(axis="y", length=0)
        figure.savefig(image := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def _draw_timelines(
    axes: Axes, scenario: Scenario, runs: Sequence[ScenarioRun], services: list[int]
) -> None:
    height = 0.8 / len(runs)
    for row, service in enumerate(services):
        for place, run in enumerate(runs):
            laps = [each[service] for each in run.laps]
            stripe = row - 0.4 + place * height, height
            axes.broken_barh([(0, laps[-1].ended_at - run.began_at)], stripe, color=_UP, lw=0)
            down = [
                (start - run.began_at, (lap.loss.back_at or lap.ended_at) - start)
                for lap in laps
                if (start := lap.loss.first_lost_at)
            ]
            axes.broken_barh(down, stripe, color=_DOWN, lw=0.4)
    names = [scenario.plan.network.services[service].name[:30] for service in services]
    axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
    axes.set(xlabel="Seconds. Dark is down, and each run is a stripe", xlim=(0, None))
    times_s = [event.at_s for event in scenario.events]
    axes.vlines(times_s, -0.5, len(names) - 0.5, colors="black", linestyles=":", lw=0.8)
    numbers = axes.secondary_xaxis("top")
    numbers.set_ticks(times_s, [f"({number})" for number in range(1, len(times_s) + 1)])
    numbers.spines["top"].set_visible(False)


def _draw_outages(axes: Axes, scenario: Scenario, runs: Sequence[ScenarioRun]) -> None:
    labels = []
    for row, event in enumerate(scenario.events):
        words = (
            f"({row + 1}) {event.action} {scenario.plan.network.elements.in_words(event.target)}"
        )
        labels.append(shorten(words, 40, placeholder="..."))
        laps = [lap for run in runs for lap in run.laps[row].values()]
        if outages_ms := [lap.outage_ms or 0 for lap in laps if lap.result == "recovered"]:
            spread = row + np.linspace(-0.2, 0.2, len(outages_ms) + 2)[1:-1]
            axes.scatter(outages_ms, spread, s=18, color=_DOT, alpha=0.7, lw=0)
            axes.vlines(np.median(outages_ms), row - 0.35, row + 0.35, colors="black")
        else:
            words = "stayed down" if any(lap.result == "lost" for lap in laps) else "no outage"
            axes.annotate(words, (0, row), (6, 0), textcoords="offset points", va="center")
    axes.set(yticks=range(len(labels)), yticklabels=labels, ylim=(len(labels) - 0.5, -0.5))
    axes.set(xlabel="Outage of each recovered service in each run, and the median (ms)")
    axes.set_xlim(0, max(axes.get_xlim()[1], 1))
    axes.grid(axis="x", alpha=0.3)
