"""What a reader finds in a file, before anything is made of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from areaflip.importing.notes import Notes
from areaflip.model import limits
from areaflip.model.errors import InputError


class Record(NamedTuple):
    """A node, a link or a demand. A field whose name starts with "_" never becomes a tag."""

    place: str  # such as "Abilene.gml:31"
    keys: tuple[str, ...]  # a node's own, or those of the two ends
    fields: dict[str, str]


@dataclass
class RecordTable:
    records: list[Record] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # of bare numbers, by role, if fixed
    decimal_mark: str | None = "."  # None if the numbers must show it
    continental: bool = False  # saved where "1.000" may be a thousand
    typed: bool = False  # by a person, who expects each column to be read

    def __bool__(self) -> bool:
        return bool(self.records)

    @cached_property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(key for record in self.records for key in record.fields))


@dataclass
class Part:
    """A file's share of a network: often all of it."""

    source: str
    format: str
    name: str | None = None
    nodes: RecordTable = field(default_factory=RecordTable)
    links: RecordTable = field(default_factory=RecordTable)
    demands: RecordTable = field(default_factory=RecordTable)
    directed: bool | None = None  # False if opposite links are known to be two
    coordinates: str | None = None  # "degrees" or "flat", if the file says what x and y are
    credit: str | None = None
    notes: Notes = field(default_factory=Notes)  # what the reader has assumed
    native: dict[str, Any] = field(default_factory=dict)  # sections of a network file, to keep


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
