"""The two inner loops of the solver: all demands' cheapest paths, and annealing.

A *state* is a vertex of a demand's graph (see `program`), and a *step* is an arc in it. Steps are
sorted so that those into a state come before those out of it.
"""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.routing.compiled import Ints, compiled, entry_point

Floats = NDArray[np.float64]


class Dag(NamedTuple):
    """All demands' graphs. The steps out of a state start at ``onward[first_onward[state]]``."""

    tail: Ints
    head: Ints
    first_state: Ints
    first_onward: Ints
    onward: Ints


class Columns(NamedTuple):
    """A sparse matrix, column by column."""

    first: Ints
    row: Ints
    value: Floats


class Assignment(NamedTuple):
    """A solution, with the loads that it causes."""

    taken: Ints  # the step out of each state on a demand's path, else -1
    load: Floats
    shifted: Floats
    spare: Floats


class Problem(NamedTuple):
    dag: Dag
    cost: Floats
    load: Columns
    shift: Columns
    cell_arc: Ints
    first_cell: Ints  # of each arc, and one more
    price: Floats
    room: Floats


class Scratch(NamedTuple):
    steps: Ints  # two rows: the steps that a move takes, and those that it gives up
    arcs: Ints  # those that it touches
    new_spare: Floats  # by arc, and negative for one that is not touched
    seed: Ints


@entry_point
def soft_paths(dag: Dag, cost: Floats, softness: float, rest: Floats, share: Floats) -> float:
    """Spread each demand over its paths, in proportion to ``exp(-cost / softness)``.

    ``share`` gets the part of its tail's flow that each step takes. Returns the sum of the
    demands' least costs, which no softness affects.
    """
    least, soft = rest[0], rest[1]
    least[:] = inf
    for demand in range(1, len(dag.first_state)):
        least[dag.first_state[demand] - 1] = soft[dag.first_state[demand] - 1] = 0
    for step in range(len(cost) - 1, -1, -1):
        tail, head = dag.tail[step], dag.head[step]
        if least[head] < inf:
            via = cost[step] + soft[head]
            if least[tail] < inf:
                apart = abs(via - soft[tail]) / softness
                via = min(via, soft[tail]) - (softness * log(1 + exp(-apart)) if apart < 30 else 0)
            least[tail], soft[tail] = min(least[tail], cost[step] + least[head]), via
    for step in range(len(cost)):
        tail, head = dag.tail[step], dag.head[step]
        worse = (cost[step] + soft[head] - soft[tail]) / softness if least[head] < inf else inf
        share[step] = exp(-worse) if worse < 30 else 0
    total = 0.0
    for demand in range(len(dag.first_state) - 1):
        total += least[dag.first_state[demand]]
    return total


@entry_point
def spread(dag: Dag, share: Floats, arrived: Floats, flow: Floats) -> None:
    """The flow on each step, if each state passes on what it gets by these shares."""
    arrived[:] = 0
    for demand in range(len(dag.first_state) - 1):
        arrived[dag.first_state[demand]] = 1
    for step in range(len(share)):
        flow[step] = arrived[dag.tail[step]] * share[step]
        arrived[dag.head[step]] += flow[step]


