"""Analysing a plan: ``analyze`` and ``report``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from areaflip import __version__
from areaflip.cli import options as o
from areaflip.cli.console import print_file, print_json
from areaflip.model.errors import AreaflipError, InputError, counted, first_few

_ROWS_IN_A_TABLE = 10

Question = Literal["patterns", "services", "links", "tables", "protection"]
Rank = Literal["lost", "stranded", "expected"]


def analyze(
    source: o.PlanSource,
    question: Annotated[
        Question | None,
        Argument(metavar="[patterns|services|links|tables|protection]", help="Without this, all."),
    ] = None,
    top: Annotated[
        int | None, Option(min=1, metavar="N", help="Only the worst N. A table has 10.")
    ] = None,
    rank: Annotated[
        Rank | None, Option(help="What makes a pattern bad. Else expected loss, if it is known.")
    ] = None,
    budget: Annotated[
        int | None, Option(min=1, metavar="ENTRIES", help="Exit with 1 if a switch needs more.")
    ] = None,
    flip: o.TablesFlip = "auto",
    failure_probability: o.FailureProbability = None,
    as_json: o.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print one answer as CSV.")] = False,
    output: Annotated[Path | None, o.output("DIR", "Also write a CSV file for each.")] = None,
) -> None:
    """Show worst patterns, weak services, thin links and tables."""
    from areaflip.analysis import questions
    from areaflip.analysis.availability import availability
    from areaflip.cli.analysis_text import print_answer, print_coverage
    from areaflip.cli.sources import load_plan, with_probability
    from areaflip.formats.csv_text import csv_text
    from areaflip.formats.files import make_directory, write_atomically

    if as_csv and (as_json or question is None):
        raise InputError('--csv prints one answer, as in "analyze PLAN links --csv". -o writes all')
    if budget and question not in (None, "tables"):
        raise InputError('--budget goes with "tables", or with all answers')
    plan = load_plan(source)
    plan = replace(plan, network=with_probability(plan.network, failure_probability))
    odds = availability(plan)
    if rank == "expected" and odds is None:
        raise InputError("--rank expected needs probabilities. Give --failure-probability")
    answers = questions.answers(plan, question, rank, o.flip_modes(flip)[0], budget)
    texts = {
        n: csv_text(questions.columns(n), rows[:top])
        for n, rows in answers.items()
        if output or as_csv
    }
    if output:
        make_directory(output)
        for name, text in texts.items():
            write_atomically(output / f"{name}.csv", text.encode())
    if as_json:
        heading = {"name": plan.network.name, "probability_covered": odds and odds.covered}
        print_json(heading | {name: rows[:top] for name, rows in answers.items()})
    elif as_csv:
        print_file(*texts.values())
    else:
        print_coverage(plan, odds)
        for name, rows in answers.items():
            print_answer(name, rows, top or _ROWS_IN_A_TABLE)
    if over := [row["switch"] for row in answers.get("tables", []) if row["over_budget"]]:
        raise AreaflipError(
            f"over the budget of {budget:,} entries: {counted(len(over), 'switch')} "
            f"({first_few(over)})"
        )


def report(
    source: o.PlanSource,
    output: Annotated[Path, o.output("FILE.html", "Where to write.")],
    flip: o.TablesFlip = "auto",
    failure_probability: o.FailureProbability = None,
) -> None:
    """Write a map of every pattern and the analysis, as one HTML file."""
    from areaflip.cli.sources import load_plan, refuse_to_overwrite, with_probability
    from areaflip.formats.files import write_atomically
    from areaflip.web.report import report as make_report

    refuse_to_overwrite(source, output)
    plan = load_plan(source)
    plan = replace(plan, network=with_probability(plan.network, failure_probability))
    write_atomically(output, data := make_report(plan, o.flip_modes(flip)[0], __version__).encode())
    patterns = counted(len(plan.patterns), "pattern")
    print(f"{output}: {plan.network.name} in {patterns}, {-(-len(data) // 1000):,} kB")
