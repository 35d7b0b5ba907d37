"""The integer linear program (the paper's sections 3.1 and 3.3), as sparse matrices.

Each demand has a small acyclic graph, and a solution is one path through it: first a step that
takes a working path, then for each direction a step that takes a recovery path, and a chain of
U-paths. So the paper's conditions on chains are flow conservation, with a binary variable a step::

    minimise    cost @ x + price @ spare
    subject to  one unit of flow through each demand's graph
                shift @ x + shifted  <=  spare[arc]     for each *cell*: an arc and a failed element
                load @ x + spare     <=  room           for each arc

``spare`` is what an arc reserves beyond its working load: the worst failure's need, not the sum.
Dedicated protection has no cells, and puts the recovery paths and U-paths into ``load``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areaflip.model.arcs import Arcs, Path, backwards
from areaflip.model.lsp import LspDirection, uncovered
from areaflip.routing.compiled import Ints
from areaflip.schemes.reroute.candidates import Demand, Option
from areaflip.schemes.reroute.cost_graph import CostGraph
from areaflip.schemes.reroute.kernel import Dag, Floats
from areaflip.schemes.reroute.settings import RerouteSettings
from areaflip.schemes.reroute.u_paths import UPath

_DELAY_WEIGHT = 1000  # of a mean link's delay, against a mean demand's bandwidth on one link
_RANK_WEIGHT, _RANKS = 10.0, 3
_LATE = 1 / 8  # the penalty for a first portion over the limit; an uncovered failure has 1
_SOURCE, _SINK = 0, -1


class ProgramStep(NamedTuple):
    """An arc in a demand's graph. Steps into a vertex are listed before the steps out of it."""

    tail: int
    head: int
    working: Path = ()
    side: int = 0
    u_path: UPath | None = None
    load: Sequence[int] = ()  # the arcs on which it reserves the demand's bandwidth
    misses: float = 0  # how many failures it leaves uncovered
    moves: Sequence[int] = ()  # its detours, as indices into the writer's list of them


@dataclass(frozen=True, eq=False)
class IntegerProgram:
    """Bandwidth counts in ``unit_bps``. Matrices have a column for each step."""

    steps: list[ProgramStep]
    first_step: Ints  # of each demand, and one more
    first_state: Ints  # the same for vertices. A demand's flow goes from its first to its last
    tail: Ints
    head: Ints
    size: Floats  # the bandwidth of the step's demand
    cost: Floats
    penalty: Floats  # the part of the cost that is for leaving something out
    load: sparse.csc_array
    shift: sparse.csc_array
    shifted: Floats  # by the services that are not up for choice
    cell_arc: Ints  # in rising order
    price: Floats
    room: Floats
    start: Floats  # a solution that is sure to fit: no detours, and no demand that can be left out
    unit_bps: int
    delay_price: float  # of a microsecond of switching delay
    whole: bool  # whether every bandwidth is one unit, so that ``spare`` is an integer too

    def spare(self, x: Floats) -> Floats:
        spare = np.zeros(len(self.room))
        np.maximum.at(spare, self.cell_arc, self.shift @ x + self.shifted)
        return spare

    def objective(self, x: Floats) -> float:
        return float(self.cost @ x + self.price @ self.spare(x))

    def fits(self, x: Floats) -> bool:
        return bool((self.load @ x + self.spare(x) <= self.room).all())

    @cached_property
    def owner(self) -> Ints:
        """The demand of each step."""
        return np.repeat(np.arange(len(self.first_step) - 1), np.diff(self.first_step))

    @cached_property
    def dag(self) -> Dag:
        onward = np.argsort(self.tail, kind="stable")
        first_onward = np.searchsorted(self.tail[onward], np.arange(self.first_state[-1] + 1))
        return Dag(self.tail, self.head, self.first_state, first_onward, onward)

    def lsps(self, x: Floats, demand: int, both_ways: bool) -> tuple[LspDirection, ...]:
        """What a solution gives a demand: nothing, if it is left out."""
        first, stop = self.first_step[demand : demand + 2]
        taken = [self.steps[first + n] for n in np.flatnonzero(x[first:stop]).tolist()]
        if not (path := taken[0].working):
            return ()
        lsps = []
        for side, directed in enumerate((path, backwards(path))[: 1 + both_ways]):
            u_paths = (step.u_path for step in taken if step.u_path and step.side == side)
            detours = tuple(detour for u_path in u_paths for detour in u_path.detours)
            bare = LspDirection.bare(directed)
            lsps.append(bare._replace(detours=detours or bare.detours))
        return tuple(lsps)


