"""The ``analyze`` command."""

from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from areaflip.cli import options as o
from areaflip.cli.console import print_file, print_json
from areaflip.model.errors import AreaflipError, InputError, counted, first_few

_ROWS_IN_A_TABLE = 10


class Question(str, Enum):
    PATTERNS = "patterns"
    SERVICES = "services"
    LINKS = "links"
    TABLES = "tables"
    PROTECTION = "protection"


class Rank(str, Enum):
    LOST = "lost"
    STRANDED = "stranded"
    EXPECTED = "expected"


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
    flip: Annotated[o.FlipChoice, Option(help="Whose tables. auto: selector.")] = o.FlipChoice.AUTO,
    failure_probability: o.FailureProbability = None,
    as_json: o.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print one answer as CSV.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Also write a CSV file for each.")
    ] = None,
) -> None:
    """Show worst patterns, weak services, thin links and tables."""
    from areaflip.analysis import questions
    from areaflip.analysis.availability import availability
    from areaflip.cli.analysis_text import print_answer, print_coverage
    from areaflip.cli.sources import load_plan, with_probability
    from areaflip.dataplane.entries import FlipMode
    from areaflip.formats.csv_text import csv_text
    from areaflip.formats.files import make_directory, write_atomically

    if as_csv and (as_json or question is None):
        raise InputError('--csv prints one answer, as in "analyze PLAN links --csv". -o writes all')
    if budget and question not in (None, Question.TABLES):
        raise InputError('--budget goes with "tables", or with all answers')
    plan = load_plan(source)
    plan = replace(plan, network=with_probability(plan.network, failure_probability))
    odds = availability(plan)
    if rank is Rank.EXPECTED and odds is None:
        raise InputError("--rank expected needs probabilities. Give --failure-probability")
    mode = FlipMode.POINTERS if flip is o.FlipChoice.POINTERS else FlipMode.SELECTOR
    answers = questions.answers(
        plan, question and question.value, rank and rank.value, mode, budget
    )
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
