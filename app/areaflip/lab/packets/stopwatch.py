"""Timing what a series of failures and repairs does to some services, one lap for each."""

import time
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from areaflip.lab.lab import Emulator
from areaflip.lab.packets.stream import Loss, Stream
from areaflip.lab.packets.traffic import Traffic

_WARM_UP_S, _CALM_S = 0.3, 0.1
_IN_FLIGHT_S = 0.15  # a failure also drops the packets that were sent just before it


class Lap(NamedTuple):
    """One service, from one event to the next. Times are Unix time."""

    began_at: float
    ended_at: float
    was_up: bool
    loss: Loss
    gaps: list[Loss]  # the same, as separate outages
    interval_s: float

    @property
    def result(self) -> str:
        if self.loss.outage_s is None:
            return "lost" if self.was_up else "down"
        if not self.loss.lost:
            return "untouched"
        return "recovered" if self.was_up else "returned"

    @property
    def outage_ms(self) -> float | None:
        """None if it ends down. For a service that was down already, it counts from the event."""
        outage_s, back_at = self.loss.outage_s, self.loss.back_at
        if back_at and not self.was_up:
            outage_s = max(back_at - self.began_at, 0)
        return None if outage_s is None else round(1000 * outage_s, 2)


class Stopwatch:
    """Sends on services for the length of a ``with`` block, after which it has their `laps`."""

    def __init__(self, lab: Emulator, services: Iterable[int]) -> None:
        self._lab, self._traffic = lab, Traffic(lab, services)
        self._events_at: list[float] = []
        self.laps: list[dict[int, Lap]] = []

    def __enter__(self) -> "Stopwatch":
        self._lab.forget_flows()
        self._up = self._said_to_be_up()
        self._traffic.__enter__()
        self._starts = self._traffic.flush(self._up)
        time.sleep(_WARM_UP_S)
        return self

    def lap(self) -> None:
        """Call this just before each event."""
        self._events_at.append(time.time())

    def __exit__(self, error: object, *_: object) -> None:
        ended_at = time.time()
        try:
            stops = None if error else self._traffic.flush(self._said_to_be_up())
        finally:
            self._traffic.__exit__()
        if stops is not None:
            streams = self._traffic.streams.items()
            each = {n: self._laps_of(n, stream, stops[n], ended_at) for n, stream in streams}
            self.laps = [{n: each[n][lap] for n in each} for lap in range(len(self._events_at))]

    def _laps_of(self, service: int, stream: Stream, stop: int, ended_at: float) -> list[Lap]:
        borders = [self._starts[service]]
        for earlier, at in pairwise(self._events_at):
            border_at = max(at - _IN_FLIGHT_S, (earlier + at) / 2)
            borders.append(max(bisect_left(stream.sent_at, border_at, hi=stop), borders[-1]))
        laps, is_up = [], service in self._up
        times = pairwise([*self._events_at, ended_at])
        for span, numbers in zip(times, pairwise([*borders, stop]), strict=False):
            loss, gaps = stream.loss(*numbers), stream.gaps(*numbers, _CALM_S)
            laps.append(Lap(*span, is_up, loss, gaps, stream.mean_interval_s))
            is_up = loss.outage_s is not None if loss.sent else is_up
        return laps

    def _said_to_be_up(self) -> set[int]:
        """The controller's view. It only decides whose packets to wait for, not any result."""
        services, controller = self._lab.plan.network.services, self._lab.controller
        return {n for n in self._traffic.streams if controller.route(services[n].name) is not None}
