"""Solving the integer program, or a part of it, with the HiGHS solver."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from areaflip.routing.compiled import Flags
from areaflip.schemes.reroute.kernel import Floats
from areaflip.schemes.reroute.program import IntegerProgram


class Answer(NamedTuple):
    x: Floats
    bound: float  # on the solutions that differ only in the free steps


def branch_and_bound(
    program: IntegerProgram, x: Floats, free: Flags, gap: float, seconds: float, nodes: int
) -> Answer:
    """The best solution that differs from ``x`` only in the free steps, as far as limits allow.

    ``gap`` is absolute. If any step of a demand is free, those that ``x`` takes must be.
    """
    model, columns = _model(program, np.where(free, 0, x), free), int(free.sum())
    start = highspy.HighsSolution()
    solver = highspy.Highs()  # type: ignore[no-untyped-call,unused-ignore]
    options: dict[str, bool | int | float] = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": max(gap, 1e-6),
        "mip_max_nodes": nodes,
        "time_limit": max(seconds, 0.0),
    }
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    start.col_value = np.append(x[free], program.spare(x)).tolist()
    solver.setSolution(start)
    solver.run()

    found, info = x.copy(), solver.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Answer(x, -np.inf)
    found[free] = np.round(solver.getSolution().col_value[:columns])
    # Its tolerances may let a few bit/s too many pass.
    is_better = program.fits(found) and program.objective(found) < program.objective(x)
    return Answer(found if is_better else x, info.mip_dual_bound)


def _model(program: IntegerProgram, fixed: Floats, free: Flags) -> highspy.HighsLp:
    """The columns are the free steps, and then each arc's spare capacity."""
    steps, arcs = np.flatnonzero(free), len(program.room)
    count = len(steps)
    ends = np.append(program.tail[steps], program.head[steps])
    states, rows = np.unique(ends, return_inverse=True)
    signs = np.repeat([1.0, -1.0], count)
    flow = sparse.csc_array((signs, (rows, np.tile(np.arange(count), 2))))
    supply = 1.0 * np.isin(states, program.first_state) - np.isin(states + 1, program.first_state)

    shift, shifted = program.shift[:, steps], program.shift @ fixed + program.shifted
    moving = np.bincount(shift.indices, minlength=len(shifted)) > 0
    least_spare = np.zeros(arcs)
    np.maximum.at(least_spare, program.cell_arc[~moving], shifted[~moving])
    spare = sparse.eye_array(arcs, format="csr")
    matrix = sparse.block_array(
        [
            [flow, None],
            [shift[np.flatnonzero(moving)], -spare[program.cell_arc[moving]]],
            [program.load[:, steps], spare],
        ],
        format="csc",
    )
    at_most = np.append(-shifted[moving], program.room - program.load @ fixed)

    model, kinds = highspy.HighsLp(), highspy.HighsVarType
    model.num_row_, model.num_col_ = matrix.shape
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    model.col_cost_ = np.append(program.cost[steps], program.price)
    model.offset_ = float(program.cost @ fixed)
    model.col_lower_ = np.append(np.zeros(count), least_spare).tolist()
    model.col_upper_ = [1.0] * count + [np.inf] * arcs
    model.row_lower_ = np.append(supply, np.full(len(at_most), -np.inf)).tolist()
    model.row_upper_ = np.append(supply, at_most).tolist()
    spare_kind = kinds.kInteger if program.whole else kinds.kContinuous
    model.integrality_ = [kinds.kInteger] * count + [spare_kind] * arcs
    return model
