"""Quantities as people write them. Inside, they are integer bit/s and microseconds."""

import re
from collections.abc import Mapping
from decimal import Decimal

# Sums of either over a whole network still fit the kernel's 64-bit integers.
MAX_BANDWIDTH_BPS = 10**15
MAX_DELAY_US = 3600 * 10**6

_QUANTITY = re.compile(r"((?:\d[\d.,]*|\.\d+)(?:[eE][-+]?\d{1,3})?) ?([^\d\s]*)", re.ASCII)
_PREFIXES = {"T": 10**12, "G": 10**9, "M": 10**6, "k": 10**3, "": 1}
_LONG_PREFIXES = {"tera": 10**12, "giga": 10**9, "gig": 10**9, "mega": 10**6, "kilo": 10**3}
_BIT_UNITS = {
    prefix.lower() + suffix: factor
    for prefix, factor in (_PREFIXES | _LONG_PREFIXES).items()
    for bit in ("b", "bit", "bits")
    for suffix in (bit, f"{bit}ps", f"{bit}/s", f"{bit}/sec", "be", "")
    if prefix + suffix
}
_TIME_UNITS = {
    prefix + second: factor
    for prefix, factor in {
        "": Decimal(10**6),
        "m": Decimal(1000),
        "milli": Decimal(1000),
        "n": Decimal("0.001"),
        **dict.fromkeys(("u", "\N{GREEK SMALL LETTER MU}", "micro"), Decimal(1)),
    }.items()
    for second in ("s", "sec", "secs", "second", "seconds")
}
_LENGTH_UNITS = {"km": Decimal(1), "m": Decimal("0.001")} | dict.fromkeys(
    ("mi", "mile", "miles"), Decimal("1.609344")
)


def parse_bandwidth(text: str) -> int:
    """Bit/s from text with a unit. Raises ValueError, with advice, for anything else.

    >>> parse_bandwidth("2,5 Gbit/s"), parse_bandwidth("100M")
    (2500000000, 100000000)
    """
    if re.search(r"[kKMGT\d ]B(ps|/s|/sec)?\s*$", text):
        raise ValueError(f'"{text}" counts bytes. Give it in bits, such as "100 Mbps"')
    bandwidth_bps = round(_parse(text, _BIT_UNITS, "100 Mbps"))
    if not 0 < bandwidth_bps <= MAX_BANDWIDTH_BPS:
        raise ValueError(f'"{text}" is not between 1 bps and {format_bandwidth(MAX_BANDWIDTH_BPS)}')
    return bandwidth_bps


def parse_delay(text: str) -> int:
    """Microseconds from text with a unit. Raises ValueError, with advice, for anything else.

    >>> parse_delay("1.2 ms")
    1200
    """
    delay_us = 0 if text == "0" else round(_parse(text, _TIME_UNITS, "1.5 ms"))
    if delay_us > MAX_DELAY_US:
        raise ValueError(f'"{text}" is longer than an hour')
    return delay_us


def parse_length(text: str) -> float:
    """Kilometres from text with a unit. Raises ValueError, with advice, for anything else."""
    length_km = _parse(text, _LENGTH_UNITS, "80 km")
    if length_km > 10**9:
        raise ValueError(f'"{text}" is longer than any cable')
    return float(length_km)


def parse_probability(text: str) -> float:
    """A fraction or a percentage. Raises ValueError, with advice, for anything else.

    >>> parse_probability("0.1%"), parse_probability("1e-3")
    (0.001, 0.001)
    """
    try:
        probability = _parse(text, {"": Decimal(1), "%": Decimal("0.01")}, "0.001")
    except ValueError:
        probability = Decimal(2)
    if probability > 1:
        raise ValueError(f'"{text}" is not a probability from 0 to 1, such as 0.001 or "0.1%"')
    return float(probability)


def plain_number(text: str, decimal_mark: str | None = None) -> str:
    """A number with a point for decimals and no grouping. Raises ValueError if it is ambiguous.

    Without a ``decimal_mark``, a lone point marks decimals, and so does a comma that cannot be
    one between thousands.

    >>> plain_number("2,5"), plain_number("1,000,000"), plain_number("1.000,5")
    ('2.5', '1000000', '1000.5')
    """
    decimal_mark = decimal_mark or decimal_mark_in(text)
    if decimal_mark is None:
        if "," in text:
            raise ValueError(f'the comma in "{text}" may mark decimals or thousands')
        return text
    group = "," if decimal_mark == "." else "."
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{decimal_mark}]\d*)?", text):
        text = text.replace(group, "")
    elif group in text:
        raise ValueError(f'"{text}" is not a number with "{decimal_mark}" before its decimals')
    return text.replace(",", ".")


def decimal_mark_in(text: str) -> str | None:
    """The decimal mark that a number's writer must be using. None for "1,000" or "7"."""
    marks = re.findall("[.,]", text)
    if not marks or re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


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


def _parse(text: str, units: Mapping[str, Decimal | int], example: str) -> Decimal:
    match = _QUANTITY.fullmatch(" ".join(text.split()))  # typeset text has no-break spaces
    if match is None:
        raise ValueError(f'"{text}" is not a positive number with a unit, such as "{example}"')
    number, unit = match.groups()
    if unit.casefold() not in units:
        problem = f'has the unknown unit "{unit}"' if unit else "has no unit"
        raise ValueError(f'"{text}" {problem}. Write it like "{example}"')
    try:
        return Decimal(plain_number(number)) * units[unit.casefold()]
    except ArithmeticError:
        raise ValueError(f'"{text}" is not a number with a unit, such as "{example}"') from None


def rounded_rate(bandwidth_bps: int) -> str:
    """A rate rounded up to three significant digits.

    >>> rounded_rate(1_234_000)
    '1.24 Mbps'
    """
    step = int(10 ** max(len(str(bandwidth_bps)) - 3, 0))
    return format_bandwidth(-(-bandwidth_bps // step) * step) if bandwidth_bps else "0"
