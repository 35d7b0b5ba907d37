"""The set of failed areas over time: quick to grow, and careful to shrink."""

from collections.abc import Set

import numpy as np

from areaflip.controller.evidence import Evidence
from areaflip.model.plan import Plan
from areaflip.recovery.areas.patterns import best_row

_RECHECK_S = 1.0


class FailedAreas:
    """Areas are recovery-ID bits throughout."""

    def __init__(self, plan: Plan, evidence: Evidence, wait_to_restore_s: float) -> None:
        self._plan, self._evidence, self._wait_s = plan, evidence, wait_to_restore_s
        network = plan.network
        self._members = {
            1 << index: [node.name for node in network.nodes if node.area == area]
            for index, area in enumerate(network.areas)
        }
        self._proven = self._presumed = self._down_now = 0
        self._restore_at: dict[int, float] = {}

    @property
    def bits(self) -> int:
        return self._proven | self._presumed

    def weigh(self, now: float) -> None:
        """Take in new evidence at once.

        When one area is proven down, the suspects of that moment go with it. One disaster then
        costs one flip, though its reports trickle in. A suspect that speaks is back at once.
        """
        self._down_now, suspects = self._evidence.judge(self._proven, now)
        self._presumed = suspects if self._down_now & ~self.bits else suspects & self._presumed
        self._proven |= self._down_now
        self._presumed &= ~self._proven

    def disturb(self, bits: int) -> None:
        """Something changed in these areas, so their wait to restore starts again."""
        for bit in [bit for bit in self._restore_at if bit & bits]:
            del self._restore_at[bit]

    def restore(self, ready: Set[str], drained: int, now: float) -> None:
        """Take back the areas that have been steady for long enough, with their tables in place."""
        due = 0
        for bit, members in self._members.items():
            if not bit & self._proven:
                continue
            returned = self._evidence.responsive.intersection(members)
            if bit & self._down_now or not returned or not returned <= ready:
                self.disturb(bit)
            elif now >= self._restore_at.setdefault(bit, now + self._wait_s):
                due |= bit
                self._restore_at[bit] = now + _RECHECK_S
        for bits in dict.fromkeys([due, *(bit for bit in self._members if bit & due)]):
            if bits & self._proven and self._can_take_back(bits, ready, drained):
                self._proven &= ~bits
                self.disturb(bits)

    def _can_take_back(self, bits: int, ready: Set[str], drained: int) -> bool:
        """Whether no service that is up would land on a part that is still broken."""
        plan, network, down = self._plan, self._plan.network, self._evidence.down_since
        cut = {
            index for index, link in enumerate(network.links) if any(p in down for p in link.ends)
        }
        unfit = {
            n for bit, nodes in self._members.items() if bit & self.bits for n in nodes
        } - ready
        intact = [cut.isdisjoint(r.links) and unfit.isdisjoint(r.nodes) for r in plan.routes]
        steered = [plan.steered(best_row(plan, self.bits & ~gone | drained)) for gone in (0, bits)]
        up_before, up_after = (np.array([*intact, False])[routes] for routes in steered)
        uplinks = (uplink for site in network.sites for uplink in site.uplinks)
        if lost := {(a.switch, b.switch) for a, b in uplinks if a in down or b in down}:
            for up, routes in zip((up_before, up_after), steered, strict=True):
                for index in np.flatnonzero(up).tolist():
                    (first, second), nodes = (
                        network.services[index].ends,
                        plan.routes[routes[index]].nodes,
                    )
                    up[index] = lost.isdisjoint({(first, nodes[0]), (second, nodes[-1])})
        # A service that the plan itself drops, for one of higher priority, does not hold us back.
        return not (up_before & ~up_after & (steered[1] >= 0)).any()
