"""The configuration to use for any pattern, planned or not."""

import numpy as np
from numpy.typing import NDArray

from areaflip.model.plan import Plan, Reason

UNPLANNED = min(Reason) - 1
"""Used like a `Reason`: the pattern was not planned, and its substitute row has no intact route."""

_CELLS_A_STEP = 2**18


def planned_row(plan: Plan, pattern: int) -> int | None:
    """The row of this pattern, or of one that takes down the same links and nodes, if any."""
    same_harm = (*plan.network.domains.equivalents(pattern), pattern)
    return next((plan.rows[each] for each in same_harm if each in plan.rows), None)


def best_row(plan: Plan, pattern: int) -> int:
    """A pattern's own configuration, else the planned one that keeps most bandwidth up.

    In a tie, the row that avoids fewest healthy failure domains wins, then the one that avoids most
    failed ones, then the lowest ID.
    """
    if (row := planned_row(plan, pattern)) is not None:
        return row
    pattern = next(plan.network.domains.equivalents(pattern))  # so equivalents get the same row

    def misfit(row: int) -> tuple[int, int]:
        planned = plan.patterns[row]
        return (planned & ~pattern).bit_count(), (pattern & ~planned).bit_count()

    return int(min(_least_lossy_rows(plan, pattern).tolist(), key=misfit))


def outcomes(plan: Plan, row: int, pattern: int) -> NDArray[np.int32]:
    """Like ``plan.choices[row]``, also for a configuration that only stands in for a pattern."""
    if plan.patterns[row] == pattern or planned_row(plan, pattern) == row:
        return np.asarray(plan.choices[row])
    refused = plan.choices[row] == Reason.CAPACITY.value
    reasons = np.where(refused, Reason.CAPACITY.value, UNPLANNED)
    reasons[~plan.ends_survive(pattern)] = Reason.ENDPOINT_DOWN.value
    return np.where(plan.survivors(row, pattern), plan.steered(row), reasons).astype(np.int32)


def reason_text(choice: int) -> str:
    return "unplanned" if choice == UNPLANNED else str(Reason(choice))


def _least_lossy_rows(plan: Plan, pattern: int) -> NDArray[np.intp]:
    """The rows that lose least bandwidth, by branch and bound. Most drop out after few services."""
    broken = ~plan.intact(pattern)

    def lost_bps(rows: NDArray[np.intp], services: NDArray[np.intp]) -> NDArray[np.float64]:
        cells = np.ix_(rows, services)
        routes = np.where(plan.held[cells], plan.choices[0, services], plan.choices[cells])
        return broken[np.maximum(routes, -1)] @ plan.bandwidths_bps[services]

    # The services that the failures hit come first, largest first: they tell rows apart soonest.
    order = np.lexsort((-plan.bandwidths_bps, ~broken[plan.steered(0)]))
    order = order[plan.ends_survive(pattern)[order]]
    bound_bps = lost_bps(plan.rows_within(pattern), order).min()
    rows, loss_bps = np.arange(len(plan.patterns)), np.zeros(len(plan.patterns))
    while len(order):
        services, order = np.split(order, [max(_CELLS_A_STEP // len(rows), 1)])
        loss_bps += lost_bps(rows, services)
        in_the_running = loss_bps <= max(bound_bps, loss_bps.min())
        rows, loss_bps = rows[in_the_running], loss_bps[in_the_running]
    return np.asarray(rows[loss_bps == loss_bps.min()])
