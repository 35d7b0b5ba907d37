"""The records that a reader finds in a file, before their fields are interpreted."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from areaflip.importing.notes import Notes
from areaflip.importing.units import unit
from areaflip.model import limits
from areaflip.model.errors import InputError
from areaflip.model.units import parse_bandwidth, parse_delay, parse_length


class Record(NamedTuple):
    """A node, a link or a demand. A field whose name starts with "_" never becomes a tag."""

    place: str  # such as "Abilene.gml:31"
    keys: tuple[str, ...]  # a node's own, or those of the two ends
    fields: dict[str, str]


@dataclass
class RecordTable:
    records: list[Record] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by role, for numbers without a unit
    decimal_mark: str | None = "."  # None if it must be inferred from the numbers
    continental: bool = False  # from a locale in which "1.000" may mean a thousand
    typed: bool = False  # by a person, who expects each column to be read

    def __bool__(self) -> bool:
        return bool(self.records)

    def add(self, place: str, keys: Iterable[str], fields: dict[str, str]) -> None:
        self.records.append(Record(place, tuple(keys), fields))

    @cached_property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(key for record in self.records for key in record.fields))


@dataclass
class Part:
    """What one file holds of a network. Often that is all of it."""

    source: str
    format: str
    name: str | None = None
    nodes: RecordTable = field(default_factory=RecordTable)
    links: RecordTable = field(default_factory=RecordTable)
    demands: RecordTable = field(default_factory=RecordTable)
    directed: bool | None = None  # False if a-b and b-a are known to be two links
    coordinates: str | None = None  # "degrees" or "flat", if the file says what x and y are
    credit: str | None = None
    notes: Notes = field(default_factory=Notes)  # what the reader has assumed
    native: dict[str, Any] = field(default_factory=dict)  # sections of a network file, to keep


def describe(part: Part, attributes: Mapping[Any, Any]) -> None:
    """Take a name, a credit and units from the attributes of a whole graph."""
    about = {str(key).lower(): text for key, text in attributes.items() if isinstance(text, str)}
    part.name = about.get("label") or about.get("name") or about.get("network") or part.name
    if "Topology Zoo" in about.get("creator", ""):
        part.credit = "The Internet Topology Zoo, by Knight, Nguyen, Falkner, Bowden and Roughan"
    parsers = {"capacity": parse_bandwidth, "delay": parse_delay, "length": parse_length}
    for role, parse in parsers.items():
        key = f"{role}_unit"  # as FNSS writes them
        if stated := unit(about.get(key) or None, parse, f"{part.source}: {key}"):
            part.links.units[role] = stated


def flattened(values: Mapping[Any, Any], place: str) -> dict[str, str]:
    """Nested values as text, under dotted names. Empty ones are left out.

    >>> flattened({"pos": [1, 2.5], "note": None}, "here")
    {'pos.0': '1', 'pos.1': '2.5'}
    """

    def leaves(name: str, value: Any, depth: int) -> Iterator[tuple[str, str]]:
        if depth > limits.MAX_DEPTH:
            raise InputError(f"{place}: {limits.TOO_DEEP}")
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping | list | tuple):
            for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
                yield from leaves(f"{name}.{key}", item, depth + 1)
        elif value is not None and value != "":
            yield name, str(value)

    return dict(leaf for key, value in values.items() for leaf in leaves(str(key), value, 1))
