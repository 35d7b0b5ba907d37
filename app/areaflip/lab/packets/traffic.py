"""Test traffic: steady numbered packets on some services, and a one-off check of all."""

import threading
import time
from collections.abc import Collection, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field

from areaflip.lab.lab import Emulator
from areaflip.lab.packets.frames import FRAME_BITS
from areaflip.lab.packets.stream import Stream
from areaflip.lab.packets.tap import Tap
from areaflip.lab.waiting import TimedOut, wait_for

INTERVAL_S = 0.001

_CHECK_TIMEOUT_S = 10.0
_CHECK_PAUSE_S = 0.2
_CHECK_GAP_S = 0.0003  # each first packet is slow, as every switch on its path looks it up
_FLUSH_TIMEOUT_S = 10.0


class Traffic:
    """Sends on some services, given by index, for the length of a ``with`` block."""

    def __init__(
        self, lab: Emulator, services: Iterable[int], interval_s: float = INTERVAL_S
    ) -> None:
        self._lab = lab
        # A direction gets every other packet, so this uses at most half of its meter's rate.
        self.streams = {
            index: Stream(max(interval_s, FRAME_BITS / lab.plan.bandwidths_bps[index].item()))
            for index in services
        }
        self.astray: set[int] = set()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "Traffic":
        self._tap = Tap(self._lab)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._tap.close()

    def mark(self, up: Collection[int]) -> dict[int, int]:
        """Each stream's next number, once later packets have arrived on those that should be up.

        Earlier packets on the same route have then arrived too, or never will.
        """
        marks = {index: len(stream.sent_at) for index, stream in self.streams.items()}
        awaited = [index for index in self.streams if index in up]
        slowest_s = max((self.streams[index].interval_s for index in awaited), default=0)
        with suppress(TimedOut):  # the streams then show who is missing
            wait_for(
                lambda: all(self.streams[index].is_up_since(marks[index]) for index in awaited),
                "traffic",
                _FLUSH_TIMEOUT_S + 2 * slowest_s,
            )
        return marks

    def flush(self, up: Collection[int]) -> dict[int, int]:
        """Like `mark`, but first waits until the services in ``up`` deliver packets."""
        self.mark(up)
        return self.mark(up)

    def _run(self) -> None:
        due_at = dict.fromkeys(self.streams, time.monotonic())
        while due_at and not self._stop.wait(min(due_at.values()) - time.monotonic()):
            now = time.monotonic()
            for index, stream in self.streams.items():
                if due_at[index] <= now + INTERVAL_S / 4:
                    number = len(stream.sent_at)
                    stream.sent_at.append(time.time())
                    self._tap.send(index, number % 2, number)
                    # After a hold-up it carries on, and sends no burst to catch up.
                    due_at[index] = max(due_at[index], now - INTERVAL_S) + stream.interval_s
            for probe, at, astray in self._tap.arrivals():
                if astray:
                    self.astray.add(probe.service)
                else:
                    self.streams[probe.service].arrived_at.setdefault(probe.number, at)


@dataclass
class DeliveryCheck:
    """Services, by index: those delivered both ways, and those seen at a wrong port or VLAN."""

    up: set[int] = field(default_factory=set)
    astray: set[int] = field(default_factory=set)


def check_delivery(
    lab: Emulator,
    expected: Collection[int],
    among: Collection[int] = (),
    timeout_s: float = _CHECK_TIMEOUT_S,
) -> DeliveryCheck:
    """Probe all services, or those ``among``, both ways: twice, then until ``expected`` arrive."""
    result, among = DeliveryCheck(), among or range(len(lab.plan.network.services))
    unheard = {(index, side) for index in among for side in (0, 1)}
    deadline = time.monotonic() + timeout_s + 3 * _CHECK_GAP_S * len(unheard)
    rounds = 0
    with closing(Tap(lab)) as tap:
        while unheard and (rounds < 2 or any(index in expected for index, _ in unheard)):
            if rounds >= 2 and time.monotonic() > deadline:
                break
            for index, side in sorted(unheard):
                tap.send(index, side, rounds)
                time.sleep(_CHECK_GAP_S)
            time.sleep(_CHECK_PAUSE_S)
            for probe, _, astray in tap.arrivals():
                if astray:
                    result.astray.add(probe.service)
                else:
                    unheard.discard((probe.service, probe.side))
            rounds += 1
    result.up = set(among) - {index for index, _ in unheard}
    return result
