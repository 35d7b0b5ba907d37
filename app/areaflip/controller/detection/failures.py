"""The pattern of failed areas and risks over time: quick to grow, and careful to shrink."""

from collections.abc import Set

from areaflip.controller.decisions.drains import Drains
from areaflip.controller.detection.area_detector import AreaDetector
from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.detection.srlg_detector import SrlgDetector
from areaflip.model.domains import bits_of
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.schemes.damage import Damage

_RECHECK_S = 1.0


class Failures:
    def __init__(self, plan: Plan, evidence: Evidence, damping: Damping) -> None:
        self._plan, self._evidence, self._damping = plan, evidence, damping
        self._areas = AreaDetector(plan.network, evidence)
        self._risks = SrlgDetector(plan.network, evidence)
        self._nodes, self._domains_of = plan.network.domains.nodes, plan.network.domains.of_switch
        self._proven = self._presumed = self._down_now = 0
        self._proven_at: dict[int, float] = {}
        self._restore_at: dict[int, float] = {}

    @property
    def bits(self) -> int:
        return self._proven | self._presumed

    @property
    def is_sure(self) -> bool:
        return not self._presumed

    def weigh(self, now: float, afresh: bool = False) -> None:
        """Take in new evidence at once.

        When one area is proven down, the suspects of that moment go with it. One disaster then
        costs one flip, though its reports trickle in. A suspect that speaks is back at once, and
        so is whatever the first reports of a risk were mistaken for. ``afresh`` drops what was
        concluded so far, for as long as the evidence may be only a part of an old picture.
        """
        if afresh:
            self._proven = self._presumed = 0
        down, suspects = self._areas.detect(self._proven, 0, now)
        hasty = 0
        if risks := self._risks.detect(down, self._proven, now):
            if risks & ~self._proven:
                hasty = sum(b for b, at in self._proven_at.items() if now - at < SUSPICION_S)
            self._proven &= ~hasty
            down, suspects = self._areas.detect(self._proven, risks, now)
        self._down_now = down | risks
        self._presumed = suspects if self._down_now & ~self.bits else suspects & self._presumed
        for bit in bits_of(self._down_now & ~self._proven):
            self._proven_at[bit] = now
            if not (bit & hasty or afresh):
                self._damping.failed(self._name(bit), now)
        self._proven |= self._down_now
        self._presumed &= ~self._proven

    def assume(self, bits: int) -> None:
        """Take failure domains to have failed, on an earlier controller's word."""
        self._proven |= bits

    def waits_s(self) -> dict[str, float]:
        """The failed failure domains that have flapped, and for how long each must now be steady."""
        names = map(self._name, bits_of(self._proven))
        return {name: self._damping.wait_s(name) for name in names if self._damping.is_damped(name)}

    def disturb(self, bits: int) -> None:
        """Something changed in these failure domains, so their wait to restore starts again."""
        for bit in [bit for bit in self._restore_at if bit & bits]:
            del self._restore_at[bit]

    def restore(self, ready: Set[str], unsteady: Set[Port], drains: Drains, now: float) -> None:
        """Take back what has been steady for long enough, with its tables in place.

        No service is moved onto the cable of an ``unsteady`` port, which is not yet trusted.
        """
        self.disturb(~self._proven)
        due = 0
        for bit in bits_of(self._proven):
            # A node that something else holds down cannot show that this failure domain is over.
            members = [n for n in self._nodes[bit] if not self._domains_of[n] & self._down_now]
            returned = self._evidence.responsive.intersection(members)
            if bit & self._down_now or (members and not returned) or not returned <= ready:
                self.disturb(bit)
            elif now >= self._restore_at.setdefault(
                bit, now + self._damping.wait_s(self._name(bit))
            ):
                due |= bit
                self._restore_at[bit] = now + _RECHECK_S
        for bits in dict.fromkeys([due, *bits_of(due)]):
            if bits & self._proven and self._can_take_back(bits, ready, unsteady, drains):
                self._proven &= ~bits
                self.disturb(bits)

    def _name(self, bit: int) -> str:
        return self._plan.network.domains.names(bit)[0]

    def _can_take_back(
        self, bits: int, ready: Set[str], unsteady: Set[Port], drains: Drains
    ) -> bool:
        """A service that the plan itself drops, for a higher priority, does not hold us back."""
        failed = {node for bit in bits_of(self.bits) for node in self._nodes[bit]}
        damage = Damage(self._plan, {*self._evidence.down_since, *unsteady}, failed - ready)
        return not damage.broken_by(drains.row(self.bits), drains.row(self.bits & ~bits)).any()
