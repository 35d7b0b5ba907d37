"""Compressing the table "recovery ID -> choice" into a few masked matches.

A route is usually chosen when its own areas are up and every better route is cut. If the rules are
listed best route first, each only has to test that its own areas' bits are 0. So the table grows
with the number of distinct routes, and not with the number of patterns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.rowsets import first_row, rows_by_bit, rows_by_value


class Rule(NamedTuple):
    """Takes ``choice`` for an ID with ``id & mask == value``, unless an earlier rule matched."""

    value: int
    mask: int
    choice: int


class RuleMaker:
    def __init__(self, recovery_ids: tuple[int, ...]) -> None:
        self._ids = recovery_ids
        self._all = (1 << len(recovery_ids)) - 1
        self._set = rows_by_bit(recovery_ids)
        self._clear = {bit: self._all & ~rows for bit, rows in self._set.items()}

    def rules(self, column: NDArray[np.int32]) -> list[Rule]:
        """Rules whose first match gives ``column[row]`` for the ID of every row.

        A row is *open* until a rule matches it. Each rule starts as the exact ID of the first open
        row. It then stops testing one bit after another, unless it would match an open row with
        another choice.

        >>> RuleMaker((0, 1, 2, 3)).rules(np.array([7, 8, 7, 8]))
        [Rule(value=0, mask=1, choice=7), Rule(value=0, mask=0, choice=8)]
        """
        rows_with, open_rows, rules = rows_by_value(column), self._all, []
        while open_rows:
            row = first_row(open_rows)
            recovery_id, choice = self._ids[row], int(column[row])
            mask, caught = self._widen(recovery_id, open_rows & ~rows_with[choice])
            rules.append(Rule(recovery_id & mask, mask, choice))
            open_rows &= ~caught
        return rules

    def _widen(self, recovery_id: int, forbidden: int) -> tuple[int, int]:
        """A mask under which an ID matches no forbidden row, and the rows that it does match."""
        # Try to drop the tests for failed areas first: earlier rules usually make them needless.
        bits = sorted(self._set, key=lambda bit: not recovery_id & bit)
        agreeing = [(self._set if recovery_id & bit else self._clear)[bit] for bit in bits]
        caught_by_rest = [self._all]
        for rows in reversed(agreeing[1:]):
            caught_by_rest.append(caught_by_rest[-1] & rows)
        mask, caught = 0, self._all
        for bit, rows, rest in zip(bits, agreeing, reversed(caught_by_rest), strict=False):
            if caught & rest & forbidden:
                mask |= bit
                caught &= rows
        return mask, caught
