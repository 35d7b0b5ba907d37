"""The capacity that detours need in one configuration, in whole bit/s."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator

from areaflip.model.arcs import Arcs
from areaflip.model.lsp import LspDirection

Cell = tuple[int, int]
"""An arc, and the element whose failure changes its load."""

_ALWAYS = -1  # in place of an element: dedicated capacity is held whatever has failed


class Footprints(dict[LspDirection, dict[Cell, int]]):
    """For each lane, how often it enters each cell, less how often it leaves."""

    def __init__(self, arcs: Arcs, shared: bool) -> None:
        self.arcs, self.shared = arcs, shared

    def __missing__(self, lsp: LspDirection) -> dict[Cell, int]:
        cells: Counter[Cell] = Counter()
        if self.shared:
            for element, onto, off in lsp.shifts(self.arcs):
                cells.update((arc, element) for arc in onto)
                cells.subtract((arc, element) for arc in off)
        else:
            cells.update({(arc, _ALWAYS) for detour in lsp.detours for arc in detour})
        self[lsp] = {cell: count for cell, count in cells.items() if count}
        return self[lsp]


class SpareCapacity:
    """``room_bps`` is what the routes leave of each arc that could run short. No other counts."""

    def __init__(self, footprints: Footprints, room_bps: dict[int, int]) -> None:
        self._footprints, self._room_bps = footprints, room_bps
        self.shifted_bps: dict[Cell, int] = defaultdict(int)

    def exchange(self, changes: Iterable[tuple[LspDirection, LspDirection, int]]) -> bool:
        """Book each new lane in place of an old one, at a bandwidth: all if they fit, or none."""
        room_bps, shifted_bps = self._room_bps, self.shifted_bps
        more_bps: dict[Cell, int] = defaultdict(int)
        for old, new, bandwidth_bps in changes:
            for lsp, signed_bps in ((old, -bandwidth_bps), (new, bandwidth_bps)):
                for cell, count in self._footprints[lsp].items():
                    if cell[0] in room_bps:
                        more_bps[cell] += count * signed_bps
        if any(shifted_bps[cell] + bps > room_bps[cell[0]] for cell, bps in more_bps.items()):
            return False
        for cell, bps in more_bps.items():
            shifted_bps[cell] += bps
        return True

    def full_arcs(
        self, elements: list[int], bandwidth_bps: int, freed: Container[int]
    ) -> Iterator[int]:
        """Those without room for one more detour while one of some elements is down."""
        shifted_bps = self.shifted_bps
        for arc, room_bps in self._room_bps.items():
            for element in elements if self._footprints.shared else [_ALWAYS]:
                if (
                    shifted_bps.get((arc, element), 0) + bandwidth_bps > room_bps
                    and arc not in freed
                ):
                    yield arc

    def spare_bps(self) -> dict[int, int]:
        """What each arc must keep free: the most that any one failure shifts onto it."""
        spare_bps = dict.fromkeys(self._room_bps, 0)
        for (arc, _), bps in self.shifted_bps.items():
            spare_bps[arc] = max(spare_bps[arc], bps)
        return spare_bps


def holding(footprints: Footprints, lsps: Iterable[tuple[LspDirection, int]]) -> SpareCapacity:
    """A ledger of all links that holds these lanes at their bandwidths, fit or not."""
    ledger = SpareCapacity(footprints, dict.fromkeys(range(2 * footprints.arcs.links), 2**99))
    ledger.exchange((LspDirection.bare(lsp.path), lsp, bps) for lsp, bps in lsps)
    return ledger


def spare_for(arcs: Arcs, lsps: Iterable[tuple[LspDirection, int]], shared: bool) -> SpareCapacity:
    return holding(Footprints(arcs, shared), lsps)
