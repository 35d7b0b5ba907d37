"""What can fail, and the numbers that stand for it.

A *failure domain* is an area or an SRLG (shared risk link group; a "risk" in the network file). A
*pattern* is a set of failure domains, as an integer with one bit for each: areas first, then SRLGs.

A pattern with at most one SRLG has a *recovery ID*: the area bits, and above them the SRLG's
number, counted from 1. With 4 areas, the first area and the third SRLG have the ID 0b11_0001. So an
ID fits a switch's 64 bits even with thousands of SRLGs, and without any it equals its pattern.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

from areaflip.model.errors import InputError, did_you_mean, first_few


def bits_of(pattern: int) -> Iterator[int]:
    """Each bit that is set, lowest first.

    >>> list(bits_of(37))
    [1, 4, 32]
    """
    while pattern:
        yield (bit := pattern & -pattern)
        pattern ^= bit


def union(patterns: Iterable[int]) -> int:
    return reduce(or_, patterns, 0)


def split_names(words: Iterable[str], known: Container[str]) -> list[str]:
    """Names from words such as "1,3". A known name keeps its commas.

    >>> split_names(["1, 3,", "Paris, Texas,Rome"], {"Paris, Texas"})
    ['1', '3', 'Paris, Texas', 'Rome']
    """
    names = []
    for word in words:
        parts = word.split(",")
        while parts:
            runs = ((size, ",".join(parts[:size])) for size in range(len(parts), 0, -1))
            found = ((size, n) for size, run in runs for n in (run, run.strip()) if n in known)
            size, name = next(found, (1, parts[0].strip()))
            names.append(name)
            del parts[:size]
    return [name for name in names if name]


def in_words(names: Iterable[str], risks: Sequence[str]) -> str:
    """Failure domains as words for a sentence. ``risks`` says which of the names are SRLGs.

    >>> in_words(["1", "3", "flood"], ["flood"])
    'areas 1, 3 and risk flood'
    """
    kinds = {"area": [name for name in names if name not in risks], "risk": risks}
    return " and ".join(
        f"{kind}{'s' if some[1:] else ''} {', '.join(some)}" for kind, some in kinds.items() if some
    )


@dataclass(frozen=True)
class FailureDomains:
    network_name: str
    areas: tuple[str, ...]
    risks: tuple[str, ...]
    of_switch: Mapping[str, int]  # the failure domains that destroy it; none for a site
    of_link: Sequence[int]  # those that cut it, or destroy one of its ends

    @cached_property
    def bit(self) -> dict[str, int]:
        return {name: 1 << index for index, name in enumerate(self.areas + self.risks)}

    @property
    def all_areas(self) -> int:
        return (1 << len(self.areas)) - 1

    @cached_property
    def nodes(self) -> dict[int, list[str]]:
        """The nodes that each failure domain destroys, by its bit."""
        nodes: dict[int, list[str]] = {bit: [] for bit in self.bit.values()}
        for switch, pattern in self.of_switch.items():
            for bit in bits_of(pattern):
                nodes[bit].append(switch)
        return nodes

    def pattern(self, names: Iterable[str]) -> int:
        """The pattern in which just these have failed. Raises InputError for an unknown name."""
        pattern = 0
        for name in names:
            if name not in self.bit:
                kind = "area or risk" if self.risks else "area"
                advice = did_you_mean(name, self.bit) or f" It has {first_few([*self.bit], 60)}."
                raise InputError(f'{self.network_name} has no {kind} "{name}".{advice}')
            pattern |= self.bit[name]
        return pattern

    def known(self, names: Iterable[str]) -> int:
        """The pattern of some names, which may come from another plan. Unknown ones are ignored."""
        return union(self.bit.get(name, 0) for name in names)

    def named(self, words: Iterable[str]) -> int:
        """The pattern that a user's words name."""
        return self.pattern(split_names(words, self.bit))

    def at_least_one(self, words: Iterable[str], lead: str = "") -> list[str]:
        """The names in a user's words. Raises InputError, which starts with ``lead``, for none."""
        if not (pattern := self.named(words)):
            kind = "area or risk" if self.risks else "area"
            raise InputError(f"{lead}name at least one {kind}: {first_few([*self.bit], 60)}")
        return self.names(pattern)

    def names(self, pattern: int) -> list[str]:
        everything = self.areas + self.risks
        return [everything[bit.bit_length() - 1] for bit in bits_of(pattern)]

    def area_names(self, pattern: int) -> list[str]:
        return self.names(pattern & self.all_areas)

    def risk_names(self, pattern: int) -> list[str]:
        return self.names(pattern & ~self.all_areas)

    def recovery_id(self, pattern: int) -> int:
        risks = pattern >> len(self.areas)
        if risks.bit_count() > 1:
            raise ValueError("a pattern with several risks has no recovery ID")
        return risks.bit_length() << len(self.areas) | pattern & self.all_areas

    def pattern_of(self, recovery_id: int) -> int:
        """The pattern that an ID stands for. Raises InputError if there is none."""
        if not 0 <= recovery_id < (count := 1 + len(self.risks) << len(self.areas)):
            raise InputError(f"recovery ID {recovery_id} is not between 0 and {count - 1}")
        risk = 1 << (recovery_id >> len(self.areas)) >> 1
        return risk << len(self.areas) | recovery_id & self.all_areas

    def covers(self, pattern: int, other: int) -> bool:
        """Whether ``pattern`` takes down every switch and link that ``other`` does."""
        return not self._harm_of(other) & ~self._harm_of(pattern)

    def equivalents(self, pattern: int) -> Iterator[int]:
        """Patterns that take down the same switches and links, with no redundant failure domain.

        If an earthquake's SRLG contains a whole area, the area is redundant. So is a conduit inside
        a failed area. Where either could be left out, the pattern that keeps the area comes first.
        """
        if not self.risks:
            yield pattern
            return
        harm, whole = self._harm, self._harm_of(pattern)
        implied = [bit for bit in harm if not harm[bit] & ~whole]
        for dropping_order in (implied[::-1], implied):
            kept = list(dropping_order)
            for bit in dropping_order:
                if union(harm[other] for other in kept if other != bit) == whole:
                    kept.remove(bit)
            yield sum(kept)

    def _harm_of(self, pattern: int) -> int:
        return union(self._harm[bit] for bit in bits_of(pattern))

    @cached_property
    def _harm(self) -> dict[int, int]:
        """For each failure domain, one bit for every switch and link that it takes down."""
        harm = dict.fromkeys(self.bit.values(), 0)
        for place, pattern in enumerate((*self.of_switch.values(), *self.of_link)):
            for bit in bits_of(pattern):
                harm[bit] |= 1 << place
        return harm
