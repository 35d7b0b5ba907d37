"""Polling for a condition, and the lab's errors."""

import time
from collections.abc import Callable
from typing import TypeVar

from areaflip.model.errors import AreaflipError

PATIENCE_S = 60.0

_T = TypeVar("_T")


class LabError(AreaflipError):
    """The emulation itself has gone wrong."""


class TimedOut(LabError):
    pass


def wait_for(
    condition: Callable[[], _T | None],
    what: str,
    timeout_s: float = PATIENCE_S,
    every_s: float = 0.05,
) -> _T:
    """The first true value of a condition. ``what`` follows "waited 60 s for"."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimedOut(f"waited {timeout_s:.0f} s for {what}")
        time.sleep(every_s)
    return value
