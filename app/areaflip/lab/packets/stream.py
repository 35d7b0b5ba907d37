"""The record of one service's numbered packets, and the outage that it shows."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple


class Loss(NamedTuple):
    """``back_at`` is None if nothing was lost, or if the loss has not ended."""

    sent: int
    lost: int
    first_lost_at: float | None = None
    back_at: float | None = None

    @property
    def outage_s(self) -> float | None:
        """0 without loss, and None for a service that has not come back."""
        if self.first_lost_at is None:
            return 0.0
        return None if self.back_at is None else self.back_at - self.first_lost_at


@dataclass
class Stream:
    """Even numbers go from the first end to the second, and odd ones the other way."""

    interval_s: float
    sent_at: list[float] = field(default_factory=list)
    arrived_at: dict[int, float] = field(default_factory=dict)

    @property
    def mean_interval_s(self) -> float:
        gaps = len(self.sent_at) - 1
        return (self.sent_at[-1] - self.sent_at[0]) / gaps if gaps > 0 else self.interval_s

    def is_up_since(self, number: int) -> bool:
        """Whether packets from this number on have arrived in both directions."""
        later = range(number, len(self.sent_at))
        return {n % 2 for n in later if n in self.arrived_at} == {0, 1}

    def loss(self, start: int, stop: int) -> Loss:
        """The loss among packets ``start`` to ``stop - 1``. Call it once they had time to arrive.

        The outage runs from the sending of the first lost packet to the first arrival of one sent
        after the last. So it includes one trip across the network, and is never too short.

        >>> Stream(1, [0, 1, 2, 3, 4], {0: 0.5, 3: 3.5, 4: 4.5}).loss(0, 5).outage_s
        2.5
        """
        lost = [number for number in range(start, stop) if number not in self.arrived_at]
        if not lost:
            return Loss(stop - start, 0)
        after = [self.arrived_at[number] for number in range(lost[-1] + 1, stop)]
        back_at = min(after) if len(after) >= 2 else None  # one each way
        return Loss(stop - start, len(lost), self.sent_at[lost[0]], back_at)

    def gaps(self, start: int, stop: int, calm_s: float) -> list[Loss]:
        """Like `loss`, but losses more than ``calm_s`` apart count as separate outages.

        >>> stream = Stream(1, list(range(12)), {n: n for n in range(12) if n not in (1, 3, 9)})
        >>> [gap.outage_s for gap in stream.gaps(0, 12, calm_s=3)]
        [3, 1]
        """
        lost = [number for number in range(start, stop) if number not in self.arrived_at]
        later = (new for old, new in pairwise(lost) if self._are_apart(old, new, calm_s))
        return [self.loss(*span) for span in pairwise([*lost[:1], *later, stop])]

    def _are_apart(self, old: int, new: int, calm_s: float) -> bool:
        """A packet must have got through each way between them."""
        return new - old > 2 and self.sent_at[new] - self.sent_at[old] > calm_s
