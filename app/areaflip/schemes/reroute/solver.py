"""Solving the program: a bound from prices, a start from annealing, and then HiGHS.

Every demand touches hundreds of cells, so the linear programs are dense, and branch and bound alone
is slow even for twenty demands. The bound and the start rule out most steps before it begins.
"""

import time
from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from areaflip.routing.compiled import Flags
from areaflip.schemes.reroute.annealing import Annealer
from areaflip.schemes.reroute.highs import branch_and_bound
from areaflip.schemes.reroute.kernel import Floats
from areaflip.schemes.reroute.program import IntegerProgram
from areaflip.schemes.reroute.relaxation import choose, flow_of, relax

_ROUNDS, _SMALL_EFFORT = 300, 0.1  # HiGHS needs little help with a small program
_MOVES_A_DEMAND, _MOST_MOVES, _COOLINGS = 2000, 8_000_000, 4
# Sizes count a matrix's nonzeros. Effort is limited in search nodes, not time, so runs repeat.
_SMALL, _TOO_LARGE = 4000, 1_000_000
_NODES, _NEIGHBOURHOOD_NODES, _NEIGHBOURHOODS = 500, 20, 24
_EXACT = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """``objective`` and ``bound`` leave out the penalties that no choice avoids."""

    x: Floats
    objective: float
    bound: float
    timed_out: bool

    @property
    def gap(self) -> float:
        """The share of the objective that a better choice among the candidates might save."""
        saving = self.objective - self.bound
        return saving / self.objective if saving > _EXACT * max(self.objective, 1) else 0.0


def solve(
    program: IntegerProgram, gap: float, deadline: float | None = None, seed: int = 0
) -> Solution:
    """A small program is solved exactly, and any other until it is within the gap.

    Without a ``deadline``, on ``time.monotonic``, the search gives up after a fixed effort.
    """
    return _Search(program, gap, inf if deadline is None else deadline, seed).run()


class _Search:
    def __init__(self, program: IntegerProgram, gap: float, deadline: float, seed: int) -> None:
        self._program, self._gap, self._deadline, self._seed = program, gap, deadline, seed
        self._x = program.start
        self._unavoidable = choose(program, program.penalty, 1)
        self._sizes = np.diff(program.shift.indptr) + np.diff(program.load.indptr) + 2
        halfway = (time.monotonic() + deadline) / 2
        self._effort = _SMALL_EFFORT if self._sizes.sum() <= _SMALL else 1
        self._relaxed = relax(
            program, int(_ROUNDS * self._effort), lambda: time.monotonic() > halfway
        )
        self._regret = choose(program, self._relaxed.cost, 1).regret
        self._bound = max(self._relaxed.bound, self._unavoidable.total)
        if program.whole and not (np.append(program.cost, program.price) % 1).any():
            self._bound = ceil(self._bound - _EXACT)

    def run(self) -> Solution:
        program = self._program
        annealer = Annealer(program, self._relaxed.cost, self._seed)
        moves = int(_MOVES_A_DEMAND * self._effort) * (len(program.first_step) - 1)
        for cooling in range(_COOLINGS):
            self._x = annealer.improved(self._x, min(moves << cooling, _MOST_MOVES), self._is_late)
            if self._is_done() or self._size(self._core()) <= _SMALL:
                break
        if self._size(core := self._core()) > _SMALL:
            self._make_room()
        elif self._solution().gap and not self._is_late():
            self._branch(core, 0, _NODES)
        while self._deadline < inf and not self._is_done():
            if self._size(core := self._core()) > _TOO_LARGE:
                self._x = annealer.improved(self._x, _MOST_MOVES, self._is_late)
            else:
                self._branch(core, self._gap * self._solution().bound, 2**31 - 1)
                break
        return self._solution()

    def _solution(self) -> Solution:
        objective, floor = self._program.objective(self._x), self._unavoidable.total
        bound = min(self._bound, objective)
        return Solution(self._x, objective - floor, bound - floor, self._is_late())

    def _is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def _is_done(self) -> bool:
        return self._solution().gap <= self._gap or self._is_late()

    def _size(self, steps: Flags) -> int:
        return int(self._sizes[steps].sum())

    def _core(self) -> Flags:
        """The steps that a better solution could use. Any other puts the bound above our cost."""
        slack = self._program.objective(self._x) - self._relaxed.bound + _EXACT
        hopeful = (self._regret <= slack) | (self._x > 0)
        return flow_of(self._program, hopeful.astype(np.float64)) > 0

    def _branch(self, core: Flags, gap: float, nodes: int) -> None:
        seconds = self._deadline - time.monotonic()
        self._x, bound = branch_and_bound(self._program, self._x, core, gap, seconds, nodes)
        self._bound = max(self._bound, bound)

    def _make_room(self) -> None:
        """Annealing moves one demand at a time. Here HiGHS moves one together with its rivals."""
        program, owner = self._program, self._program.owner
        sizes = np.bincount(owner, self._sizes)
        short = np.bincount(owner, np.where(self._x > 0, self._unavoidable.regret, 0))
        for demand in np.argsort(-short, kind="stable")[:_NEIGHBOURHOODS]:
            if short[demand] < 0.5 or self._is_late():
                return
            x = self._x
            left = np.maximum(program.room - program.load @ x - program.spare(x), 0)
            wanted = program.load @ (owner == demand) > 0
            crowding = wanted / (left + 0.1) ** 2
            in_the_way = crowding @ program.load + crowding[program.cell_arc] @ program.shift / 8
            rivals = np.bincount(owner, in_the_way * x)
            rivals[demand] = inf
            order = np.argsort(-rivals, kind="stable")
            free = np.isin(owner, order[: max(np.searchsorted(sizes[order].cumsum(), _SMALL), 1)])
            seconds = self._deadline - time.monotonic()
            self._x = branch_and_bound(program, x, free, 1, seconds, _NEIGHBOURHOOD_NODES).x
