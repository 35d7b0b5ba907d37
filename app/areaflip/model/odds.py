"""The probability of each pattern, when failure domains fail independently."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import floor, log10, prod

from areaflip.model.domains import bits_of

_ROUNDING = 1e-13  # what a sum of many probabilities may be off by


class Odds:
    """Built from each failure domain's probability of being down, in the order of their bits.

    >>> odds = Odds([0.25, 0.5])
    >>> odds.of(0b01), list(odds.falling())[:2]
    (0.125, [(0, 0.375), (2, 0.375)])
    """

    def __init__(self, probabilities: Sequence[float]) -> None:
        # Start from the likeliest pattern. Changing a bit multiplies its probability by a "price".
        self._likeliest = sum(1 << index for index, p in enumerate(probabilities) if p > 0.5)
        self._top = prod(max(p, 1 - p) for p in probabilities)
        self._price = {1 << i: min(p, 1 - p) / max(p, 1 - p) for i, p in enumerate(probabilities)}

    def of(self, pattern: int) -> float:
        """The probability that just these failure domains are down."""
        return self._top * prod(self._price[bit] for bit in bits_of(pattern ^ self._likeliest))

    def falling(self) -> Iterator[tuple[int, float]]:
        """Every pattern that can happen, likeliest first, with its probability. O(log n) each."""
        bits = sorted((b for b in self._price if self._price[b]), key=lambda b: -self._price[b])
        yield self._likeliest, self._top
        # An entry is a pattern and one bit to change in it, bits[last]. It has two successors: one
        # changes that bit and the next, and the other changes only the next.
        waiting: list[tuple[float, int, int, float]] = []

        def offer(pattern: int, chance: float, last: int) -> None:
            if last < len(bits):
                heappush(waiting, (-chance * self._price[bits[last]], last, pattern, chance))

        offer(self._likeliest, self._top, 0)
        while waiting:
            negated, last, before, chance_before = heappop(waiting)
            yield before ^ bits[last], -negated
            offer(before ^ bits[last], -negated, last + 1)
            offer(before, chance_before, last + 1)

    @staticmethod
    def reaches(covered: float, target: float) -> bool:
        return covered >= target - _ROUNDING


def percent(probability: float) -> str:
    """A probability with enough digits to count its nines. It is never rounded up.

    >>> percent(0.5), percent(0.9999871), percent(1)
    ('50%', '99.99871%', '100%')
    """
    if Odds.reaches(probability, 1):
        return "100%"
    places = min(max(2, -floor(log10(1 - probability))), 10)
    value = floor((probability + _ROUNDING) * 10 ** (places + 2)) / 10**places
    return f"{value:.{places}f}".rstrip("0").rstrip(".") + "%"
