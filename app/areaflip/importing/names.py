"""Giving every node a name, and finding the nodes that a link or a demand refers to."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from areaflip.importing import roles
from areaflip.importing.cells import chosen_columns, text_in
from areaflip.importing.notes import Notes
from areaflip.importing.records import Record, RecordTable
from areaflip.model.errors import did_you_mean
from areaflip.model.fields import UNFIT_FOR_A_NAME

_MAX_SUGGESTIONS = 20

Ends = tuple[str, str]


def numbered(names: Iterable[str]) -> list[str]:
    """The names, with " 2", " 3" and so on after each repeat.

    >>> numbered(["a", "a", "a 2"])
    ['a', 'a 3', 'a 2']
    """
    names = list(names)
    taken, seen, unique = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} {seen[name]}" in taken:
                seen[name] += 1
            name = f"{name} {seen[name]}"
            taken.add(name)
        unique.append(name)
    return unique


def printable(text: str) -> str:
    """Text on one line, without what a network file refuses in a name."""
    return " ".join(re.sub(UNFIT_FOR_A_NAME, " ", text).split())


class Names:
    def __init__(self, nodes: RecordTable, names_from: str | None, notes: Notes) -> None:
        self._notes, self._suggestions_left = notes, _MAX_SUGGESTIONS
        by_key = names_from is not None and names_from.casefold() == "id"
        self.columns = (
            [] if by_key else chosen_columns(nodes, roles.NAME, names_from, "--names-from")
        )
        first_at: dict[str, str] = {}
        for place, (key,), _ in nodes.records:
            if key in first_at:
                notes.fault(place, f'the node "{key}" is given twice, first at {first_at[key]}')
            first_at.setdefault(key, place)
        labels = [text_in(record, self.columns) for record in nodes.records]
        keys = [record.keys[0] for record in nodes.records]
        given = [label or key for label, key in zip(labels, keys, strict=True)]
        self.all = numbered(printable(name) or "node" for name in given)
        changed = sum(old != new for old, new in zip(given, self.all, strict=True))
        message = "Renamed {} with a repeated or unprintable name"
        notes.assume("renamed", changed, "node", message, "--names-from")
        unlabelled = labels.count(None) if any(labels) else 0
        message = "Used the ID as the name of {} without a label"
        notes.assume("unnamed", unlabelled, "node", message, "--names-from")
        self._lookups = [dict(zip(handles, self.all, strict=True)) for handles in (keys, self.all)]
        for column in roles.columns(nodes.headers, roles.PLACE_NAME):
            handles = [record.fields.get(column.header, "") for record in nodes.records]
            if len(set(handles)) == len(handles):
                self._lookups.append(dict(zip(handles, self.all, strict=True)))
        alike = len(self.all) - len({name.casefold() for name in self.all})
        message = "Kept {} apart from another whose name differs only in case"
        notes.assume("alike_names", alike, "node", message, None)

    def add_sites(self, sites: Iterable[str]) -> None:
        """Let links and demands refer to these sites too."""
        for lookup in self._lookups:
            lookup.update((site, site) for site in sites)

    def resolve(self, records: Sequence[Record], kind: str) -> list[Ends | None]:
        """The names at the ends of each record. An unknown end is a fault, and gives None."""
        ends = {end for record in records for end in record.keys}
        known = max(
            self._lookups, key=lambda lookup: len(ends & lookup.keys())
        )  # by key, or by name
        resolved: list[Ends | None] = []
        for place, (one, other), _ in records:
            for end in [end for end in (one, other) if end not in known]:
                self._suggestions_left -= 1
                advice = did_you_mean(end, known) if self._suggestions_left > 0 else ""
                self._notes.fault(
                    place, f'{kind} names the node "{end}", which is not defined.{advice}'
                )
            resolved.append((known[one], known[other]) if one in known and other in known else None)
        return resolved
