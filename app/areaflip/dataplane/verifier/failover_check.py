"""The part of `verify` that checks the walks around a failed link or node."""

from collections import Counter
from collections.abc import Callable, Iterator

from areaflip.dataplane.verifier.bookings import Bookings, Finding
from areaflip.dataplane.verifier.walker import Walk
from areaflip.model.plan import Plan
from areaflip.model.units import format_delay


class FailoverCheck:
    def __init__(self, plan: Plan, cut_rows: Callable[[Walk], int]) -> None:
        self._network, self._arcs = plan.network, plan.network.arcs
        self._cut_rows = cut_rows

    def check_walks(self, who: str, index: int, walks: list[Walk]) -> Iterator[Finding]:
        """A packet on a detour must avoid the row's failure domains, and meet its delay bound."""
        bound_us = self._network.services[index].max_delay_us
        for walk in walks:
            if walk.failed and walk.rows and walk.delivered:
                path = walk.path(self._arcs)
                when = f"with {self._network.elements.describe(min(walk.failed))} down "
                if rows := walk.rows & self._cut_rows(walk):
                    yield "failed_area", rows, f"{who} {when}crosses what has failed"
                if bound_us is not None and (delay_us := self._arcs.delay_of(path)) > bound_us:
                    took = f"takes {format_delay(delay_us)}, over {format_delay(bound_us)}"
                    yield "delay", walk.rows, f"{who} {when}{took}"

    def book(self, bookings: Bookings, walks: list[Walk], bandwidth_bps: int) -> None:
        """Note how each failure changes the load, for traffic that still arrives."""
        usual = [(w.rows, w.path(self._arcs)) for w in walks if w.rows and not w.failed]
        for walk in walks:
            for rows, path in usual if walk.failed and walk.delivered else ():
                if both := rows & walk.rows:
                    change = Counter(walk.path(self._arcs))
                    change.subtract(path)
                    for arc, count in change.items():
                        for element in walk.failed if count else ():
                            bookings.shifted_bps[arc, element, both] += count * bandwidth_bps
