"""Rocketfuel's backbone latencies and weights, and its router maps (.cch)."""

import re
from pathlib import PurePath

from areaflip.importing.records import Part
from areaflip.model.errors import InputError

FORMAT, WEIGHTS = "Rocketfuel", "Rocketfuel weights"

_CREDIT = "Rocketfuel, by Spring, Mahajan and Wetherall"
_ARC = re.compile(r"(\S+)\s+(\S+)\s+(\d+\.?\d*(?:[eE][-+]?\d+)?)")
_ROUTER = re.compile(r"(\d+) @(\S+) [^>]*->(.*)")
_EXTERNAL = re.compile(r"-\d+ .*")


def is_rocketfuel(text: str) -> bool:
    lines = [line for _, line in _lines(text[:2000])][:2]
    return any(map(_ROUTER.fullmatch, lines)) or any(map(_ARC.fullmatch, lines[:1]))


def read_rocketfuel(text: str, source: str) -> Part:
    """Latencies and weights look alike, so only a file's name tells that it holds weights."""
    weights = "weight" in PurePath(source).name.casefold()
    part = Part(source, WEIGHTS if weights else FORMAT, directed=True, credit=_CREDIT)
    first_seen: dict[str, str] = {}
    for number, line in _lines(text):
        place = f"{source}:{number}"
        if router := _ROUTER.fullmatch(line):
            part.nodes.add(place, [router[1]], _location_fields(router[2]))
            for neighbour in re.findall(r"<(\d+)>", router[3]):
                part.links.add(place, (router[1], neighbour), {})
        elif arc := _ARC.fullmatch(line):
            part.links.add(place, (arc[1], arc[2]), {"weight" if weights else "latency": arc[3]})
            first_seen.update((end, place) for end in (arc[1], arc[2]) if end not in first_seen)
        elif not _EXTERNAL.fullmatch(line):
            raise InputError(f'{place}: a line must look like "ROUTER ROUTER NUMBER"')
    for name, place in first_seen.items():
        part.nodes.add(place, [name], _location_fields(name.rstrip("0123456789")))
    folder = PurePath(source).parent.name
    part.name = f"AS{folder}" if folder.isdecimal() else None
    return part


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def _location_fields(location: str) -> dict[str, str]:
    """The city and region in a location such as "Darwin,+Australia", for --areas-from."""
    city = location.replace("+", " ")
    return {"_city": city, "_region": city.rpartition(",")[2].strip()}
