"""The set of failed areas over time: quick to grow, and careful to shrink."""

from collections.abc import Set

from areaflip.controller.damage import Damage
from areaflip.controller.drains import Drains
from areaflip.controller.evidence import Evidence
from areaflip.model.plan import Plan

_RECHECK_S = 1.0


class FailedAreas:
    """Areas are recovery-ID bits throughout."""

    def __init__(self, plan: Plan, evidence: Evidence, wait_to_restore_s: float) -> None:
        self._plan, self._evidence, self._wait_s = plan, evidence, wait_to_restore_s
        self._members = plan.network.members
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

    def restore(self, ready: Set[str], drains: Drains, now: float) -> None:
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
            if bits & self._proven and self._can_take_back(bits, ready, drains):
                self._proven &= ~bits
                self.disturb(bits)

    def _can_take_back(self, bits: int, ready: Set[str], drains: Drains) -> bool:
        """A service that the plan itself drops, for a higher priority, does not hold us back."""
        failed = {node for bit, nodes in self._members.items() if bit & self.bits for node in nodes}
        damage = Damage(self._plan, self._evidence.down_since, failed - ready)
        return not damage.broken_by(drains.row(self.bits), drains.row(self.bits & ~bits)).any()
