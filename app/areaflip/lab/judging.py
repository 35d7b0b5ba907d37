"""Putting what a controller says, and what the packets show, before the `oracle`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from areaflip.lab import oracle
from areaflip.lab.oracle import Carried, Damage, Verdict
from areaflip.model.plan import Plan

Told = Sequence[Mapping[str, Any]]
"""The entries of ``/api/v1/services``."""


def verdict_on(
    plan: Plan, damage: Damage, up: Collection[str], told: Told, recovery_id: int, restores: bool
) -> Verdict:
    """``up`` names the services whose packets arrive. ``restores`` is for central restoration.

    Restoration owes nothing to a service that the plan does not admit to the healthy network.
    """
    claims = {service["name"]: Carried.told(service) for service in told}
    return oracle.judge(
        plan.network,
        damage,
        {name: claims.get(name, Carried()) for name in up},
        oracle.promised(plan, Damage(), 0) if restores else (),
        oracle.promised(plan, damage, recovery_id),
    )
