"""What a plan says a disaster will do to each service."""

from collections.abc import Iterable
from enum import Enum

import numpy as np

from areaflip.model.plan import Plan
from areaflip.recovery.areas.stand_in import best_row, outcomes, planned_row, reason_text


class Fate(str, Enum):
    RECOVERED = "recovered"  # it gets another route, or its first
    UNTOUCHED = "untouched"
    LOST = "lost"
    UNSERVED = "unserved"  # it has no route before the disaster either


class Forecast:
    def __init__(self, plan: Plan, destroyed: int) -> None:
        self._plan, self.destroyed = plan, destroyed
        self.row = best_row(plan, destroyed)
        self.recovery_id = plan.recovery_ids[self.row]
        self.up_before = set(np.flatnonzero(plan.survivors(0, 0)).tolist())
        self.up_after = set(np.flatnonzero(plan.survivors(self.row, destroyed)).tolist())
        is_planned = planned_row(plan, destroyed) is not None
        self._outcomes = (
            plan.choices[self.row] if is_planned else outcomes(plan, self.row, destroyed)
        )
        self._stays = plan.steered(0) == plan.steered(self.row)

    def fate(self, service: int) -> Fate:
        if service in self.up_after:
            return Fate.UNTOUCHED if self._stays[service] else Fate.RECOVERED
        return Fate.LOST if service in self.up_before else Fate.UNSERVED

    def reason(self, service: int) -> str | None:
        """Why the plan gives a service no route, if it gives none."""
        return reason_text(choice) if (choice := int(self._outcomes[service])) < 0 else None

    def hitless(self, recovery_ids: Iterable[int]) -> set[int]:
        """The services that must lose nothing while the controller passes through these IDs."""
        stays = self._stays.copy()
        for recovery_id in recovery_ids:
            stays &= self._plan.steered(0) == self._plan.steered(self._plan.row(recovery_id))
        return {service for service in self.up_after if stays[service]}

    def sample(self, size: int) -> list[int]:
        """Services to time. Most are recovered ones, evenly spread over the file.

        From a size of four, one is untouched, to show that it loses nothing.
        """
        timeable = sorted(self.up_before)
        kinds = {fate: [s for s in timeable if self.fate(s) is fate] for fate in Fate}
        witness = kinds[Fate.UNTOUCHED][:1] if size >= 4 else []
        chosen = witness + _spread(kinds[Fate.RECOVERED], size - len(witness))
        for rest in (kinds[Fate.UNTOUCHED][len(witness) :], kinds[Fate.LOST]):
            chosen += _spread(rest, size - len(chosen))
        return sorted(chosen)


def _spread(items: list[int], size: int) -> list[int]:
    size = min(size, len(items))
    return [items[place * len(items) // size] for place in range(size)]