class IntegerProgramWriter:
    """Collects demands. `finish` turns them into a program."""

    def __init__(self, cost_graph: CostGraph, settings: RerouteSettings) -> None:
        self._cost_graph, self._arcs, self._settings = cost_graph, cost_graph.arcs, settings
        self._shared = settings.sharing == "shared"
        self.demands: list[Demand] = []
        self.steps: list[ProgramStep] = []
        self._first_step, self._states = [0], [0]
        self._start: list[int] = []
        self._moves: list[tuple[int, Path, Path]] = []  # a hop's arc, its detour, the arcs it frees

    def add(self, demand: Demand, options: Sequence[Option]) -> None:
        self.demands.append(demand)
        self._state = _SOURCE
        for option in options:
            paths = (option.path, backwards(option.path))[: len(option.u_sets)]
            if demand.all_or_nothing and not all(option.u_sets):
                continue
            begin, bare = self._new_state(), [len(self.steps)]
            self.steps.append(ProgramStep(_SOURCE, begin, option.path, load=tuple(chain(*paths))))
            for side, path in enumerate(paths):
                bare.append(len(self.steps))
                begin = self._add_side(demand, option, side, path, begin)
            if option.path == demand.served_on:
                self._start += [*bare, len(self.steps)]
            self.steps.append(ProgramStep(begin, _SINK))
        if not demand.served_on:
            self._start.append(len(self.steps))
            self.steps.append(ProgramStep(_SOURCE, _SINK))
        self._first_step.append(len(self.steps))
        self._states.append(self._states[-1] + self._state + 2)

    def _add_side(self, demand: Demand, option: Option, side: int, path: Path, begin: int) -> int:
        """Add the options to protect one direction, "none" first. Returns their end state."""
        arcs, end = self._arcs, self._new_state()
        places, numbers = arcs.places(path), dict[tuple[int, Path], int]()
        misses = [len(uncovered(arcs, path, hop, ())) for hop in range(len(path))]
        if not demand.all_or_nothing:
            self.steps.append(ProgramStep(begin, end, misses=sum(misses)))
        for u_set in option.u_sets[side]:
            state = {u.start: 0 for u in u_set.u_paths}
            state = {place: self._new_state() for place in state} | {len(path): end}
            dedicated = () if self._shared else u_set.recovery
            self.steps.append(ProgramStep(begin, state[0], load=dedicated))
            for u_path in u_set.u_paths:
                missed, moves = 0, []
                for hop, detour in enumerate(u_path.detours, u_path.start):
                    missed += len(uncovered(arcs, path, hop, detour))
                    if detour and self._shared:
                        moves.append(numbers.setdefault((hop, detour), len(self._moves)))
                        if moves[-1] == len(self._moves):
                            off = path[places[arcs.tail[detour[0]]] : places[arcs.head[detour[-1]]]]
                            self._moves.append((path[hop], detour, off))
                if not (missed and demand.all_or_nothing):
                    own = () if self._shared else set(chain(*u_path.detours)) - {*u_set.recovery}
                    ends = state[u_path.start], state[u_path.stop]
                    lacking = missed + u_path.is_late * _LATE
                    self.steps.append(ProgramStep(*ends, (), side, u_path, [*own], lacking, moves))
        return end

    def _new_state(self) -> int:
        self._state += 1
        return self._state

    def finish(self, room_bps: Ints, shifted_bps: Mapping[tuple[int, int], int]) -> IntegerProgram:
        """``room_bps`` is what other working routes leave, and ``shifted_bps`` their cells."""
        arcs, links = self._arcs, 2 * self._arcs.links
        sizes_bps = np.array([demand.bandwidth_bps for demand in self.demands], np.float64)
        unit_bps = round(sizes_bps.mean())
        first_step, first_state = np.array(self._first_step), np.array(self._states)
        owner = np.repeat(np.arange(len(self.demands)), np.diff(first_step))
        size = sparse.diags_array(sizes_bps[owner] / unit_bps)
        tails, heads, *_, loads, misses, detours = zip(*self.steps, strict=True)
        tail, head = np.array([tails, heads], np.int64)
        load = sparse.csc_array(_incidence(loads, len(arcs.tail))[:links] @ size)
        cells, moves = _cells(arcs, self._moves, [a * arcs.elements + p for a, p in shifted_bps])
        shift = sparse.csc_array(moves @ _incidence(detours, len(self._moves)) @ size)
        shifted = np.array([shifted_bps.get(divmod(c, arcs.elements), 0) for c in cells.tolist()])

        price = self._cost_graph.price[:links] / self._cost_graph.price.max(initial=1e-9)
        cost = price @ load
        dearest = 2 * price.sum() * sizes_bps.max() / unit_bps + 1
        delay_price = _DELAY_WEIGHT * links / max(sum(arcs.delay_us), 1)
        delay_price *= self._settings.objective == "delay"
        delays = delay_price * np.array(
            [s.u_path.switching_delay_us if s.u_path else 0 for s in self.steps]
        )
        cost, dearest = cost + delays, dearest + np.bincount(owner, delays).max()
        ranks = np.array([demand.rank for demand in self.demands])
        weights = _RANK_WEIGHT ** (ranks * min(1, _RANKS / max(ranks.max(), 1)))
        # Leaving a demand out costs more than leaving the longest path unprotected both ways.
        left_out = (tail == _SOURCE) & (head == _SINK)
        most_misses = 4 * max(len(step.working) for step in self.steps) + 1
        penalty = np.ceil(dearest) / _LATE * weights[owner] * (left_out * most_misses + misses)
        return IntegerProgram(
            steps=self.steps,
            first_step=first_step,
            first_state=first_state,
            tail=first_state[owner] + tail,
            head=np.where(head == _SINK, first_state[owner + 1] - 1, first_state[owner] + head),
            size=size.diagonal(),
            cost=cost + penalty,
            penalty=penalty,
            load=load,
            shift=shift,
            shifted=shifted / unit_bps,
            cell_arc=cells // arcs.elements,
            price=price,
            room=(room_bps[:links] + 0.5) / unit_bps,  # so that no rounding refuses an exact fit
            start=np.bincount(self._start, minlength=len(self.steps)).astype(np.float64),
            unit_bps=unit_bps,
            delay_price=delay_price,
            whole=all(bps % unit_bps == 0 for bps in chain(sizes_bps, shifted_bps.values())),
        )


