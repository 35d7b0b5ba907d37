"""The part of `verify` that holds the walks around a failed link or node against the plan."""

from collections import Counter
from collections.abc import Callable, Iterator

from areaflip.dataplane.rowsets import rows_by_value
from areaflip.dataplane.verifier.bookings import Bookings, Finding
from areaflip.dataplane.verifier.walker import Walk
from areaflip.model.arcs import Path
from areaflip.model.lsp import LspDirection
from areaflip.model.plan import Plan
from areaflip.model.units import format_delay


class FailoverCheck:
    def __init__(self, plan: Plan, cut_rows: Callable[[Walk], int]) -> None:
        self._plan, self._network, self._arcs = plan, plan.network, plan.network.arcs
        self._cut_rows = cut_rows
        self._promised: dict[LspDirection, list[tuple[int, Path]]] = {}

    def check_walks(self, who: str, index: int, side: int, walks: list[Walk]) -> Iterator[Finding]:
        """Each failure that the plan claims to cover must have a walk, along the planned detour."""
        bound_us, arrived = self._network.services[index].max_delay_us, Counter[tuple[int, Path]]()
        for walk in walks:
            if walk.failed and walk.rows and walk.delivered:
                path, when = self._path(walk), self._when(min(walk.failed))
                for element in walk.failed:
                    arrived[element, path] |= walk.rows
                if rows := walk.rows & self._cut_rows(walk):
                    yield "failed_area", rows, f"{who} {when}crosses what has failed"
                if bound_us is not None and (delay_us := self._arcs.delay_of(path)) > bound_us:
                    took = f"takes {format_delay(delay_us)}, over {format_delay(bound_us)}"
                    yield "delay", walk.rows, f"{who} {when}{took}"
        protection = self._plan.protection
        if protection and index in protection.columns:
            column = protection.choices[:, protection.columns[index]]
            for choice, rows in rows_by_value(column).items():
                promised = self._promises(protection.pairs[choice][side]) if choice >= 0 else []
                for element, path in promised:
                    if missing := rows & ~arrived[element, path]:
                        words = f"{who} {self._when(element)}does not arrive by its detour"
                        yield "unprotected", missing, words

    def book(self, bookings: Bookings, walks: list[Walk], bandwidth_bps: int) -> None:
        """Note how each failure changes the load, for traffic that still arrives."""
        usual = [(w.rows, self._path(w)) for w in walks if w.rows and not w.failed]
        for walk in walks:
            for rows, path in usual if walk.failed and walk.delivered else ():
                if both := rows & walk.rows:
                    change = Counter(self._path(walk))
                    change.subtract(path)
                    for arc, count in change.items():
                        for element in walk.failed if count else ():
                            bookings.shifted_bps[arc, element, both] += count * bandwidth_bps

    def _promises(self, lsp: LspDirection) -> list[tuple[int, Path]]:
        if lsp not in self._promised:
            arcs, exposed = self._arcs, dict(lsp.exposed(self._arcs))
            far_end = arcs.links + arcs.head[lsp.path[-1]]
            self._promised[lsp] = [
                (element, lsp.walk(arcs, {arc}) or ())
                for arc in lsp.path
                for element in arcs.elements_ahead(arc)
                if element not in exposed and element != far_end
            ]
        return self._promised[lsp]

    def _path(self, walk: Walk) -> Path:
        return tuple(map(self._arcs.leaving.__getitem__, walk.exits))

    def _when(self, element: int) -> str:
        return f"with {self._network.elements.describe(element)} down "
