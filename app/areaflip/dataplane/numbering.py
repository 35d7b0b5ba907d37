"""Labels, VLANs and IDs that keep their meaning from one plan to the next.

Each number is given out for a *key*, which describes all that its entry does. A new plan keeps the
number of every key that the running plan has too, and gives a new key a number that the running
plan does not use. So both plans fit in a switch together, and unchanged entries are not rewritten.
"""

from collections.abc import Hashable, Mapping
from itertools import chain

from areaflip.model.errors import InputError

Runs = list[tuple[int, int]]
"""Numbers in the order in which they were given out, as ranges. 16, 17, 18 is ``[(16, 19)]``."""


class Numbers:
    """One kind of number in one place, such as the labels of a switch."""

    def __init__(
        self, what: str, span: range, again: Runs, before: "Numbers | None", rotate: bool
    ) -> None:
        self._what, self._span, self._rotate = what, span, rotate
        self.given: dict[Hashable, int] = {}
        self._before: dict[Hashable, int] = before.given if before else {}
        if not all(first in span and end - 1 <= span[-1] for first, end in again):
            raise InputError(f"the stored numbers of the {what} are out of range")
        repeated = [number for run in again for number in range(*run)]
        self._place: int = span.index(again[-1][0]) if again else before._place if before else 0
        taken, start = {*repeated, *self._before.values()}, self._place if rotate else 0
        self._repeated = iter(repeated)
        self._unused = (n for n in chain(span[start:], span[:start]) if n not in taken)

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

    def _new(self) -> int:
        if (number := next(self._unused, None)) is None:
            beside = " beside those of the running plan" if self._before else ""
            raise InputError(f"there are not enough {self._what}{beside}")
        self._place = (self._span.index(number) + 1) % len(self._span)
        return number


class Numbering:
    """All the numbers of one plan. Each kind counts up from the start of its range.

    ``before`` is the numbering of the running plan. ``again`` is the stored `runs` of this same
    plan: the compiler always asks in the same order, so those are enough to repeat every number.

    >>> old = Numbering()
    >>> [old.of("labels", range(16, 99))(key) for key in "abc"]
    [16, 17, 18]
    >>> new = Numbering(before=old)
    >>> [new.of("labels", range(16, 99))(key) for key in "bcd"], new.runs()
    ([17, 18, 19], {'labels': [(17, 20)]})
    """

    def __init__(
        self, again: Mapping[str, Runs] | None = None, before: "Numbering | None" = None
    ) -> None:
        self._again = again or {}
        self._before: dict[str, Numbers] = before._kinds if before else {}
        self._kinds: dict[str, Numbers] = {}

    def of(self, what: str, span: range, rotate: bool = False) -> Numbers:
        """With ``rotate``, a freed number is reused only after all the others have been used."""
        if what not in self._kinds:
            again, before = self._again.get(what, []), self._before.get(what)
            self._kinds[what] = Numbers(what, span, again, before, rotate)
        return self._kinds[what]

    def runs(self) -> dict[str, Runs]:
        return {what: runs for what, kind in self._kinds.items() if (runs := kind.runs())}
