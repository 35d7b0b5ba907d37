"""Bandwidths and delays as people write them. Inside, they are integer bit/s and microseconds."""

import re
from decimal import Decimal

# Sums of either over a whole network still fit the kernel's 64-bit integers.
MAX_BANDWIDTH_BPS = 10**15
MAX_DELAY_US = 3600 * 10**6

_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(\S*)\s*", re.ASCII)
_PREFIXES = {"T": 10**12, "G": 10**9, "M": 10**6, "k": 10**3, "": 1}
_BIT_UNITS = {
    prefix.lower() + suffix: factor
    for prefix, factor in _PREFIXES.items()
    for suffix in ("bps", "b/s", "bit/s", "bit", "")
    if prefix + suffix
}
_TIME_UNITS = {"s": 10**6, "ms": 10**3, "us": 1, "\N{GREEK SMALL LETTER MU}s": 1}


def parse_bandwidth(text: str) -> int:
    """Bit/s from text with a unit. Raises ValueError, with advice, for anything else.

    >>> parse_bandwidth("2.5 Gbps"), parse_bandwidth("100M")
    (2500000000, 100000000)
    """
    if re.search(r"[kKMGT\d ]B(ps|/s)?\s*$", text):
        raise ValueError(f'"{text}" counts bytes. Give it in bits, such as "100 Mbps"')
    bandwidth_bps = _parse(text, _BIT_UNITS, "100 Mbps")
    if not 0 < bandwidth_bps <= MAX_BANDWIDTH_BPS:
        raise ValueError(f'"{text}" is not between 1 bps and {format_bandwidth(MAX_BANDWIDTH_BPS)}')
    return bandwidth_bps


def parse_delay(text: str) -> int:
    """Microseconds from text with a unit. Raises ValueError, with advice, for anything else.

    >>> parse_delay("1.2 ms")
    1200
    """
    delay_us = 0 if text == "0" else _parse(text, _TIME_UNITS, "1.5 ms")
    if delay_us > MAX_DELAY_US:
        raise ValueError(f'"{text}" is longer than an hour')
    return delay_us


def format_bandwidth(bandwidth_bps: int) -> str:
    """Text that parses back to the same value.

    >>> format_bandwidth(2_500_000)
    '2.5 Mbps'
    """
    prefix, factor = next(item for item in _PREFIXES.items() if item[1] <= max(bandwidth_bps, 1))
    return f"{Decimal(bandwidth_bps) / factor:f} {prefix}bps"


def format_delay(delay_us: int) -> str:
    """Text that parses back to the same value.

    >>> format_delay(308)
    '0.308 ms'
    """
    return f"{Decimal(delay_us) / 1000:f} ms"


def _parse(text: str, units: dict[str, int], example: str) -> int:
    match = _QUANTITY.fullmatch(" ".join(text.split()))  # typeset text has no-break spaces
    if match is None:
        raise ValueError(f'"{text}" is not a positive number with a unit, such as "{example}"')
    number, unit = match.groups()
    if unit.casefold() not in units:
        problem = f'has the unknown unit "{unit}"' if unit else "has no unit"
        raise ValueError(f'"{text}" {problem}. Write it like "{example}"')
    return round(Decimal(number) * units[unit.casefold()])
