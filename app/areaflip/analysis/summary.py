"""A plan in a few numbers."""

from typing import Any

import numpy as np

from areaflip.analysis.availability import Availability, availability
from areaflip.model.plan import Plan, Reason


def unserved(plan: Plan) -> dict[str, int]:
    """For each reason, how many pairs of a service and a pattern have no route."""
    blocks = np.array_split(plan.choices, 1 + plan.choices.size // 2**20)
    return {str(r): sum(int(np.count_nonzero(each == r.value)) for each in blocks) for r in Reason}


def plan_report(plan: Plan, seconds: float) -> tuple[dict[str, Any], Availability | None]:
    """The JSON of ``areaflip plan`` without the schemes' keys, and the availability behind it."""
    report = {
        "seconds": round(seconds, 6),
        "patterns": len(plan.recovery_ids),
        "services": len(plan.network.services),
        "routes": len(plan.routes),
        "served_when_healthy": int((plan.choices[0] >= 0).sum()),
        "unserved": unserved(plan),
    }
    if odds := availability(plan):
        each = zip(plan.network.service_index, odds.at_least.round(15).tolist(), strict=True)
        report |= {"probability_covered": odds.covered, "availability": dict(each)}
    return report, odds
