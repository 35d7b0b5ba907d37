"""A link's speed out of the words on a map, as the Topology Zoo records them."""

import re
from contextlib import suppress

from areaflip.model.units import parse_bandwidth

_NUMBER = r"\d{1,6}(?:\.\d{1,4})?"
_RATE = re.compile(
    rf"({_NUMBER})(?: ?[-/] ?{_NUMBER})? ?([kMGT])(?i:b(?:its?)?(?:ps|/s)?|b?e|ige?)?\b"
)
_OPTICAL = re.compile(r"\b(OC|STM)[- ]?(\d{1,4})", re.IGNORECASE)
_OPTICAL_BPS = {"OC": 51_840_000, "STM": 155_520_000}
_CARRIER = re.compile(r"\b(T|DS|E)-?([13])\b|\b(GigE|GbE|GE)\b")
_CARRIER_BPS = {"T1": 1_544_000, "T3": 44_736_000, "E1": 2_048_000, "E3": 34_368_000}
_TIMES = re.compile(r"\s*(\d{1,3}) ?[x*\N{MULTIPLICATION SIGN}] ?(.*)", re.DOTALL)


def speed_in(words: str) -> int | None:
    """Bit/s, or None if the words name no speed. Of a range, the lower end.

    >>> [speed_in(words) for words in ("OC-192c", "1-20Gbps", "2x10GE", "DS-3", "Dark Blue")]
    [9953280000, 1000000000, 20000000000, 44736000, None]
    """
    times = 1
    if match := _TIMES.fullmatch(words):
        times, words = int(match[1]), match[2]
    speed_bps = 0
    if match := _RATE.search(words):
        with suppress(ValueError):
            speed_bps = parse_bandwidth(f"{times * float(match[1]):f} {match[2]}bps")
    elif match := _OPTICAL.search(words):
        speed_bps = times * int(match[2]) * _OPTICAL_BPS[match[1].upper()]
    elif match := _CARRIER.search(words):
        speed_bps = times * (
            10**9 if match[3] else _CARRIER_BPS[match[1].replace("DS", "T") + match[2]]
        )
    return speed_bps or None
