"""The names of single links and nodes, and what a user's list of failures means."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from areaflip.model.errors import InputError, did_you_mean, first_few
from areaflip.model.hazards import in_words, split_names

if TYPE_CHECKING:
    from areaflip.model.network import Network


class Failure(NamedTuple):
    """Areas and risks, and single parts."""

    pattern: int
    parts: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.pattern or self.parts)

    def plus(self, other: "Failure") -> "Failure":
        return Failure(self.pattern | other.pattern, self.parts | other.parts)

    def without(self, other: "Failure") -> "Failure":
        return Failure(self.pattern & ~other.pattern, self.parts - other.parts)


class Parts:
    """A link is called by its name, or else ``A-B``, and the second between those nodes ``A-B/2``.

    Where names clash, an area or risk comes before a node, and a node before a link. ``node:`` or
    ``link:`` in front of a name settles it.
    """

    def __init__(self, network: "Network") -> None:
        self._network, self._links = network, len(network.links)
        self._part: dict[str, int] = {}
        spellings, seen = [], Counter[frozenset[str]]()
        for link in network.links:
            seen[pair := frozenset(link.nodes)] += 1
            turn = f"/{seen[pair]}" if seen[pair] > 1 else ""
            by_ends = ["-".join(ends) + turn for ends in (link.nodes, link.nodes[::-1])]
            spellings.append([link.name, *by_ends] if link.name else by_ends)
        self.names = []
        for part, (name, *_) in enumerate(spellings):
            while f"link:{name}" in self._part:  # "a-b" and "c" against "a" and "b-c"
                name += "'"
            self._part[f"link:{name}"] = part
            self.names.append(name)
        for part, names in enumerate(spellings):
            for name in names:
                self._part.setdefault(f"link:{name}", part)
        self.names += network.node_index
        self._part |= {f"node:{name}": self._links + n for name, n in network.node_index.items()}
        self._part = {name.partition(":")[2]: p for name, p in self._part.items()} | self._part

    def kind(self, part: int) -> str:
        return "link" if part < self._links else "node"

    def describe(self, part: int) -> str:
        return f'{self.kind(part)} "{self.names[part]}"'

    def label(self, part: int) -> str:
        """The name that means this part whatever else the network holds."""
        return f"{self.kind(part)}:{self.names[part]}"

    def failure(self, words: Iterable[str], lead: str = "") -> Failure:
        """What a user's words name. Raises InputError, which starts with ``lead``, for nothing."""
        hazards, pattern, parts = self._network.hazards, 0, set()
        known = hazards.bit | self._part
        if not (names := split_names(words, known)):
            raise InputError(f"{lead}name at least one area, risk, node or link. {self._advice()}")
        for name in names:
            if name in hazards.bit:
                pattern |= hazards.bit[name]
            elif name in self._part:
                parts.add(self._part[name])
            else:
                advice = did_you_mean(name, known) or f" {self._advice()}"
                raise InputError(
                    f'{self._network.name} has no area, risk, node or link "{name}".{advice}'
                )
        return Failure(pattern, frozenset(parts))

    def are_areas(self, failure: Failure) -> bool:
        return not (failure.parts or failure.pattern & ~self._network.hazards.all_areas)

    def nodes_among(self, parts: Iterable[int]) -> list[str]:
        return [self.names[part] for part in sorted(parts) if part >= self._links]

    def knows(self, name: str) -> bool:
        return name in self._part or name in self._network.hazards.bit

    def labels(self, failure: Failure) -> list[str]:
        """Words that name a failure."""
        whole = self._network.hazards.names(failure.pattern)
        return [*whole, *map(self.label, sorted(failure.parts))]

    def in_words(self, failure: Failure) -> str:
        hazards, pattern = self._network.hazards, failure.pattern
        whole = [in_words(hazards.names(pattern), hazards.risk_names(pattern))] if pattern else []
        return " and ".join(
            whole + [f"{self.kind(p)} {self.names[p]}" for p in sorted(failure.parts)]
        )

    def _advice(self) -> str:
        example = f' A link is written like "{self.names[0]}".' if self._links else ""
        return f"Its areas and risks are {first_few([*self._network.hazards.bit], 60)}.{example}"
