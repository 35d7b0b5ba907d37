"""A plan in a few numbers."""

from dataclasses import dataclass

import numpy as np

from areaflip.model.plan import Plan, Reason


@dataclass(frozen=True)
class Summary:
    patterns: int
    services: int
    routes: int
    served_when_healthy: int
    unserved: dict[str, int]  # pairs of a service and a pattern, by reason


def summarize(plan: Plan) -> Summary:
    blocks = np.array_split(plan.choices, 1 + plan.choices.size // 2**20)
    return Summary(
        patterns=len(plan.recovery_ids),
        services=len(plan.network.services),
        routes=len(plan.routes),
        served_when_healthy=int((plan.choices[0] >= 0).sum()),
        unserved={
            str(reason): sum(int(np.count_nonzero(each == reason.value)) for each in blocks)
            for reason in Reason
        },
    )
