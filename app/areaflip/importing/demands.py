"""Turning one-way demands into services, which carry the same bandwidth in both directions."""

from collections import defaultdict
from dataclasses import dataclass, replace

from areaflip.dataplane.entries import MAX_METERED_BPS
from areaflip.importing import roles
from areaflip.importing.cells import Cells, tell_unread, text_in
from areaflip.importing.names import Ends, Names, printable
from areaflip.importing.notes import Notes
from areaflip.importing.records import RecordTable
from areaflip.importing.settings import ImportSettings
from areaflip.model.units import parse_bandwidth

_SMALLER_UNIT = {"1 Mbps": "1 kbps", "1 kbps": "1 bps"}
_MAX_PRIORITY = 2**31 - 1


@dataclass(frozen=True)
class ImportedDemand:
    ends: Ends
    bandwidth_bps: int
    name: str | None = None
    max_delay_us: int | None = None
    priority: int = 0


def read_demands(
    table: RecordTable, names: Names, settings: ImportSettings, notes: Notes
) -> list[ImportedDemand]:
    name_columns = roles.columns(table.headers, roles.DEMAND_NAME)
    bounds = Cells(table, roles.MAX_DELAY, notes)
    message = f"Took a delay bound of 1 as {settings.delay_unit or '1 ms'}, for {{}} without a unit"
    notes.assume("max_delay_unit", len(bounds.bare), "value", message, "--delay-unit")
    tell_unread(
        table, (roles.DEMAND_NAME, roles.DEMAND, roles.MAX_DELAY, roles.PRIORITY), [], notes, None
    )
    demands, empty = [], 0
    for record, ends, bandwidth_bps, bound_us, priority in zip(
        table.records,
        names.resolve(table.records, "demand"),
        _bandwidths(table, settings, notes),
        bounds.quantities(settings.delay_unit or "1 ms"),
        Cells(table, roles.PRIORITY, notes).numbers(),
        strict=True,
    ):
        rank, words = priority or (0.0, "")
        if words or not rank.is_integer() or abs(rank) > _MAX_PRIORITY:
            notes.fault(record.place, f'the priority "{rank:g}{words}" is not a whole number')
        elif ends and bandwidth_bps and ends[0] != ends[1]:
            name = printable(text_in(record, name_columns) or "") or None
            bound = None if bound_us is None else int(bound_us)
            demands.append(ImportedDemand(ends, int(bandwidth_bps), name, bound, int(rank)))
        else:
            empty += 1
    message = "Dropped {} of nothing, or from a node to itself"
    notes.assume("empty_demands", empty, "demand", message, None)
    return demands if settings.merge_demands == "none" else _merged(demands, settings, notes)


def _bandwidths(table: RecordTable, settings: ImportSettings, notes: Notes) -> list[float | None]:
    cells = Cells(table, roles.DEMAND, notes)
    unit, why = settings.demand_unit, ""
    if unit is None:
        unit, largest = cells.likely_bandwidth_unit(), max(cells.bare, default=0)
        while unit in _SMALLER_UNIT and largest * parse_bandwidth(unit) > MAX_METERED_BPS:
            unit, why = _SMALLER_UNIT[unit], ", as no switch could meter more"
        message = f"Took a demand of 1 as {unit}, for {{}} without a unit{why}"
        notes.assume("demand_unit", len(cells.bare), "value", message, "--demand-unit")
    return cells.quantities(unit, least=1)


def _merged(
    demands: list[ImportedDemand], settings: ImportSettings, notes: Notes
) -> list[ImportedDemand]:
    """Merge the demands between two nodes that have the same delay bound and priority.

    They stay apart if all run in one direction and each has a name of its own.
    """
    groups: dict[tuple[frozenset[str], int | None, int], list[ImportedDemand]] = defaultdict(list)
    for demand in demands:
        groups[frozenset(demand.ends), demand.max_delay_us, demand.priority].append(demand)
    combine = sum if settings.merge_demands == "sum" else max
    services, repeated, opposed = [], 0, 0
    for group in groups.values():
        by_direction: dict[Ends, int] = defaultdict(int)
        for demand in group:
            by_direction[demand.ends] += demand.bandwidth_bps
        if len(by_direction) == 1 and len({demand.name for demand in group} - {None}) == len(group):
            services += group
        else:
            services.append(replace(group[0], bandwidth_bps=combine(by_direction.values())))
            repeated += len(group) - len(by_direction)
            opposed += len(by_direction) - 1
    message = "Added {} to an earlier one between the same nodes"
    notes.assume("repeated_demands", repeated, "demand", message, "--merge-demands")
    how = "adding them up" if settings.merge_demands == "sum" else "keeping the larger"
    message = f"Merged {{}} with the opposite one, {how}"
    notes.assume("merged_demands", opposed, "demand", message, "--merge-demands")
    return services
