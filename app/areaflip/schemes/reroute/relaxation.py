"""A lower bound on the integer program, by Lagrangian relaxation.

Replace the constraints that tie demands together by prices: each arc splits its price among the
failures, and each demand pays for the load that it shifts. Each demand can then choose alone, by a
shortest path, and their total cost is a lower bound for any split. Moving price towards each arc's
worst failures raises the bound to that of the linear program, far faster than the simplex method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from areaflip.schemes.reroute.kernel import Floats, soft_paths, spread
from areaflip.schemes.reroute.program import IntegerProgram

_PACE = 0.3
_SOFTNESS = 0.05, 0.005  # at first and at last. Without any, ties would make the prices swing
_MAX_LOG = 25.0
_MAX_LOG_RATIO = 12.0  # between an arc's failures, so that a cheap one can still catch up


class PricedPaths(NamedTuple):
    """How the demands would choose at some costs of the steps."""

    total: float  # of their least costs
    share: Floats  # the part of its tail's flow that each step takes
    regret: Floats  # how much more each step costs than the best path from its tail


class Relaxation(NamedTuple):
    bound: float
    cost: Floats  # of each step, at the prices that give the bound


def choose(program: IntegerProgram, cost: Floats, softness: float) -> PricedPaths:
    rest, share = np.empty((2, program.first_state[-1])), np.empty_like(cost)
    total = soft_paths(program.dag, cost, softness, rest, share)
    with np.errstate(invalid="ignore"):  # a dead end's regret is no number
        return PricedPaths(total, share, cost + rest[0, program.head] - rest[0, program.tail])


def flow_of(program: IntegerProgram, share: Floats) -> Floats:
    flow = np.empty_like(share)
    spread(program.dag, share, np.empty(program.first_state[-1]), flow)
    return flow


def relax(program: IntegerProgram, rounds: int, out_of_time: Callable[[], bool]) -> Relaxation:
    arcs, arc = len(program.room), program.cell_arc
    # All as logarithms: each cell's weight against its arc's healthy state, and each arc's markup.
    weight, markup = np.zeros(len(arc)), np.zeros(arcs)
    trend, variance = np.zeros(len(arc)), np.zeros(arcs)
    best = Relaxation(-np.inf, program.cost)
    by_load, by_shift = program.load.T, program.shift.T
    for number, softness in enumerate(np.geomspace(*_SOFTNESS, rounds)):
        top = np.zeros(arcs)
        np.maximum.at(top, arc, weight)
        weight = np.maximum(weight, top[arc] - _MAX_LOG_RATIO)
        part = np.exp(weight - top[arc])
        part /= (np.bincount(arc, part, arcs) + np.exp(-top))[arc]
        surcharge = program.price * np.expm1(markup)
        cell_price = part * (program.price + surcharge)[arc]

        cost = program.cost + by_load @ surcharge + by_shift @ cell_price
        paths = choose(program, cost, softness)
        bound = paths.total + cell_price @ program.shifted - surcharge @ program.room
        if bound > best.bound:
            best = Relaxation(float(bound), cost)
        if out_of_time():
            break

        flow = flow_of(program, paths.share)
        shifted = program.shift @ flow + program.shifted
        mean = np.bincount(arc, part * shifted, arcs)
        now = np.maximum(np.bincount(arc, part * shifted**2, arcs) - mean**2, 0)
        variance = 0.9 * variance + 0.1 * now if number else now
        trend = (trend + shifted / np.sqrt(variance + 1e-9)[arc]) / 2
        pace = _PACE * (1 - number / rounds)
        weight += pace * trend
        excess = (program.load @ flow + mean - program.room) / np.maximum(program.room, 1)
        markup = np.clip(markup + pace * np.clip(4 * excess, -1, 1), 0, _MAX_LOG)
    return best
