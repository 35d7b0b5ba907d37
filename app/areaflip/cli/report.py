"""The ``report`` command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from areaflip import __version__
from areaflip.cli import options as o
from areaflip.model.errors import counted


def report(
    source: o.PlanSource,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.html", help="Where to write.")],
    flip: Annotated[o.FlipChoice, Option(help="Whose tables. auto: selector.")] = o.FlipChoice.AUTO,
    failure_probability: o.FailureProbability = None,
) -> None:
    """Write a map of every pattern and the analysis, as one HTML file."""
    from areaflip.cli.sources import load_plan, refuse_to_overwrite, with_probability
    from areaflip.dataplane.entries import FlipMode
    from areaflip.formats.files import write_atomically
    from areaflip.web.report import report as make_report

    refuse_to_overwrite(source, output)
    plan = load_plan(source)
    plan = replace(plan, network=with_probability(plan.network, failure_probability))
    mode = FlipMode.POINTERS if flip is o.FlipChoice.POINTERS else FlipMode.SELECTOR
    write_atomically(output, data := make_report(plan, mode, __version__).encode())
    patterns = counted(len(plan.patterns), "pattern")
    print(f"{output}: {plan.network.name} in {patterns}, {-(-len(data) // 1000):,} kB")
