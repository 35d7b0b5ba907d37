"""The capacity that detours need in one configuration, in whole bit/s."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator

from areaflip.model.arcs import Arcs
from areaflip.model.protection import Lane

Cell = tuple[int, int]
"""An arc, and the part whose failure changes its load."""

_ALWAYS = -1  # in place of a part: dedicated capacity is held whatever has failed


class Footprints(dict[Lane, dict[Cell, int]]):
    """For each lane, how often it enters each cell, less how often it leaves."""

    def __init__(self, arcs: Arcs, shared: bool) -> None:
        self.arcs, self.shared = arcs, shared

    def __missing__(self, lane: Lane) -> dict[Cell, int]:
        cells: Counter[Cell] = Counter()
        if self.shared:
            for part, onto, off in lane.shifts(self.arcs):
                cells.update((arc, part) for arc in onto)
                cells.subtract((arc, part) for arc in off)
        else:
            cells.update({(arc, _ALWAYS) for detour in lane.detours for arc in detour})
        self[lane] = {cell: count for cell, count in cells.items() if count}
        return self[lane]


class Ledger:
    """``room_bps`` is what the routes leave of each arc that could run short. No other counts."""

    def __init__(self, footprints: Footprints, room_bps: dict[int, int]) -> None:
        self._footprints, self._room_bps = footprints, room_bps
        self.shifted_bps: dict[Cell, int] = defaultdict(int)

    def exchange(self, changes: Iterable[tuple[Lane, Lane, int]]) -> bool:
        """Book each new lane in place of an old one, at a bandwidth: all if they fit, or none."""
        room_bps, shifted_bps = self._room_bps, self.shifted_bps
        more_bps: dict[Cell, int] = defaultdict(int)
        for old, new, bandwidth_bps in changes:
            for lane, signed_bps in ((old, -bandwidth_bps), (new, bandwidth_bps)):
                for cell, count in self._footprints[lane].items():
                    if cell[0] in room_bps:
                        more_bps[cell] += count * signed_bps
        if any(shifted_bps[cell] + bps > room_bps[cell[0]] for cell, bps in more_bps.items()):
            return False
        for cell, bps in more_bps.items():
            shifted_bps[cell] += bps
        return True

    def full_arcs(
        self, parts: list[int], bandwidth_bps: int, freed: Container[int]
    ) -> Iterator[int]:
        """Those without room for one more detour while one of some parts is down."""
        shifted_bps = self.shifted_bps
        for arc, room_bps in self._room_bps.items():
            for part in parts if self._footprints.shared else [_ALWAYS]:
                if shifted_bps.get((arc, part), 0) + bandwidth_bps > room_bps and arc not in freed:
                    yield arc

    def spare_bps(self) -> dict[int, int]:
        """What each arc must keep free: the most that any one failure shifts onto it."""
        spare_bps = dict.fromkeys(self._room_bps, 0)
        for (arc, _), bps in self.shifted_bps.items():
            spare_bps[arc] = max(spare_bps[arc], bps)
        return spare_bps


def holding(footprints: Footprints, lanes: Iterable[tuple[Lane, int]]) -> Ledger:
    """A ledger of all links that holds these lanes at their bandwidths, fit or not."""
    ledger = Ledger(footprints, dict.fromkeys(range(2 * footprints.arcs.links), 2**99))
    ledger.exchange((Lane.bare(lane.path), lane, bps) for lane, bps in lanes)
    return ledger


def spare_for(arcs: Arcs, lanes: Iterable[tuple[Lane, int]], shared: bool) -> Ledger:
    return holding(Footprints(arcs, shared), lanes)
