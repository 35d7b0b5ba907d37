"""The ``scenario`` command."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Annotated, Any

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table, say, warn
from areaflip.cli.launch import DEFAULT_SAMPLE, become_root, timed_say
from areaflip.model.errors import counted

_Row = dict[str, Any]


def scenario(
    file: Annotated[Path, Argument(metavar="SCENARIO", help="Timed failures and repairs.")],
    output: Annotated[Path, o.output("DIR", "For the CSV, the plot and any pcaps.")],
    repeat: Annotated[
        int | None, Option(min=1, metavar="N", help="In place of the file's number of runs.")
    ] = None,
    pcap: Annotated[
        bool, Option("--pcap", help="Record every link, unless the file names some.")
    ] = False,
    bfd: o.Bfd = None,
    restoration: o.Restoration = None,
    flip: o.Flip = "auto",
    framework: o.Framework = None,
    openflow: o.OpenFlow = "1.3",
    datapath: o.Datapath = "auto",
    as_json: o.Json = False,
) -> None:
    """Run timed failures and repairs in a lab, several times."""
    from areaflip.cli.sources import load_plan
    from areaflip.formats.files import make_directory
    from areaflip.formats.scenario_file import read_scenario
    from areaflip.lab.lab import Launch
    from areaflip.lab.scenario import prepare_scenario
    from areaflip.lab.scenario_results import record

    launch = Launch(flip, framework, openflow, datapath, timed_say())
    read = read_scenario(file, lambda source: load_plan(source, restoration=restoration))
    captured = read.captured or list(range(len(read.plan.network.links) * pcap))
    read = replace(read, repeat=repeat or read.repeat, captured=captured)
    made, timed = prepare_scenario(launch, read, str(file), bfd, DEFAULT_SAMPLE)
    make_directory(output)
    become_root()
    table, pcaps = record(made, read, timed, output, warn)
    (print_json if as_json else _print_summary)(table)
    say(
        f"{output}: wrote outages.csv and outages.png"
        + f", and {counted(len(pcaps), 'pcap')}" * bool(pcaps)
    )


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
