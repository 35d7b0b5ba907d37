"""Reading a link's speed from a label such as "OC-192c", which is how the Topology Zoo has it."""

import re
from contextlib import suppress

from areaflip.model.units import MAX_BANDWIDTH_BPS, parse_bandwidth

_NUMBER = r"\d{1,3}(?:[ ,]\d{3})+|\d{1,6}(?:[.,]\d{1,4})?"
_RATE = re.compile(
    rf"(?<![\d.,])(?<!OC-)(?<!STM-)({_NUMBER})(?: ?[-/] ?(?:{_NUMBER}))? ?"
    r"([kMGT](?!B/s)|[kmgt](?=b))(?i:b(?:its?)?(?:ps|/s)?|b?e|ige?)?\b"
)
_OPTICAL = re.compile(r"\b(OC|STM)[- ]?(\d{1,4})", re.IGNORECASE)
_OPTICAL_BPS = {"OC": 51_840_000, "STM": 155_520_000}
_CARRIER = re.compile(r"\b(T|DS|E)-?([13])\b|\b(GigE|GbE|GE)\b")
_CARRIER_BPS = {"T1": 1_544_000, "T3": 44_736_000, "E1": 2_048_000, "E3": 34_368_000}
_BY = r" ?[x*\N{MULTIPLICATION SIGN}] ?"
_TIMES = re.compile(rf"\b(\d{{1,3}}){_BY}(?=[\dOSDTEG])|(?<=[\w ]){_BY}(\d{{1,3}})$")


def speed_in(words: str) -> int | None:
    """Bit/s, or None if the words name no speed. Of a range, the lower end.

    >>> [speed_in(words) for words in ("OC-192c", "1-20Gbps", "2x10GE", "DS-3", "Dark Blue")]
    [9953280000, 1000000000, 20000000000, 44736000, None]
    """
    times = 1
    if match := _TIMES.search(words):
        times, words = int(match[1] or match[2]), words.replace(match[0], " ", 1)
    speed_bps = 0
    if match := _RATE.search(words):
        with suppress(ValueError):  # "1,000" could be either
            speed_bps = times * parse_bandwidth(f"{match[1].replace(' ', '')} {match[2]}bps")
    elif match := _OPTICAL.search(words):
        speed_bps = times * int(match[2]) * _OPTICAL_BPS[match[1].upper()]
    elif match := _CARRIER.search(words):
        speed_bps = times * (
            10**9 if match[3] else _CARRIER_BPS[match[1].replace("DS", "T") + match[2]]
        )
    return speed_bps if 0 < speed_bps <= MAX_BANDWIDTH_BPS else None
