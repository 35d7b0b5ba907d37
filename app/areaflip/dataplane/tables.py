"""One switch's tables for all configurations, and the difference that a flip makes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.entries import Entry, FailoverGroup, Flow, Group, Key, Meter, key_of


@dataclass(frozen=True, eq=False)
class SwitchTables:
    """Only the pointer groups differ between configurations; all else is installed once.

    ``versions`` lists every content that a pointer group ever has. ``pointers[row, p]`` is the
    index in it of pointer p in a configuration. If two rows have equal ``behaviour``, the switch
    forwards alike in both, and a flip between them can skip it.
    """

    groups: tuple[Group | FailoverGroup, ...]
    meters: tuple[Meter, ...]
    flows: tuple[Flow, ...]
    versions: tuple[Group, ...]
    pointers: NDArray[np.int32]
    behaviour: tuple[int, ...]

    @classmethod
    def empty(cls, rows: int) -> "SwitchTables":
        return cls((), (), (), (), np.empty((rows, 0), np.int32), (0,) * rows)

    def entries(self) -> dict[Key, Entry]:
        """All entries, with the pointers of row 0. Each comes after those that it refers to."""
        flows = sorted(self.flows, key=lambda flow: -flow.table)
        in_order: tuple[Entry, ...] = *self.groups, *self.pointer_groups(0), *self.meters, *flows
        return {key_of(entry): entry for entry in in_order}

    @cached_property
    def entry_count(self) -> int:
        return len(self.groups) + len(self.meters) + len(self.flows) + int(self.pointers.shape[1])

    def pointer_groups(self, row: int) -> list[Group]:
        return [self.versions[index] for index in self.pointers[row].tolist()]

    def flip(self, old_row: int, new_row: int) -> list[int]:
        """The versions to write to get from one configuration to another."""
        if self.behaviour[old_row] == self.behaviour[new_row]:
            return []
        new = self.pointers[new_row]
        return list(new[new != self.pointers[old_row]].tolist())

    def rows_held(self, held: Mapping[Key, Entry]) -> NDArray[np.bool_]:
        """The rows that forward just as the pointer groups now in the switch do."""
        found = {group.group_id: held.get(key_of(group)) for group in self.pointer_groups(0)}
        is_held = np.array([found[group.group_id] == group for group in self.versions], np.bool_)
        behaviour, is_like = np.array(self.behaviour), np.zeros(len(self.behaviour), np.bool_)
        is_like[behaviour[is_held[self.pointers].all(axis=1)]] = True
        return np.asarray(is_like[behaviour])


Tables = dict[str, SwitchTables]
"""The tables of every switch, by name."""
