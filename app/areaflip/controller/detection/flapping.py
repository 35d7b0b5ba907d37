"""Ports that go up and down too quickly to be worth following."""

from collections import deque

from areaflip.model.network import Port

_FLAPS, _WITHIN_S = 3, 3.0
QUIET_S = 1.5


class FlapSuppression:
    """A port that goes down three times in 3 s counts as down until it has been quiet for 1.5 s.

    Its reports are then no news, so they start no work that other failures would wait behind.

    >>> flaps, port = FlapSuppression(), Port("a", 1)
    >>> [flaps.counts_as_up(port, bool(n % 2), now=n / 10) for n in range(6)]
    [False, True, False, True, False, False]
    >>> flaps.release(now=1), flaps.release(now=2.1)
    ([], [Port(switch='a', number=1)])
    """

    def __init__(self) -> None:
        self.ports: dict[Port, float] = {}  # with the time of the latest change
        self._fell_at: dict[Port, deque[float]] = {}
        self._down: set[Port] = set()

    def counts_as_up(self, port: Port, up: bool, now: float) -> bool:
        if up == (port in self._down):
            self._down ^= {port}
            times = self._fell_at.setdefault(port, deque(maxlen=_FLAPS))
            if not up:
                times.append(now)
            if port in self.ports or (
                not up and len(times) == _FLAPS and now < times[0] + _WITHIN_S
            ):
                self.ports[port] = now
        return up and port not in self.ports

    def release(self, now: float) -> list[Port]:
        """End the suppression of the ports that have been quiet. Returns those that are up."""
        quiet = [port for port, at in self.ports.items() if now >= at + QUIET_S]
        for port in quiet:
            del self.ports[port]
        return [port for port in quiet if port not in self._down]
