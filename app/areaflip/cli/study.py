"""The ``study`` command."""

from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_file, print_json, print_table, progress_bar, say
from areaflip.model.errors import InputError

if TYPE_CHECKING:
    from areaflip.studies.form import Results


class Study(str, Enum):
    REROUTE = "reroute"


def study(
    name: Annotated[Study, Argument(metavar="NAME", help="reroute: fast reroute, by Panza et al.")],
    source: Annotated[
        str | None, Argument(metavar="[NETWORK]", help="Yours, in place of the paper's.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same rows.")] = 0,
    quick: Annotated[bool, Option("--quick", help="Fewer trials, in under 30 s.")] = False,
    timings: Annotated[bool, Option("--timings", help="Add each trial's time and memory.")] = False,
    as_json: o.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print all rows as CSV.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Also write CSV and plots.")
    ] = None,
) -> None:
    """Run one paper's experiments."""
    from areaflip.cli.sources import load_network, prepare_kernels
    from areaflip.formats.files import make_directory
    from areaflip.studies.form import Request

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    network = None if source is None else load_network(source)
    if output:
        make_directory(output)
    prepare_kernels(reroute=True)
    run = import_module(f"areaflip.studies.{name.value}.experiments").study
    with progress_bar("Trials") as progress:
        results: Results = run(Request(seed, quick, timings, network, progress))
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
        _write(name.value, results, output)
    elif not (as_json or as_csv):
        say("note: for CSV and plots, name a directory with -o")


def _csv(results: "Results") -> str:
    from areaflip.formats.csv_text import csv_text

    return csv_text(list(results.rows[0]), results.rows)


def _write(name: str, results: "Results", directory: Path) -> None:
    from areaflip.formats.files import write_atomically
    from areaflip.studies.plots import png

    files = {f"{name}.csv": _csv(results).encode()}
    files |= {f"{name}-{plot.name}.png": png(plot) for plot in results.plots}
    for file, content in files.items():
        write_atomically(directory / file, content)
    say(f"{directory}: wrote {', '.join(files)}")
