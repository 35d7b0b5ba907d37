"""One switch's tables for all configurations, and the difference that a flip makes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.entries import FailoverGroup, Flow, Group, Meter


@dataclass(frozen=True, eq=False)
class SwitchTables:
    """Only the pointer groups differ between configurations; all else is installed once.

    ``versions`` lists every content that a pointer ever has, and ``pointers[row, p]`` is the
    index there of pointer p in a configuration. ``behaviour[row]`` is equal for configurations
    in which this switch forwards alike, so that a flip between them can pass it by.
    """

    groups: tuple[Group | FailoverGroup, ...]
    meters: tuple[Meter, ...]
    flows: tuple[Flow, ...]
    versions: tuple[Group, ...]
    pointers: NDArray[np.int32]
    behaviour: tuple[int, ...]

    @cached_property
    def entry_count(self) -> int:
        return len(self.groups) + len(self.meters) + len(self.flows) + int(self.pointers.shape[1])

    def pointer_groups(self, row: int) -> list[Group]:
        return [self.versions[index] for index in self.pointers[row].tolist()]

    def flip(self, old_row: int | None, new_row: int) -> list[int]:
        """The versions to write to get from one configuration, or an unknown one, to another."""
        new = self.pointers[new_row]
        if old_row is None:
            return list(new.tolist())
        if self.behaviour[old_row] == self.behaviour[new_row]:
            return []
        return list(new[new != self.pointers[old_row]].tolist())


Tables = dict[str, SwitchTables]
"""The tables of every switch, by name."""