def _cells(
    arcs: Arcs, moves: Sequence[tuple[int, Path, Path]], known: Sequence[int]
) -> tuple[Ints, sparse.csc_array]:
    """The cells whose load can rise, and each detour's effect on them: `Footprints` in bulk."""
    count, links = len(arcs.tail), 2 * arcs.links
    hops = np.array([move[0] for move in moves], np.int64)
    onto, off = _incidence([m[1] for m in moves], count), _incidence([m[2] for m in moves], count)
    change = sparse.coo_array((onto - off)[:links])
    heads = np.array(arcs.head, np.int64)
    arc, hop = change.row.astype(np.int64), hops[change.col]
    by_link = hop < links
    merges = heads[np.array([move[1][-1] for move in moves], np.int64)]
    by_node = (heads[hop] < arcs.nodes) & (merges[change.col] != heads[hop])
    failed = np.concatenate([(hop >> 1)[by_link], arcs.links + heads[hop][by_node]])
    cell = np.concatenate([arc[by_link], arc[by_node]]) * arcs.elements + failed
    column, amount = (np.concatenate([v[by_link], v[by_node]]) for v in (change.col, change.data))
    cells = np.unique(np.append(cell[amount > 0], np.array(known, np.int64)))
    row = np.searchsorted(cells, cell).astype(np.int32)
    kept = np.append(cells, -1)[row] == cell
    shape = len(cells), len(moves)
    return cells, sparse.csc_array((amount[kept], (row[kept], column[kept])), shape)


def _incidence(columns: Sequence[Sequence[int]], rows: int) -> sparse.csc_array:
    """A matrix that counts how often each column lists each row, so that loads are products."""
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    listed = np.fromiter(chain.from_iterable(columns), np.int32, starts[-1])
    return sparse.csc_array((np.ones(len(listed)), listed, starts), (rows, len(columns)))
