"""The ``areaflip`` command.

Commands import what they need when they run, so that ``--help`` and ``status`` do not wait for
NumPy, Numba or Ryu.
"""

import os
import sys
from io import TextIOWrapper
from typing import Annotated

import typer

from areaflip import __version__
from areaflip.cli import (
    analyze,
    change,
    doctor,
    emulate,
    importing,
    inspect,
    operate,
    prepare,
    probe,
    report,
    scenario,
    study,
    te,
    wiring,
)
from areaflip.cli.console import say
from areaflip.model.errors import AreaflipError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(emulate.demo, importing.import_, prepare.check, prepare.plan, analyze.analyze),
    *(report.report, inspect.show, inspect.verify, inspect.export, wiring.wiring),
    *(operate.controller, operate.status, operate.flip, change.diff, change.reload),
    *(te.lsdb, te.route),
    *(emulate.lab, emulate.drill, scenario.scenario, study.study, probe.probe),
    *(doctor.doctor, prepare.schema),
):
    app.command(command.__name__.rstrip("_"))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"areaflip {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Recover a network from a disaster with one flip of a recovery ID."""


def main() -> None:
    """Exit with 0 when done, 1 when a check or drill fails, and 2 for bad input or usage."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the locale
    try:
        app(prog_name="areaflip")
    except AreaflipError as error:
        say(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        say("areaflip: out of memory. Fewer patterns (recovery.max_failed_areas) need less")
        sys.exit(1)
    except Exception as error:
        if os.environ.get("AREAFLIP_DEBUG"):
            raise
        say(f"areaflip: unexpected {type(error).__name__}: {error}. AREAFLIP_DEBUG=1 shows where")
        sys.exit(1)
