"""The names of single links and nodes, and what a user's list of failures means."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from areaflip.model.arcs import Port
from areaflip.model.domains import FailureDomains, in_words, split_names
from areaflip.model.errors import InputError, did_you_mean, first_few

_Link = tuple[str | None, tuple[str, str]]  # its name, and its two nodes


class Failure(NamedTuple):
    """What has failed: a pattern of failure domains, and any single links and nodes."""

    pattern: int
    elements: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.pattern or self.elements)

    def plus(self, other: "Failure") -> "Failure":
        return Failure(self.pattern | other.pattern, self.elements | other.elements)

    def without(self, other: "Failure") -> "Failure":
        return Failure(self.pattern & ~other.pattern, self.elements - other.elements)


class Elements:
    """A link is called by its name, or else ``A-B``, and the second between those nodes ``A-B/2``.

    Where names clash, a failure domain wins over a node, and a node over a link. A user can write
    ``node:`` or ``link:`` in front of a name to choose.
    """

    def __init__(self, links: Sequence[_Link], nodes: list[str], domains: FailureDomains) -> None:
        self._domains, self._links = domains, len(links)
        self._element: dict[str, int] = {}
        spellings, seen = [], Counter[frozenset[str]]()
        for given, pair in links:
            seen[key := frozenset(pair)] += 1
            turn = f"/{seen[key]}" if seen[key] > 1 else ""
            by_ends = ["-".join(ends) + turn for ends in (pair, pair[::-1])]
            spellings.append([given, *by_ends] if given else by_ends)
        self.names = []
        for element, (name, *_) in enumerate(spellings):
            while f"link:{name}" in self._element:  # "a-b" and "c" against "a" and "b-c"
                name += "'"
            self._element[f"link:{name}"] = element
            self.names.append(name)
        for element, names in enumerate(spellings):
            for name in names:
                self._element.setdefault(f"link:{name}", element)
        self.names += nodes
        self._element |= {f"node:{name}": self._links + n for n, name in enumerate(nodes)}
        unprefixed = {name.partition(":")[2]: element for name, element in self._element.items()}
        self._element = unprefixed | self._element

    def kind(self, element: int) -> str:
        return "link" if element < self._links else "node"

    def describe(self, element: int) -> str:
        return f'{self.kind(element)} "{self.names[element]}"'

    def cable_name(self, cable: int, ends: tuple[Port, Port]) -> str:
        """A link's name, or else the site and the node of an uplink."""
        return self.names[cable] if cable < self._links else f"{ends[0].switch}-{ends[1].switch}"

    def label(self, element: int) -> str:
        """The element's name with its prefix, such as ``link:A-B``, which is never ambiguous."""
        return f"{self.kind(element)}:{self.names[element]}"

    def failure(self, words: Iterable[str], lead: str = "") -> Failure:
        """Parse a user's words. If they are empty, the InputError starts with ``lead``."""
        domains, pattern, elements = self._domains, 0, set()
        known = domains.bit | self._element
        if not (names := split_names(words, known)):
            raise InputError(f"{lead}name at least one area, risk, node or link. {self._advice()}")
        for name in names:
            if name in domains.bit:
                pattern |= domains.bit[name]
            elif name in self._element:
                elements.add(self._element[name])
            else:
                advice = did_you_mean(name, known) or f" {self._advice()}"
                raise InputError(
                    f'{domains.network_name} has no area, risk, node or link "{name}".{advice}'
                )
        return Failure(pattern, frozenset(elements))

    def are_areas(self, failure: Failure) -> bool:
        return not (failure.elements or failure.pattern & ~self._domains.all_areas)

    def nodes_among(self, elements: Iterable[int]) -> list[str]:
        return [self.names[element] for element in sorted(elements) if element >= self._links]

    def knows(self, name: str) -> bool:
        return name in self._element or name in self._domains.bit

    def labels(self, failure: Failure) -> list[str]:
        """Words that name a failure."""
        whole = self._domains.names(failure.pattern)
        return [*whole, *map(self.label, sorted(failure.elements))]

    def in_words(self, failure: Failure) -> str:
        domains, pattern = self._domains, failure.pattern
        whole = [in_words(domains.names(pattern), domains.risk_names(pattern))] if pattern else []
        single = [f"{self.kind(each)} {self.names[each]}" for each in sorted(failure.elements)]
        return " and ".join(whole + single)

    def _advice(self) -> str:
        example = f' A link is written like "{self.names[0]}".' if self._links else ""
        return f"Its areas and risks are {first_few([*self._domains.bit], 60)}.{example}"