@entry_point
def anneal(
    problem: Problem,
    assignment: Assignment,
    share: Floats,
    scratch: Scratch,
    heat: float,
    moves: int,
) -> None:
    """Try moves that overbook no arc. One that adds cost c is kept with chance exp(-c / heat).

    A move leaves a demand's path at some state, and follows the shares until it meets it again.
    """
    dag, taken, new, old = problem.dag, assignment.taken, scratch.steps[0], scratch.steps[1]
    for move in range(moves):
        demand = move % (len(dag.first_state) - 1)
        fork, sink = _fork(dag, taken, demand, scratch.seed), dag.first_state[demand + 1] - 1
        news, olds, state = 0, 0, fork
        while news == 0 or (state != sink and taken[state] < 0):
            new[news] = _draw(dag, share, state, scratch.seed)
            news, state = news + 1, dag.head[new[news]]
        if new[0] == taken[fork]:
            continue
        while fork != state:
            old[olds] = taken[fork]
            olds, fork = olds + 1, dag.head[taken[fork]]
        _exchange(problem, assignment, old[:olds], new[:news])
        touched = _touch(problem, scratch, new[:news], _touch(problem, scratch, old[:olds], 0))
        change = _price(problem, assignment, scratch, touched)
        for step in new[:news]:
            change += problem.cost[step]
        for step in old[:olds]:
            change -= problem.cost[step]
        keep = change <= -heat * log(_random(scratch.seed))
        if not keep:
            _exchange(problem, assignment, new[:news], old[:olds])
        for arc in scratch.arcs[:touched]:
            if keep:
                assignment.spare[arc] = scratch.new_spare[arc]
            scratch.new_spare[arc] = -1


@compiled
def _fork(dag: Dag, taken: Ints, demand: int, seed: Ints) -> int:
    """A random state on a demand's path, among those with more than one step out."""
    state: int = dag.first_state[demand]
    chosen, seen = state, 0
    while taken[state] >= 0:
        if dag.first_onward[state + 1] - dag.first_onward[state] > 1:
            seen += 1
            if _random(seed) * seen <= 1:
                chosen = state
        state = dag.head[taken[state]]
    return chosen


@compiled
def _draw(dag: Dag, share: Floats, state: int, seed: Ints) -> int:
    left, chosen = _random(seed), -1
    for step in dag.onward[dag.first_onward[state] : dag.first_onward[state + 1]]:
        if share[step] > 0 and left > 0:
            chosen, left = step, left - share[step]
    return chosen


@compiled
def _exchange(problem: Problem, assignment: Assignment, old: Ints, new: Ints) -> None:
    for steps, sign in ((old, -1), (new, 1)):
        for step in steps:
            assignment.taken[problem.dag.tail[step]] = step if sign > 0 else -1
            _add(problem.load, step, sign, assignment.load)
            _add(problem.shift, step, sign, assignment.shifted)


@compiled
def _add(matrix: Columns, column: int, factor: int, vector: Floats) -> None:
    for place in range(matrix.first[column], matrix.first[column + 1]):
        vector[matrix.row[place]] += factor * matrix.value[place]


@compiled
def _touch(problem: Problem, scratch: Scratch, steps: Ints, touched: int) -> int:
    load, shift = problem.load, problem.shift
    for step in steps:
        for arc in load.row[load.first[step] : load.first[step + 1]]:
            touched = _note(scratch, arc, touched)
        for cell in shift.row[shift.first[step] : shift.first[step + 1]]:
            touched = _note(scratch, problem.cell_arc[cell], touched)
    return touched


@compiled
def _note(scratch: Scratch, arc: int, touched: int) -> int:
    if scratch.new_spare[arc] >= 0:
        return touched
    scratch.new_spare[arc], scratch.arcs[touched] = 0, arc
    return touched + 1


@compiled
def _price(problem: Problem, assignment: Assignment, scratch: Scratch, touched: int) -> float:
    """The rise in cost of the touched arcs' spare capacity, or infinity if one is overbooked."""
    change = 0.0
    for arc in scratch.arcs[:touched]:
        spare = 0.0
        for shifted in assignment.shifted[problem.first_cell[arc] : problem.first_cell[arc + 1]]:
            spare = max(spare, shifted)
        if assignment.load[arc] + spare > problem.room[arc]:
            return inf
        scratch.new_spare[arc] = spare
        change += problem.price[arc] * (spare - assignment.spare[arc])
    return change


@compiled
def _random(seed: Ints) -> float:
    """In (0, 1], by Knuth's linear congruential generator. Numba's own is shared by the process."""
    seed[0] = seed[0] * 6364136223846793005 + 1442695040888963407
    return float(((seed[0] >> 11) & (2**53 - 1)) + 1) / 2**53
