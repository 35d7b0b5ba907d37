"""The ``areaflip`` command.

Only the command that is asked for is loaded, and it imports what it needs when it runs. So
``--help`` and ``status`` wait for neither the other commands nor NumPy, Numba or Ryu.
"""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from io import TextIOWrapper
from keyword import iskeyword
from typing import Annotated

import typer

from areaflip import __version__
from areaflip.cli.console import say
from areaflip.model.errors import AreaflipError, InputError

_ALLOCATIONS_A_COLLECTION = 10_000  # at Python's 700, collections slow the start-up

# Each command's module, in the order of --help.
COMMANDS = {
    "demo": "emulate",
    "import": "importing",
    "check": "prepare",
    "plan": "prepare",
    "analyze": "analyze",
    "report": "analyze",
    "show": "inspect",
    "verify": "inspect",
    "export": "inspect",
    "wiring": "inspect",
    "controller": "operate",
    "status": "operate",
    "flip": "operate",
    "why": "why",
    "diff": "change",
    "reload": "change",
    "service": "service",
    "save": "change",
    "lsdb": "te",
    "route": "te",
    "lab": "emulate",
    "drill": "emulate",
    "scenario": "scenario",
    "study": "study",
    "probe": "probe",
    "doctor": "doctor",
    "schema": "prepare",
}


def app_for(arguments: Sequence[str]) -> typer.Typer:
    """The app with just the command that the arguments name, or else one that only lists all."""
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    words = [word for word in arguments if word != "--"]
    if words and words[0] in COMMANDS:
        app.command(words[0])(_command(words[0]))
    else:
        for name in COMMANDS:
            app.command(name, help=_command(name).__doc__)(lambda: None)
    return app


def _command(name: str) -> Callable[..., None]:
    module = import_module(f"areaflip.cli.{COMMANDS[name]}")
    command: Callable[..., None] = getattr(module, f"{name}_" if iskeyword(name) else name)
    return command


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"areaflip {__version__}")
        raise typer.Exit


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
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    atexit.register(gc.freeze)  # skip the last collection, which would walk every module
    try:
        app_for(sys.argv[1:])(prog_name="areaflip")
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
