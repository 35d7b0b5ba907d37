"""Finding the column that holds a value, such as the capacity, whatever a file calls it.

A *role* is one such value. Its headers may differ in case, in spacing, and in a unit at the end.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from areaflip.model.units import parse_bandwidth, parse_delay, parse_length

_GAP = r"[\W_]*"
_THINGS = "node|site|city|router|switch|pop"
_QUALIFIERS = "link|edge|demand|service|total|avg|average|mean|fibre|fiber|route|cable|installed"
_OWNER = rf"(?:(?:{_THINGS}|{_QUALIFIERS}){_GAP}){{0,2}}"
_END_TAIL = re.compile(rf"({_THINGS})?{_GAP}(id|name)?", re.IGNORECASE)
_LONGEST_HEADER = 80


class Role(NamedTuple):
    name: str
    aliases: tuple[str, ...]  # best first. "" is for a header that is only a unit
    parse: Callable[[str], float] | None = None  # for a quantity with a unit


class Column(NamedTuple):
    header: str
    unit: str | None = None


def _role(name: str, aliases: str, parse: Callable[[str], float] | None = None) -> Role:
    return Role(name, tuple(aliases.split("|")), parse)


ID = _role("id", "id|key|code|node|index")
NAME = _role("name", "name|label|hostname")
DEMAND_NAME = _role("name", "name|label|service")
PLACE_NAME = _role("name", "site|pop|router|switch|city|location")
LAT = _role("lat", "lat|latitude")
LON = _role("lon", "lon|long|lng|longitude")
X = _role("x", "x|pos 0|position 0|coordinates 0|coords 0|pos x|position x|graphics x")
Y = _role("y", "y|pos 1|position 1|coordinates 1|coords 1|pos y|position y|graphics y")
AREA = _role("area", "area")
DPID = _role("dpid", "dpid|datapath id")
FIRST_END = _role(
    "source", "source|src|from|a|node 1|node a|site a|a end|end a|end 1|origin|u|start|source node"
)
SECOND_END = _role(
    "target",
    "target|dst|dest|destination|to|b|z|node 2|node b|node z|site b|site z|b end|z end|end b|end 2"
    "|v|end|sink|target node",
)
CAPACITY = _role("capacity", "capacity|speed raw|bandwidth|bw|speed|rate|cap|", parse_bandwidth)
DELAY = _role("delay", "delay|latency|propagation delay|one way delay|", parse_delay)
LENGTH = _role("length", "length|distance|dist|", parse_length)
SPEED_WORDS = _role("label", "label|type|note")
TRAFFIC = _role("demand", "demand|traffic|volume|demand value|amount", parse_bandwidth)
DEMAND = Role(
    "demand", (*TRAFFIC.aliases, "bandwidth", "bw", "rate", "value", "size", ""), parse_bandwidth
)
MAX_DELAY = _role(
    "max_delay",
    "max delay|max latency|delay bound|delay limit|latency limit|delay|latency",
    parse_delay,
)
PRIORITY = _role("priority", "priority|prio")


def columns(headers: Iterable[str], role: Role) -> list[Column]:
    """The headers that play a role, best first.

    >>> columns(["Capacity (Gbit/s)", "delay_ms", "Link Speed"], CAPACITY)
    [Column(header='Capacity (Gbit/s)', unit='Gbit/s'), Column(header='Link Speed', unit=None)]
    """
    matches = (match for header in headers if (match := _match(header, role)))
    return [column for _, column in sorted(matches, key=lambda match: match[0])]


def named(headers: Iterable[str], name: str, role: Role | None = None) -> list[Column]:
    """The header that a user has named, in any case and with or without its unit."""
    headers = list(headers)
    exact = [Column(header) for header in headers if header == name]
    alias = " ".join(map(re.escape, re.findall(r"[^\W_]+", name))) or re.escape(name)
    if role and exact:  # the name may end in its unit
        return columns([name], role) or [Column(name, _unit_at_end(name, role))]
    return exact or columns(headers, Role(name, (alias,), role.parse if role else None))


def _unit_at_end(header: str, role: Role) -> str | None:
    last = re.split(r"[\s_(\[]+", header.rstrip(")] "))[-1]
    return last if last != header and is_unit(last, role) else None


@lru_cache(maxsize=4096)
def _match(header: str, role: Role) -> tuple[int, Column] | None:
    for rank, alias in enumerate(role.aliases if len(header) <= _LONGEST_HEADER else ()):
        pattern = rf"[\s_#]*{_OWNER}{alias.replace(' ', _GAP)}(.*)"
        if not (match := re.fullmatch(pattern, header, re.IGNORECASE | re.DOTALL)):
            continue
        rest = match[1].strip(" _")
        unit = re.sub(r"^in[ _]", "", rest.strip(" _-,./()[]")).replace("_", "/")
        if alias and not unit:
            return rank, Column(header, "bps" if alias == "speed raw" else None)
        if (alias or len(unit) > 1) and is_unit(unit, role):
            return rank, Column(header, unit)
        if alias and rest.startswith(("(", "[")) and role != AREA:
            words = re.findall(r"[\w/]+", unit) if role.parse else []
            # One word is a unit that we do not know. More are a remark, perhaps with a unit.
            units = [word for word in words if is_unit(word, role) or not words[1:]]
            return rank, Column(header, next(iter(units), None))
        if alias and role in (FIRST_END, SECOND_END) and _END_TAIL.fullmatch(unit):
            return rank, Column(header)
    return None


def is_unit(text: str, role: Role) -> bool:
    with suppress(ValueError):
        return role.parse is not None and role.parse(f"1 {text}") >= 0
    return False
