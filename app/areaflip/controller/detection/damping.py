"""Flap damping: what fails again and again must be steady for longer each time."""

from collections.abc import Hashable
from math import inf

_MEMORY = 6  # in waits: a failure this soon after the last one is a flap


class Damping:
    """Each flap doubles the wait to restore, up to ``most_s``. A calm spell forgives all.

    >>> damping = Damping(10, 30)
    >>> [damping.failed("north", at) or damping.wait_s("north") for at in (0, 20, 60, 1000)]
    [10, 20, 30, 10]
    """

    def __init__(self, wait_s: float, most_s: float) -> None:
        self._wait_s, self._most_s = wait_s, max(wait_s, most_s)
        self._last: dict[Hashable, tuple[float, float]] = {}  # when it failed, and its wait

    def failed(self, what: Hashable, now: float) -> None:
        failed_at, wait_s = self._last.get(what, (-inf, self._wait_s))
        is_a_flap = now - failed_at < _MEMORY * wait_s
        self._last[what] = now, min(2 * wait_s, self._most_s) if is_a_flap else self._wait_s

    def wait_s(self, what: Hashable) -> float:
        return self._last[what][1] if what in self._last else self._wait_s

    def is_damped(self, what: Hashable) -> bool:
        return self.wait_s(what) > self._wait_s
