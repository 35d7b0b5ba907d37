"""The ``scenario`` command."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table, say, warn
from areaflip.cli.launch import BFD_MS, DEFAULT_SAMPLE, Launch, become_root, write_results
from areaflip.model.errors import InputError, counted

if TYPE_CHECKING:
    from areaflip.formats.scenario_file import Scenario
    from areaflip.lab.scenario import ScenarioRun

_Row = dict[str, Any]


def scenario(
    file: Annotated[Path, Argument(metavar="SCENARIO", help="Timed failures and repairs.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="For the CSV, the plot and any pcaps.")
    ],
    repeat: Annotated[
        int | None, Option(min=1, metavar="N", help="In place of the file's number of runs.")
    ] = None,
    pcap: Annotated[
        bool, Option("--pcap", help="Record every link, unless the file names some.")
    ] = False,
    bfd: o.Bfd = None,
    restoration: o.Restoration = None,
    flip: o.Flip = o.FlipChoice.AUTO,
    framework: o.Framework = None,
    openflow: o.OpenFlow = o.VersionChoice.V1_3,
    datapath: o.Datapath = o.DatapathChoice.AUTO,
    as_json: o.Json = False,
) -> None:
    """Run timed failures and repairs in a lab, several times."""
    from areaflip.cli.sources import load_plan, with_restoration
    from areaflip.formats.csv_text import csv_text
    from areaflip.formats.files import make_directory
    from areaflip.formats.scenario_file import read_scenario
    from areaflip.lab.scenario import COLUMNS, rows, runs, timed_services
    from areaflip.lab.scenario_plot import outage_plot

    launch = Launch(flip, framework, openflow, datapath)
    read = read_scenario(file, lambda source: with_restoration(load_plan(source), restoration))
    network = read.plan.network
    captured = read.captured or list(range(len(network.links) * pcap))
    read = replace(read, repeat=repeat or read.repeat, captured=captured)
    freezes = any(event.action == "freeze" for event in read.events)
    if freezes and bfd == 0:
        raise InputError(f"{file} freezes areas, and needs BFD to find them")
    if not (timed := timed_services(read, DEFAULT_SAMPLE)):
        raise InputError(f"{file}: {network.name} has no service to time")
    apart = network.elements.nodes_among(
        {p for event in read.events for p in event.target.elements}
    )
    made = launch.lab(read.plan, apart=apart, bfd_ms=bfd or BFD_MS * freezes)
    make_directory(output)
    become_root()

    done: list[ScenarioRun] = []
    table: list[_Row] = []
    pcaps: set[str] = set()
    with made as lab:
        for run in runs(lab, read, timed):  # each is stored at once, in case a later one fails
            table += rows(read, run)
            files = {"outages.csv": csv_text(COLUMNS, table).encode()} | _pcaps(read, run)
            write_results(output, files)
            done.append(run._replace(pcaps={}))
            pcaps |= files.keys() - {"outages.csv"}
    write_results(output, {"outages.png": outage_plot(read, done)})
    if older := {path.name for path in output.glob("run*.pcap")} - pcaps:
        warn(f"{output} also holds {counted(len(older), 'pcap')} of an earlier scenario")
    (print_json if as_json else _print_summary)(table)
    say(
        f"{output}: wrote outages.csv and outages.png"
        + f", and {counted(len(pcaps), 'pcap')}" * bool(pcaps)
    )


def _pcaps(read: "Scenario", run: "ScenarioRun") -> dict[str, bytes]:
    from areaflip.formats.export import file_stem

    if run.frames_missed:
        warn(f"run {run.number}: the pcaps lack {counted(run.frames_missed, 'frame')}")
    names = read.plan.network.elements.names
    return {f"run{run.number}-{file_stem(names[n], n)}.pcap": data for n, data in run.pcaps.items()}


def _print_summary(table: list[_Row]) -> None:
    events: dict[int, list[_Row]] = {}
    for row in table:
        events.setdefault(row["event"], []).append(row)
    grid = [("Event", "Median outage", "Worst", "Services, over all runs")]
    for rows in events.values():
        outages_ms = [row["outage_ms"] for row in rows if row["result"] == "recovered"]
        results = Counter(row["result"] for row in rows).most_common()
        middle, worst = (f"{of(outages_ms):.1f} ms" if outages_ms else "" for of in (median, max))
        counts = ", ".join(f"{count} {result}" for result, count in results)
        grid.append((f"{rows[0]['action']} {rows[0]['target']}", middle, worst, counts))
    print_table(grid, numeric=[1, 2])
