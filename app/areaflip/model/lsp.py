"""A label-switched path (LSP) with a detour for each hop, as in RFC 4090.

The switch before a hop is its point of local repair (PLR): if the hop's port goes down, it sends
packets along the detour. The later switch at which that rejoins the LSP is the merge point.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Arcs, Path
from areaflip.model.section import Section


class Unprotected(IntEnum):
    """Why a hop is not fully protected. The values are stored in plan files."""

    NONE = 0
    TOPOLOGY = 1
    DELAY = 2
    CAPACITY = 3
    UNPLANNED = 4

    def __str__(self) -> str:
        return self.name.lower()


class LspDirection(NamedTuple):
    """One direction of a service's route, from end to end, with a detour for each hop.

    A detour runs from the hop's PLR to a merge point, and may begin by turning back. The PLR cannot
    tell a cut link from a dead neighbour, so one detour must serve for both. A hop without a detour
    has an empty one. ``lacks`` says for each hop why it is not fully protected.
    """

    path: Path
    detours: tuple[Path, ...]
    lacks: tuple[Unprotected, ...]

    @classmethod
    def bare(cls, path: Path) -> "LspDirection":
        return cls(path, ((),) * len(path), (Unprotected.UNPLANNED,) * len(path))

    def exposed(self, arcs: Arcs) -> Iterator[tuple[int, Unprotected]]:
        """The elements whose failure stops this direction, and why. Its two ends do not count."""
        for hop, detour in enumerate(self.detours):
            for element in uncovered(arcs, self.path, hop, detour):
                yield element, self.lacks[hop]

    def bypassed(self, arcs: Arcs, hop: int) -> Path:
        """The arcs of the path from the start of a hop's detour to its merge point."""
        detour, places = self.detours[hop], arcs.places(self.path)
        return self.path[places[arcs.tail[detour[0]]] : places[arcs.head[detour[-1]]]]

    def walk(self, arcs: Arcs, down: Container[int], held: Container[int] = ()) -> Path | None:
        """The path that a packet takes while some arcs are down, or None if it is lost."""
        walked = self.reach(arcs, down, held)
        return walked if walked and arcs.head[walked[-1]] == arcs.head[self.path[-1]] else None

    def reach(self, arcs: Arcs, down: Container[int], held: Container[int] = ()) -> Path:
        """The arcs that such a packet crosses, until it arrives or is lost."""
        walked: Path = ()
        hop = 0
        while hop < len(self.path):
            arc, detour = self.path[hop], self.detours[hop]
            is_usual = arc not in down and arc not in held
            if is_usual or fail_over((arc, *detour[:1]), down, held) == arc:
                walked, hop = (*walked, arc), hop + 1
            elif detour and not any(arc in down for arc in detour):
                walked, hop = walked + detour, arcs.places(self.path)[arcs.head[detour[-1]]]
            else:
                return walked + tuple(takewhile(lambda arc: arc not in down, detour))
        return walked

    def switching_delay_us(self, arcs: Arcs, hop: int) -> int:
        """How much later a packet arrives by a hop's detour than by the path."""
        return arcs.delay_of(self.detours[hop]) - arcs.delay_of(self.bypassed(arcs, hop))

    def first_portion(self, hop: int) -> int:
        """The number of links that a hop's detour turns back over, plus one for the hop itself."""
        behind = reversed(self.path[:hop])
        turned = [arc == back ^ 1 for arc, back in zip(self.detours[hop], behind, strict=False)]
        return 1 + [*turned, False].index(False)


def fail_over(buckets: Iterable[int], down: Container[int], held: Container[int]) -> int | None:
    """The arc that a fast-failover group takes. One that is ``held`` down is its last resort.

    >>> fail_over([1, 2, 3], down={1}, held={2}), fail_over([1, 2], down={1}, held={2})
    (3, 2)
    """
    return min((arc for arc in buckets if arc not in down), key=held.__contains__, default=None)


def uncovered(arcs: Arcs, path: Path, hop: int, detour: Path) -> list[int]:
    """Which of a hop's link and next node a detour does not avoid. The path's end is exempt."""
    arc, elements = path[hop], []
    if not detour and arcs.is_link(arc):
        elements.append(arc >> 1)
    if hop + 1 < len(path) and (not detour or arcs.head[detour[-1]] == arcs.head[arc]):
        elements.append(arcs.links + arcs.head[arc])
    return elements


ProtectedLsp = tuple[LspDirection, LspDirection]
"""A protected route: from a service's first end to its second, and back."""


def exposed(arcs: Arcs, pair: ProtectedLsp) -> dict[int, Unprotected]:
    """The elements whose failure stops either direction, in the order of the path, and why."""
    lacks = dict(pair[1].exposed(arcs)) | dict(pair[0].exposed(arcs))
    ahead = (element for arc in pair[0].path for element in arcs.elements_ahead(arc))
    return {element: lacks[element] for element in ahead if element in lacks}


@dataclass(frozen=True, eq=False)
class Detours(Section):
    """The section of a scheme that protects routes with detours.

    ``choices[row, column]`` is an index into ``pairs``, or -1 for a service without a route. There
    is a column for each of the ``services``.
    """

    services: tuple[int, ...] = field()
    pairs: tuple[ProtectedLsp, ...]
    choices: NDArray[np.int32]
    is_shared: bool  # whether detours for different failures may reserve the same capacity

    @cached_property
    def columns(self) -> dict[int, int]:
        return {service: column for column, service in enumerate(self.services)}

    def protected_lsp(self, row: int, service: int) -> ProtectedLsp | None:
        if service not in self.columns or (n := self.choices[row, self.columns[service]]) < 0:
            return None
        return self.pairs[int(n)]
