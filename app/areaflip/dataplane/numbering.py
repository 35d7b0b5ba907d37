"""Labels, VLANs and IDs that keep their meaning from one plan to the next.

Each number stands for a *key* that says all that its entry does. A plan that follows another keeps
the number of every key that both have, and gives a new key a number that the other does not use.
Both plans then fit in a switch side by side, and what has not changed is not written again.
"""

from collections.abc import Hashable, Iterable, Mapping
from itertools import chain

from areaflip.model.errors import InputError

Runs = list[tuple[int, int]]
"""Numbers in the order in which they were given out, as runs: the first, and one past the last."""


class Numbers:
    """One kind of number in one place, such as the labels of a switch."""

    def __init__(
        self, what: str, span: range, again: Runs, before: Mapping[Hashable, int], rotate: bool
    ) -> None:
        self._what, self._before = what, before
        self.given: dict[Hashable, int] = {}
        repeated = [number for run in again for number in range(*run)]
        if not all(number in span for number in repeated) or len({*repeated}) < len(repeated):
            raise InputError(f"the stored numbers of the {what} are out of range or repeat")
        taken = {*repeated, *before.values()}
        start = span.index(max(taken)) if rotate and taken else 0
        unused = (number for number in chain(span[start:], span[:start]) if number not in taken)
        self._next = chain(repeated, unused)

    def __call__(self, key: Hashable) -> int:
        if (number := self.given.get(key)) is None:
            number = self._before[key] if key in self._before else next(self._next, None)
            if number is None:
                beside = " beside those of the running plan" if self._before else ""
                raise InputError(f"there are not enough {self._what}{beside}")
            self.given[key] = number
        return number


class Numbering:
    """Counts up from each kind's start, unless it follows a plan or repeats what was stored.

    The compiler asks in a fixed order, so `runs` is enough to number the same plan in the same way
    ``again``.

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
        self._before = {what: n.given for what, n in before._kinds.items()} if before else {}
        self._kinds: dict[str, Numbers] = {}

    def of(self, what: str, span: range, rotate: bool = False) -> Numbers:
        """With ``rotate``, new numbers lie above the old ones for as long as the span allows."""
        if what not in self._kinds:
            again, before = self._again.get(what, []), self._before.get(what, {})
            self._kinds[what] = Numbers(what, span, again, before, rotate)
        return self._kinds[what]

    def runs(self) -> dict[str, Runs]:
        return {what: _runs(n.given.values()) for what, n in self._kinds.items() if n.given}


def _runs(numbers: Iterable[int]) -> Runs:
    runs: Runs = []
    for number in numbers:
        if runs and runs[-1][1] == number:
            runs[-1] = runs[-1][0], number + 1
        else:
            runs.append((number, number + 1))
    return runs
