"""The spare capacity that detours reserve, in whole bit/s.

The planner books by arc *and* by failed element. Detours for different failures never carry traffic
at the same time, so they can share capacity. (Restoration's `Ledger` is different: it books the one
actual state of the network, by link alone.)
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Arcs
from areaflip.model.lsp import LspDirection
from areaflip.model.plan import Plan

Cell = tuple[int, int]
"""An arc, and the element whose failure changes its load."""

_ALWAYS = -1  # in place of an element: dedicated capacity is held whatever has failed


class Footprints(dict[LspDirection, dict[Cell, int]]):
    """A cache of how each LSP's detours change each cell's load, in multiples of its bandwidth."""

    def __init__(self, arcs: Arcs, shared: bool) -> None:
        self.arcs, self.shared = arcs, shared

    def __missing__(self, lsp: LspDirection) -> dict[Cell, int]:
        arcs, cells = self.arcs, Counter[Cell]()
        if self.shared:
            for hop in (hop for hop, detour in enumerate(lsp.detours) if detour):
                onto, off = lsp.detours[hop], lsp.bypassed(arcs, hop)
                for element in arcs.elements_ahead(lsp.path[hop]):
                    # If the merge point itself has failed, the detour is no use and books nothing.
                    if element != arcs.links + arcs.head[onto[-1]]:
                        cells.update((arc, element) for arc in onto)
                        cells.subtract((arc, element) for arc in off)
        else:
            cells.update({(arc, _ALWAYS) for detour in lsp.detours for arc in detour})
        self[lsp] = {cell: count for cell, count in cells.items() if count}
        return self[lsp]


class SpareCapacity:
    """``room_bps`` is what the routes leave free on each arc. Arcs not in it are not checked."""

    def __init__(self, footprints: Footprints, room_bps: dict[int, int]) -> None:
        self._footprints, self._room_bps = footprints, room_bps
        self.shifted_bps: dict[Cell, int] = defaultdict(int)

    def exchange(self, changes: Iterable[tuple[LspDirection, LspDirection, int]]) -> bool:
        """Book changes of the form (old LSP, new LSP, bandwidth): all if they fit, or else none."""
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
        """The arcs that lack room for one more detour while any one of ``elements`` is down."""
        shifted_bps = self.shifted_bps
        for arc, room_bps in self._room_bps.items():
            for element in elements if self._footprints.shared else [_ALWAYS]:
                needed_bps = shifted_bps.get((arc, element), 0) + bandwidth_bps
                if needed_bps > room_bps and arc not in freed:
                    yield arc

    def spare_bps(self) -> dict[int, int]:
        """What each arc must keep free: the most that any one failure shifts onto it."""
        spare_bps = dict.fromkeys(self._room_bps, 0)
        for (arc, _), bps in self.shifted_bps.items():
            spare_bps[arc] = max(spare_bps[arc], bps)
        return spare_bps


def holding(footprints: Footprints, lsps: Iterable[tuple[LspDirection, int]]) -> SpareCapacity:
    """The spare capacity on all links for these LSPs and bandwidths, whether they fit or not."""
    ledger = SpareCapacity(footprints, dict.fromkeys(range(2 * footprints.arcs.links), 2**99))
    ledger.exchange((LspDirection.bare(lsp.path), lsp, bps) for lsp, bps in lsps)
    return ledger


def spare_for(arcs: Arcs, lsps: Iterable[tuple[LspDirection, int]], shared: bool) -> SpareCapacity:
    return holding(Footprints(arcs, shared), lsps)


def room_bps(plan: Plan) -> Iterator[NDArray[np.int64]]:
    """For each pattern, what the routes and the detours planned so far leave of each link."""
    network, spare_with = plan.network, dict[tuple[int, bytes], NDArray[np.int64]]()
    footprints = [Footprints(network.arcs, detours.is_shared) for detours in plan.detours]
    capacity_bps = np.array([link.capacity_bps for link in network.links], np.int64)
    for row in range(len(plan.patterns)):
        left_bps = capacity_bps - plan.route_index.load(plan.steered(row), plan.bandwidths_bps)
        for place, detours in enumerate(plan.detours):
            if (key := (place, detours.choices[row].tobytes())) not in spare_with:
                sizes = ((n, network.services[n].bandwidth_bps) for n in detours.services)
                lsps = ((x, bps) for n, bps in sizes for x in detours.protected_lsp(row, n) or ())
                spare_bps = list(holding(footprints[place], lsps).spare_bps().values())
                spare_with[key] = np.array(spare_bps, np.int64).reshape(-1, 2).max(axis=1)
            left_bps -= spare_with[key]
        yield left_bps
