"""From a switch's own counters, which restart and wrap around, to totals that only grow."""

from collections.abc import Sequence
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.controller.messages import COUNTERS, UNSUPPORTED

Counts = NDArray[np.uint64]
"""Its last axis has one number for each of `COUNTERS`."""

_UNKNOWN = np.uint64(UNSUPPORTED)
_LEAST_SPAN_S = 0.5  # replies that were held up arrive together, and would give a wrong rate
_LATE_S = 5.0  # a reply may have been this long on its way
_FRESH_S, _FRESH_SPANS = 15.0, 3  # a rate is forgotten when it is older than both
_MOST_AT_WRAP = np.uint64(2**48)  # more than any port sends between two readings
_LOW_32 = np.uint64(2**32 - 1)


class Traffic(NamedTuple):
    """None is unknown. The first two have one number for each of `COUNTERS`."""

    totals: Sequence[int | None] = (None,) * len(COUNTERS)
    per_s: Sequence[float | None] = (None,) * len(COUNTERS)
    age_s: float | None = None


class Readings:
    """The latest reading of each of a switch's meters, or of each of its ports, in numbered rows.

    Where it is in doubt it counts too little, so that a total never jumps.
    """

    def __init__(self, since: float) -> None:
        """Of a counter that is older than ``since``, the first reading is only the baseline."""
        blank = [(UNSUPPORTED, 0, nan, nan, nan, nan)]
        columns = [("last", np.uint64), ("totals", np.uint64), ("per_s", float)]
        times = [(name, float) for name in ("read_at", "duration_s", "span_s")]
        self._blank = np.array(blank, [*((*each, len(COUNTERS)) for each in columns), *times])
        self._since, self._rows = since, self._blank[:0]

    def take(
        self, rows: NDArray[np.int64], counts: Counts, durations_s: NDArray[np.float64], now: float
    ) -> Counts:
        """Returns how much each counter has grown. A duration is NaN if it is not known."""
        if (lacking := rows.max(initial=-1) + 1 - len(self._rows)) > 0:
            more = self._blank.repeat(max(lacking, len(self._rows) // 4))
            self._rows = np.concatenate([self._rows, more])
        held = self._rows[rows]
        waited_s, lived_s = now - held["read_at"], durations_s - held["duration_s"]
        is_new = np.where(
            np.isnan(waited_s),
            now - durations_s >= self._since,
            (lived_s < 0) | (durations_s < waited_s) & (lived_s < waited_s - _LATE_S),
        )
        span_s = np.where(is_new, durations_s, np.where(lived_s > 0, lived_s, waited_s))
        before = np.where(is_new[:, None], np.uint64(0), held["last"])
        is_known = (counts != _UNKNOWN) & (before != _UNKNOWN)
        is_due = ~(waited_s < _LEAST_SPAN_S)
        grown = _growth(before, counts, held["per_s"] * span_s[:, None])
        grown *= is_known & is_due[:, None]
        rate_span_s = np.where(span_s < _LEAST_SPAN_S, nan, span_s)[:, None]
        held["per_s"] = np.where(is_known, grown / rate_span_s, nan)
        held["totals"] += grown
        held["last"], held["read_at"] = counts, now
        held["duration_s"], held["span_s"] = durations_s, span_s
        self._rows[rows[is_due]] = held[is_due]
        return grown

    def traffic(self, row: int, now: float, is_answering: bool) -> Traffic:
        if not 0 <= row < len(self._rows):
            return Traffic()
        last, totals, per_s, read_at, _, span_s = self._rows[row].item()
        if isnan(age_s := now - read_at):
            return Traffic()
        is_fresh = is_answering and (age_s <= _FRESH_S or age_s <= _FRESH_SPANS * span_s)
        pairs = zip(last.tolist(), totals.tolist(), strict=True)
        return Traffic(
            [None if count == UNSUPPORTED and not total else total for count, total in pairs],
            [rate if is_fresh and not isnan(rate) else None for rate in per_s.tolist()],
            age_s,
        )


def _growth(before: Counts, after: Counts, expected: NDArray[np.float64]) -> Counts:
    """A counter that has fallen has wrapped around, or else has been cleared.

    OpenFlow's have 64 bits, but some hardware fills only 32. That is believed only if it fits the
    last rate.
    """
    in_64_bits = after - before
    in_32_bits = in_64_bits & _LOW_32
    has_32_bits = (before <= _LOW_32) & (in_32_bits <= 2 * expected)
    has_run_on = (after >= before) | (in_64_bits < _MOST_AT_WRAP)
    return np.where(has_run_on, in_64_bits, np.where(has_32_bits, in_32_bits, after))
