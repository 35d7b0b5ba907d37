"""The part of `verify` that holds the walks around a failed link or node against the plan."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.rowsets import first_row, row_flags, row_set, rows_by_value
from areaflip.dataplane.walker import Walk
from areaflip.model.arcs import Path
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.model.protection import Lane
from areaflip.model.units import format_bandwidth, format_delay

Finding = tuple[str, int, str]
"""A violation's kind, the rows that show it, and its message."""


class FailoverCheck:
    def __init__(self, plan: Plan, cut_rows: Callable[[Walk], int]) -> None:
        self._plan, self._network, self._arcs = plan, plan.network, plan.network.arcs
        self._cut_rows = cut_rows
        self._promised: dict[Lane, list[tuple[int, Path]]] = {}
        self._shifted_bps: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)  # by rows

    def check_walks(self, who: str, index: int, side: int, walks: list[Walk]) -> Iterator[Finding]:
        """Each failure that the plan claims to cover must have a walk, along the planned detour."""
        bound_us, arrived = self._network.services[index].max_delay_us, Counter[tuple[int, Path]]()
        for walk in walks:
            if walk.failed and walk.rows and walk.delivered:
                path, when = self._path(walk), self._when(min(walk.failed))
                for part in walk.failed:
                    arrived[part, path] |= walk.rows
                if rows := walk.rows & self._cut_rows(walk):
                    yield "failed_area", rows, f"{who} {when}crosses what has failed"
                if bound_us is not None and (delay_us := self._arcs.delay_of(path)) > bound_us:
                    took = f"takes {format_delay(delay_us)}, over {format_delay(bound_us)}"
                    yield "delay", walk.rows, f"{who} {when}{took}"
        protection = self._plan.protection
        if protection and index in protection.columns:
            column = protection.choices[:, protection.columns[index]]
            for choice, rows in rows_by_value(column).items():
                promised = self._promises(protection.guards[choice][side]) if choice >= 0 else []
                for part, path in promised:
                    if missing := rows & ~arrived[part, path]:
                        words = f"{who} {self._when(part)}does not arrive by its detour"
                        yield "unprotected", missing, words

    def book(self, walks: list[Walk], bandwidth_bps: int) -> None:
        """Note how each failure changes the load, for traffic that still arrives."""
        usual = [(w.rows, self._path(w)) for w in walks if w.rows and not w.failed]
        for walk in walks:
            for rows, path in usual if walk.failed and walk.delivered else ():
                if both := rows & walk.rows:
                    change = Counter(self._path(walk))
                    change.subtract(path)
                    for arc, count in change.items():
                        for part in walk.failed if count else ():
                            self._shifted_bps[arc, part][both] += count * bandwidth_bps

    def check_capacity(self, loads_bps: dict[Port, NDArray[np.int64]]) -> Iterator[Finding]:
        """``loads_bps`` holds each link's load in every row, while no part has failed."""
        arcs, peaks_bps = self._arcs, {port: int(bps.max()) for port, bps in loads_bps.items()}
        for (arc, part), changes_bps in self._shifted_bps.items():
            if not arcs.is_link(arc):
                continue
            port, capacity_bps = arcs.port[arc], self._network.links[arc >> 1].capacity_bps
            if peaks_bps[port] + sum(max(bps, 0) for bps in changes_bps.values()) <= capacity_bps:
                continue
            load_bps = loads_bps[port].copy()
            for rows, bps in changes_bps.items():
                load_bps[row_flags(rows, len(load_bps))] += bps
            if rows := row_set(load_bps > np.maximum(loads_bps[port], capacity_bps)):
                link = f'the link from "{port.switch}" to "{arcs.port[arc ^ 1].switch}"'
                load = format_bandwidth(int(load_bps[first_row(rows)]))
                words = f"{self._when(part)}carries {load} and has {format_bandwidth(capacity_bps)}"
                yield "overbooked", rows, f"{link} {words}"

    def _promises(self, lane: Lane) -> list[tuple[int, Path]]:
        if lane not in self._promised:
            arcs, exposed = self._arcs, dict(lane.exposed(self._arcs))
            far_end = arcs.links + arcs.head[lane.path[-1]]
            self._promised[lane] = [
                (part, lane.walk(arcs, {arc}) or ())
                for arc in lane.path
                for part in arcs.parts_ahead(arc)
                if part not in exposed and part != far_end
            ]
        return self._promised[lane]

    def _path(self, walk: Walk) -> Path:
        return tuple(map(self._arcs.leaving.__getitem__, walk.exits))

    def _when(self, part: int) -> str:
        return f"with {self._network.parts.describe(part)} down "
