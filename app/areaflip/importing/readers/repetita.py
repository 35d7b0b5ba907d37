"""REPETITA's .graph and .demands files. Tables state their length, and refer to nodes by index."""

import re

from areaflip.importing.records import Part, Record
from areaflip.model.errors import InputError

FORMAT = "REPETITA"

_HEADING = re.compile(r"(NODES|EDGES|DEMANDS) (\d{1,9})")


def is_repetita(text: str) -> bool:
    return _HEADING.fullmatch(" ".join(text.lstrip()[:100].split("\n")[0].split())) is not None


def read_repetita(text: str, source: str) -> Part:
    part = Part(source, FORMAT, directed=True, credit="REPETITA, by Gay, Schaus and Vissicchio")
    part.links.units = {"capacity": "1 kbps", "delay": "1 us"}
    part.demands.units = {"demand": "1 kbps"}
    sections: list[list[tuple[str, list[str]]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if _HEADING.fullmatch(" ".join(words := line.split())) or (words and not sections):
            sections.append([])
        if words:
            sections[-1].append((f"{source}:{number}", words))
    for (place, (kind, count)), *rows in sections:
        if len(rows[1:]) != int(count):
            message = f"{kind} promises {count} lines and has {len(rows[1:])}"
            raise InputError(f"{place}: {message}. Is the file cut short?")
        table = {"NODES": part.nodes, "EDGES": part.links, "DEMANDS": part.demands}[kind]
        for index, (place, words) in enumerate(rows[1:]):
            table.records.append(_record(kind, index, place, rows[0][1], words))
    return part


def _record(kind: str, index: int, place: str, header: list[str], words: list[str]) -> Record:
    if (spare := len(words) - len(header)) > 0 and kind == "NODES":  # a label with spaces
        words = [" ".join(words[: spare + 1]), *words[spare + 1 :]]
    if len(words) != len(header):
        raise InputError(f'{place}: a line of {kind} must look like "{" ".join(header)}"')
    fields = dict(zip(header, words, strict=True))
    if kind == "NODES":
        return Record(place, (str(index),), fields)
    if "src" not in fields or "dest" not in fields:
        raise InputError(f'{place}: {kind} has no "src" and "dest" columns')
    fields.pop("label", None)  # only a serial number
    return Record(place, (fields.pop("src"), fields.pop("dest")), fields)
