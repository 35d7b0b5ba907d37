"""The ``study`` command."""

import math
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import note, print_file, print_json, print_table, progress_bar, say
from areaflip.cli.launch import become_root
from areaflip.model.errors import InputError, counted

if TYPE_CHECKING:
    from areaflip.studies.form import Results


Study = Literal["areas", "reroute", "restoration", "layers"]


def study(
    name: Annotated[Study, Argument(metavar="NAME", help="areas, reroute, restoration or layers.")],
    source: Annotated[
        str | None, Argument(metavar="[NETWORK]", help="Yours, in place of the paper's.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same rows.")] = 0,
    quick: Annotated[bool, Option("--quick", help="Fewer trials, in under 30 s.")] = False,
    timings: Annotated[bool, Option("--timings", help="Add each trial's time and memory.")] = False,
    connections: Annotated[
        int | None,
        Option(min=10, metavar="N", help="restoration: for each point. The paper: 500000."),
    ] = None,
    loads: Annotated[
        list[float] | None,
        Option(
            "--load", min=0.01, max=1e6, metavar="ERLANGS", help="restoration: only this. Repeats."
        ),
    ] = None,
    schemes: Annotated[
        list[str] | None,
        Option("--scheme", metavar="NAME", help="restoration: only this. Repeats."),
    ] = None,
    as_json: o.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print all rows as CSV.")] = False,
    output: Annotated[Path | None, o.output("DIR", "Also write CSV and plots.")] = None,
) -> None:
    """Run one paper's experiments."""
    from areaflip.cli.sources import load_network, prepare_kernels
    from areaflip.formats.files import make_directory
    from areaflip.schemes.reroute.scheme import REROUTE
    from areaflip.schemes.restoration.cspf import load_kernel
    from areaflip.studies.form import StudyRequest

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    if name != "restoration" and (connections or loads or schemes):
        raise InputError('--connections, --load and --scheme are for "study restoration"')
    if timings and name == "layers":
        raise InputError('"study layers" has no --timings')
    if source and name == "areas":
        raise InputError('"study areas" runs on the paper\'s network. Time yours with "drill"')
    if any(map(math.isnan, loads or ())):
        raise InputError("--load must be a number")
    network = None if source is None else load_network(source)
    if output:
        make_directory(output)
    if name == "areas":
        become_root()
    prepare_kernels([REROUTE] * (name == "reroute"))
    load_kernel()  # or the first timed trial would include it
    run = import_module(f"areaflip.studies.{name}.experiments").study
    with progress_bar("Trials") as progress:
        choices = connections, loads or (), schemes or ()
        results: Results = run(StudyRequest(seed, quick, timings, network, progress, *choices))
    if as_json:
        print_json(results.rows)
    elif as_csv:
        print_file(_csv(results))
    else:
        for table in results.tables:
            print(table.title)
            print_table(table.grid, numeric=range(table.labels, len(table.grid[0])))
            print()
    if output:
        _write(name, results, output)
    elif not (as_json or as_csv):
        note("for CSV and plots, name a directory with -o")


def _csv(results: "Results") -> str:
    from areaflip.formats.csv_text import csv_text

    blank = {column: None for row in results.rows for column in row}
    return csv_text(list(blank), (blank | row for row in results.rows))


def _write(name: str, results: "Results", directory: Path) -> None:
    from areaflip.formats.files import write_results
    from areaflip.studies.plots import png

    files = {f"{name}.csv": _csv(results).encode()}
    files |= {f"{name}-{plot.name}.png": png(plot) for plot in results.plots}
    write_results(directory, files)
    say(f"{directory}: wrote {name}.csv and {counted(len(results.plots), 'plot')}")
