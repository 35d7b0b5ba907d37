"""The tables, checks and runtime of any scheme whose section is `Detours`."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.lsps import LspBuilder, LspEnds
from areaflip.dataplane.rowsets import rows_by_value
from areaflip.dataplane.verifier.bookings import Finding
from areaflip.dataplane.verifier.walker import Walk
from areaflip.model.arcs import Arcs, Path
from areaflip.model.delivery import Delivery
from areaflip.model.lsp import Detours, LspDirection, ProtectedLsp
from areaflip.model.plan import Plan
from areaflip.schemes.base import Checker, Json, Scheme, TableWriter
from areaflip.schemes.reroute.views import detour_entries


class LocalRepair(Scheme):
    def section(self, plan: Plan) -> Detours:
        section = plan.sections[self.name]
        assert isinstance(section, Detours)
        return section

    def table_writer(self, plan: Plan, lsps: LspBuilder) -> TableWriter:
        return _DetourTables(plan, self.section(plan), lsps)

    def checker(self, plan: Plan) -> Checker:
        return _DetourChecker(plan, self.section(plan))

    def proved(self, plan: Plan) -> str:
        return (
            "With any one link or node down, in every pattern, each service that the plan "
            "protects against it arrives by its detour, within capacity and delay."
        )

    def carry(self, so_far: Delivery) -> Iterator[tuple[int, Sequence[Path]]]:
        if self.name in so_far.plan.sections:
            arcs, detours = so_far.plan.network.arcs, self.section(so_far.plan)
            for service in so_far.diverted(detours.services):
                pair = detours.protected_lsp(so_far.row, service) or ()
                taken = [lsp.walk(arcs, so_far.arcs_down, so_far.arcs_held) or () for lsp in pair]
                if taken != [lsp.path for lsp in pair]:
                    yield service, taken

    def show(self, plan: Plan, row: int, view: Json) -> None:
        for number in self.services(plan.network) if "node" not in view else ():
            service, entries = plan.network.services[number], view["services"]
            pair = plan.protected_lsp(plan.pattern_row(row), number)
            if pair and entries[service.name]["path"]:
                more = {"protection": service.protection} | _entries_in(plan)(pair)
                entries[service.name] = entries[service.name] | more


@lru_cache(maxsize=1)
def _entries_in(plan: Plan) -> Callable[[ProtectedLsp], Json]:
    """Most patterns have the same detours."""
    return cache(partial(detour_entries, plan.network))


class _DetourTables:
    """Each PLR gets a fast-failover group. Choice ``len(plan.routes) + n`` is protected LSP n."""

    def __init__(self, plan: Plan, detours: Detours, lsps: LspBuilder) -> None:
        self._plan, self._detours, self._lsps = plan, detours, lsps

    def steer(self, choices: NDArray[np.int32]) -> None:
        rows = [self._plan.pattern_row(row) for row in range(choices.shape[1])]
        for service, own in zip(self._detours.services, self._detours.choices[rows].T, strict=True):
            choices[service, own >= 0] = len(self._plan.routes) + own[own >= 0]

    def lay(self, service: int, choice: int, side: int) -> LspEnds:
        plan = self._plan
        if choice >= len(plan.routes):
            return self._lsps.lay(self._detours.pairs[choice - len(plan.routes)][side])
        return self._lsps.lay_path(plan.path_along(plan.routes[choice], service), side)

    def finish(self) -> None:
        pass


class _DetourChecker:
    """Each failure that the plan claims to cover must have a walk along the planned detour."""

    returns, watches_all = 0, False

    def __init__(self, plan: Plan, detours: Detours) -> None:
        self._network, self._detours = plan.network, detours
        self._promises = cache(partial(_promises, plan.network.arcs))

    def check_walks(self, who: str, index: int, side: int, walks: list[Walk]) -> Iterator[Finding]:
        network, detours, arrived = self._network, self._detours, Counter[tuple[int, Path]]()
        if index not in detours.columns:
            return
        for walk in walks:
            for element in walk.failed if walk.delivered else ():
                arrived[element, walk.path(network.arcs)] |= walk.rows
        for choice, rows in rows_by_value(detours.choices[:, detours.columns[index]]).items():
            for element, path in self._promises(detours.pairs[choice][side]) if choice >= 0 else ():
                if missing := rows & ~arrived[element, path]:
                    when = f"with {network.elements.describe(element)} down"
                    yield "unprotected", missing, f"{who} {when} does not arrive by its detour"

    def check_tables(self, *_: object) -> tuple[()]:
        return ()


def _promises(arcs: Arcs, lsp: LspDirection) -> list[tuple[int, Path]]:
    uncovered = {*dict(lsp.exposed(arcs)), arcs.links + arcs.head[lsp.path[-1]]}
    return [
        (element, lsp.walk(arcs, {arc}) or ())
        for arc in lsp.path
        for element in arcs.elements_ahead(arc)
        if element not in uncovered
    ]


def collect(
    plan: Plan,
    services: tuple[int, ...],
    rows: Iterable[Mapping[int, ProtectedLsp]],
    is_shared: bool,
    progress: Callable[[int, int], None] | None,
) -> Detours:
    """A section from the protected LSPs of each pattern, by service."""
    columns = {service: column for column, service in enumerate(services)}
    choices = np.full((len(plan.patterns), len(services)), -1, np.int32)
    numbers: dict[ProtectedLsp, int] = {}
    for row, pairs in enumerate(rows):
        for service, pair in pairs.items():
            choices[row, columns[service]] = numbers.setdefault(pair, len(numbers))
        if progress:
            progress(row + 1, len(plan.patterns))
    return Detours(services, tuple(numbers), choices, is_shared)
