"""Finding good solutions of the program by simulated annealing, guided by `relaxation`'s prices."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from areaflip.schemes.reroute.kernel import Assignment, Columns, Floats, Problem, Scratch, anneal
from areaflip.schemes.reroute.program import IntegerProgram
from areaflip.schemes.reroute.relaxation import choose

_HOT, _COLD, _HEATS = 0.5, 0.025, 24  # a temperature of 1 is a mean demand's cost on one link
_NEAR, _FAR = 0.35, 5.0  # how much more than the best a mean demand's proposal tends to cost
_MOVES_A_CALL = 200_000


class Annealer:
    def __init__(self, program: IntegerProgram, cost: Floats, seed: int) -> None:
        """``cost`` is used to propose moves. The program's own costs decide which are kept."""
        self._program, arcs = program, len(program.room)
        self._problem = Problem(
            program.dag,
            program.cost,
            _columns(program.load),
            _columns(program.shift),
            program.cell_arc,
            np.searchsorted(program.cell_arc, np.arange(arcs + 1)),
            program.price,
            program.room,
        )
        self._scratch = Scratch(
            np.empty((2, np.diff(program.first_state).max()), np.int64),
            np.empty(arcs, np.int64),
            np.full(arcs, -1.0),
            np.array([seed % 2**63], np.int64),
        )
        # A large demand would never move at a heat that suits the others, or be offered a move.
        hot = max(_HOT, program.size.max() / 5)
        self._heats = np.append(np.geomspace(hot, _COLD, _HEATS - 1), 0)
        self._near = choose(program, cost / np.sqrt(program.size), _NEAR).share
        # The prices avoid full links too strongly, so some proposals ignore the prices.
        self._far = choose(program, program.cost, _FAR).share

    def improved(self, best: Floats, moves: int, out_of_time: Callable[[], bool]) -> Floats:
        """The best solution seen while cooling once. It makes some moves even if out of time."""
        program, x = self._program, best
        least, batch = program.objective(best), -(-moves // _HEATS)
        for heat in np.repeat(self._heats, -(-batch // _MOVES_A_CALL)):
            taken = np.full(program.first_state[-1], -1)
            taken[program.tail[x > 0]] = np.flatnonzero(x)
            shifted = program.shift @ x + program.shifted
            assignment = Assignment(taken, program.load @ x, shifted, program.spare(x))
            count = min(batch, _MOVES_A_CALL)
            for share, part in ((self._far, count // 16), (self._near, count)):
                anneal(self._problem, assignment, share, self._scratch, heat, part)
            x = np.bincount(taken[taken >= 0], minlength=len(x)).astype(np.float64)
            if (objective := program.objective(x)) < least and program.fits(x):
                best, least = x, objective
            if out_of_time():
                break
        return best


def _columns(matrix: sparse.csc_array) -> Columns:
    return Columns(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
