"""Which patterns of failed areas are planned, and what stands in for the others."""

from itertools import combinations
from math import comb

import numpy as np

from areaflip.model.errors import InputError
from areaflip.model.network import Network
from areaflip.model.plan import Plan

MAX_PATTERNS = 2**16


def planned_ids(network: Network) -> tuple[int, ...]:
    """The recovery IDs to plan, in rising order."""
    areas = len(network.areas)
    most = areas if network.max_failed_areas is None else min(areas, network.max_failed_areas)
    if (count := _pattern_count(areas, most)) > MAX_PATTERNS:
        allowed = max(k for k in range(most) if _pattern_count(areas, k) <= MAX_PATTERNS)
        raise InputError(
            f"{areas} areas make {count:,} patterns, and the limit is {MAX_PATTERNS:,}. "
            f'Add "recovery: {{max_failed_areas: {allowed}}}", or a lower number, to the network'
        )
    bits = [1 << index for index in range(areas)]
    return tuple(sorted(sum(ids) for k in range(most + 1) for ids in combinations(bits, k)))


def best_row(plan: Plan, recovery_id: int) -> int:
    """The configuration to use for any pattern: its own, else the one that keeps most up."""
    if recovery_id in plan.rows:
        return plan.rows[recovery_id]
    # Only parts of the pattern are candidates, since any other gives up on a living area.
    rows = [row for row, planned in enumerate(plan.recovery_ids) if not planned & ~recovery_id]
    kept_bps = plan.intact(recovery_id)[np.maximum(plan.choices[rows], -1)] @ plan.bandwidths_bps
    return rows[int(np.argmax(kept_bps))]


def _pattern_count(areas: int, most_failed: int) -> int:
    return sum(comb(areas, failed) for failed in range(most_failed + 1))
