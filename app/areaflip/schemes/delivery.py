"""Where each service is now, and which tier has put it there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.network import Port
from areaflip.model.plan import Plan, Reason
from areaflip.schemes.damage import Damage

TIERS = "working", "recovery", "detour", "layer", "restored", "down"


class Snapshot(NamedTuple):
    """All that sets one moment apart from another, under the same plan."""

    row: int
    layer: int
    ports_down: frozenset[Port]
    dead: frozenset[str]  # nodes
    restored: Mapping[int, Path | None]
    failed: int  # areas and risks
    drained: int = 0


class Whereabouts(NamedTuple):
    tier: str
    way: Path | None = None
    reason: str | None = None  # why it is down


class Present:
    """``tiers`` holds, for each service, an index into `TIERS`."""

    def __init__(self, plan: Plan, now: Snapshot) -> None:
        self._plan, self._row, row = plan, now.row, now.row
        self._dead, self._restored = now.dead, now.restored
        self._damage = damage = Damage(plan, now.ports_down, now.dead)
        self._in_layers = damage.in_layers(row, now.layer)
        tier = TIERS.index
        tiers = np.where(plan.steered(row) == plan.choices[0], tier("working"), tier("recovery"))
        tiers[~damage.on_route(row)] = tier("down")
        tiers[damage.on_detour(row)] = tier("detour")
        tiers[plan.moved_by(now.layer)] = tier("down")
        tiers[list(self._in_layers)] = tier("layer")
        for number, way in self._restored.items():
            tiers[number] = tier("restored" if way and damage.spares(way) else "down")
        self.tiers = tiers

    def counts(self) -> dict[str, int]:
        return dict(zip(TIERS, np.bincount(self.tiers, minlength=len(TIERS)).tolist(), strict=True))

    def of(self, number: int) -> Whereabouts:
        """The way is the one from the service's first end."""
        tier, arcs = TIERS[self.tiers[number]], self._plan.network.arcs
        if tier == "restored":
            return Whereabouts(tier, self._restored[number])
        if tier == "layer":
            return Whereabouts(tier, self._in_layers[number][0])
        if tier != "down" and (pair := self._plan.protected_lsp(self._row, number)):
            return Whereabouts(tier, pair[0].walk(arcs, self._damage.arcs_down))
        return Whereabouts(tier, None, self._reason(number))

    def _reason(self, number: int) -> str:
        network, outcome = self._plan.network, self._plan.outcome(self._row, number)
        if any(
            self._dead.issuperset(network.attachments[e]) for e in network.services[number].ends
        ):
            return str(Reason.ENDPOINT_DOWN)
        return str(outcome) if isinstance(outcome, Reason) else "cut"
