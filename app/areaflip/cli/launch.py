"""What the commands that start a lab share."""

import os
import shutil
import sys
import time
from collections.abc import Callable, Mapping

from areaflip.cli.console import say
from areaflip.model.errors import InputError
from areaflip.model.limits import SCHEMES_VARIABLE

DEFAULT_SAMPLE = 8


def timed_say() -> Callable[[str], None]:
    """Like `say`, but each message starts with the seconds since this call."""
    began = time.monotonic()
    return lambda message: say(f"[{time.monotonic() - began:5.1f} s] {message}")


def become_root(handed_on: Mapping[str, str] | None = None) -> None:
    """Run this command again with sudo, unless it has root. ``handed_on`` joins its environment."""
    from areaflip.lab.machine import check_programs, own_command

    check_programs()
    if SCHEMES_VARIABLE in os.environ:
        handed_on = {SCHEMES_VARIABLE: os.environ[SCHEMES_VARIABLE], **(handed_on or {})}
    if os.geteuid() != 0:
        if not shutil.which("sudo"):
            raise InputError("the lab needs root, and there is no sudo here. Run this as root")
        say("The lab needs root to make its network namespaces. Running this again with sudo")
        kept = [f"--preserve-env={','.join(handed_on)}"] if handed_on else []
        words = ["sudo", *kept, "--", *own_command(*sys.argv[1:])]
        os.execvpe("sudo", words, os.environ | dict(handed_on or {}))
