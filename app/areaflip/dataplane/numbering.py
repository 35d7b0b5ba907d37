"""Labels, VLANs and IDs that keep their meaning from one plan to the next.

Each number is given out for a *key*, which describes all that its entry does. A new plan keeps the
number of every key that the running plan has too, and gives a new key a number that the running
plan does not use. So both plans fit in a switch together, and unchanged entries are not rewritten.
"""

import pickle
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from areaflip.model.errors import InputError

Runs = list[tuple[int, int]]
"""Numbers in the order in which they were given out, as ranges. 16, 17, 18 is ``[(16, 19)]``."""


class Given(NamedTuple):
    """One kind's keys with their numbers. Pickled, they cost little to keep and to send."""

    pickled: bytes
    in_tables: int  # how many of them, from the first, the tables use. The others are reserved
    place: int  # in the range, at which to go on counting


Keys = Mapping[str, Given]


class Numbers:
    """One kind of number in one place, such as the labels of a switch."""

    def __init__(
        self, what: str, span: range, again: Runs, before: Given | None, rotate: bool
    ) -> None:
        self._what, self._span, self._rotate, self._earlier = what, span, rotate, before
        self.given: dict[Hashable, int] = {}
        self.in_tables = 0
        if not all(first in span and end - 1 <= span[-1] for first, end in again):
            raise InputError(f"the stored numbers of the {what} are out of range")
        repeated = [number for run in again for number in range(*run)]
        self._place: int = span.index(again[-1][0]) if again else before.place if before else 0
        self._repeated = iter(repeated)
        self._again, self._start = repeated, self._place if rotate else 0

    def __call__(self, key: Hashable) -> int:
        if (number := self.given.get(key)) is None:
            number = self._before[key] if key in self._before else next(self._repeated, None)
            number = self.given[key] = self._new() if number is None else number
        return number

    def runs(self) -> Runs:
        """If the numbers rotate, an empty run at the end marks where to go on counting."""
        runs: Runs = []
        for number in self.given.values():
            if runs and runs[-1][1] == number:
                runs[-1] = runs[-1][0], number + 1
            else:
                runs.append((number, number + 1))
        following = self._span[self._place]
        return runs + [(following, following)] * self._rotate

    def frozen(self) -> Given:
        return Given(pickle.dumps(self.given, pickle.HIGHEST_PROTOCOL), self.in_tables, self._place)

    def follow_the_running(self) -> bool:
        """Count the running plan's keys as given, before ours. False if it has all of ours."""
        if not self.given or self.given.keys() <= self._before.keys():
            return False
        old, new = list(self._before.items()), list(self.given.items())
        used = self._earlier.in_tables if self._earlier else 0
        in_tables = dict(old[:used] + new[: self.in_tables])
        self.given, self.in_tables = in_tables | dict(old[used:] + new), len(in_tables)
        return True

    @cached_property
    def _before(self) -> dict[Hashable, int]:
        return pickle.loads(self._earlier.pickled) if self._earlier else {}

    @cached_property
    def _unused(self) -> Iterator[int]:
        span, taken = self._span, {*self._again, *self._before.values()}
        return (n for n in chain(span[self._start :], span[: self._start]) if n not in taken)

    def _new(self) -> int:
        if (number := next(self._unused, None)) is None:
            beside = " beside those of the running plan" if self._before else ""
            raise InputError(f"there are not enough {self._what}{beside}")
        self._place = (self._span.index(number) + 1) % len(self._span)
        return number


class Numbering:
    """All the numbers of one plan. Each kind counts up from the start of its range.

    ``before`` has the `keys` of the running plan. ``again`` is the stored `runs` of this same
    plan: the compiler always asks in the same order, so those are enough to repeat every number.

    >>> old = Numbering()
    >>> [old.of("labels", range(16, 99))(key) for key in "abc"]
    [16, 17, 18]
    >>> new = Numbering(before=old.keys())
    >>> [new.of("labels", range(16, 99))(key) for key in "bcd"], new.runs()
    ([17, 18, 19], {'labels': [(17, 20)]})
    """

    def __init__(self, again: Mapping[str, Runs] | None = None, before: Keys | None = None) -> None:
        self._again = again or {}
        self._before = before or {}
        self._kinds: dict[str, Numbers] = {}

    def of(self, what: str, span: range, rotate: bool = False) -> Numbers:
        """With ``rotate``, a freed number is reused only after all the others have been used."""
        if what not in self._kinds:
            again, before = self._again.get(what, []), self._before.get(what)
            self._kinds[what] = Numbers(what, span, again, before, rotate)
        return self._kinds[what]

    def runs(self) -> dict[str, Runs]:
        return {what: runs for what, kind in self._kinds.items() if (runs := kind.runs())}

    def keys(self) -> Keys:
        return {what: kind.frozen() for what, kind in self._kinds.items()}

    def end_tables(self) -> None:
        """Any number that is given out from now on is only reserved."""
        for kind in self._kinds.values():
            kind.in_tables = len(kind.given)

    def appended(self) -> tuple[dict[str, Runs], Keys]:
        """The runs and keys that change if this plan's services are put after the running one's."""
        grown = {what: kind for what, kind in self._kinds.items() if kind.follow_the_running()}
        return {w: k.runs() for w, k in grown.items()}, {w: k.frozen() for w, k in grown.items()}
