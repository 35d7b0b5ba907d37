"""The answers of ``areaflip analyze``, as rows of plain values, worst first."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from areaflip.analysis.availability import Availability, availability
from areaflip.analysis.upgrades import find_upgrades
from areaflip.dataplane.entries import FlipMode
from areaflip.dataplane.tables import Tables
from areaflip.model.plan import Plan, Reason
from areaflip.pipeline.compiler import compile_tables
from areaflip.schemes.registry import schemes

Row = dict[str, Any]

_REASONS = tuple(map(str, Reason))
COLUMNS = {
    "patterns": (
        *("recovery_id", "failed", "probability", "services_down", *_REASONS),
        *("lost_bps", "stranded_bps"),
    ),
    "services": (
        *("service", "from", "to", "bandwidth_bps", "priority", "availability"),
        *("availability_at_most", "patterns_down", *_REASONS, "stranded_by"),
    ),
    "links": (
        *("link", "name", "from", "to", "capacity_bps", "needs_bps", "more_bps"),
        *("services", "patterns", "worst_pattern"),
    ),
    "tables": ("switch", "flows", "groups", "meters", "entries", "budget", "over_budget"),
}
"""A service is *stranded* when both its ends survive and it has no route."""


def columns(question: str) -> tuple[str, ...]:
    return COLUMNS.get(question) or next(
        s.questions[question] for s in schemes() if question in s.questions
    )


def answers(
    plan: Plan, asked: str | None, rank: str | None, mode: FlipMode, budget: int | None
) -> dict[str, list[Row]]:
    """Answer ``asked``, or else all questions except those of schemes that no service uses."""
    odds = availability(plan)
    answerers: dict[str, Callable[[], list[Row]]] = {
        "patterns": lambda: worst_patterns(plan, odds, rank),
        "services": lambda: services_at_risk(plan, odds),
        "links": lambda: limiting_links(plan),
        "tables": lambda: table_sizes(compile_tables(plan, mode), budget),
    }
    for scheme in (each for each in schemes() if asked or each.services(plan.network)):
        answerers |= {name: partial(scheme.answer, name, plan) for name in scheme.questions}
    return {name: answer() for name, answer in answerers.items() if asked in (None, name)}


def worst_patterns(plan: Plan, odds: Availability | None, rank: str | None = None) -> list[Row]:
    """The patterns, ranked by "lost" traffic, by "stranded" traffic or by "expected" loss.

    The default is "expected" if there are probabilities. Otherwise it is "stranded", because more
    links or capacity could save that traffic.
    """
    rows = []
    for row, (pattern, choices) in enumerate(zip(plan.patterns, plan.choices, strict=True)):
        kinds = np.maximum(-choices, 0)  # 0 for served, and then the reasons
        counts = np.bincount(kinds, minlength=1 + len(Reason)).tolist()
        sizes_bps = np.bincount(kinds, plan.bandwidths_bps, 1 + len(Reason))
        lost_bps = int(sizes_bps[1:].sum())
        rows.append(
            _row(
                "patterns",
                plan.recovery_ids[row],
                plan.network.domains.names(pattern),
                float(odds.chances[row]) if odds else None,
                sum(counts[1:]),
                *counts[1:],
                lost_bps,
                lost_bps - int(sizes_bps[-Reason.ENDPOINT_DOWN]),
            )
        )

    def harm(row: Row) -> tuple[float, ...]:
        expected_bps = (row["probability"] or 0) * row["lost_bps"]
        first = row[f"{rank}_bps"] if rank in ("lost", "stranded") else expected_bps
        return first, row["stranded_bps"], -len(row["failed"]), row["lost_bps"]

    return sorted(rows, key=harm, reverse=True)


def services_at_risk(plan: Plan, odds: Availability | None) -> list[Row]:
    """Ranked by availability, then by how few failures strand each, then by patterns down."""
    services = plan.network.services
    counts = np.zeros((len(Reason), len(services)), np.intp)
    first_stranding = np.full(len(services), -1)
    chances = odds.chances if odds else np.zeros(len(plan.patterns))
    order = sorted(plan.rows.values(), key=lambda r: (plan.patterns[r].bit_count(), -chances[r]))
    for row in reversed(order):
        down = np.flatnonzero(plan.choices[row] < 0)
        reasons = plan.choices[row, down]
        counts[-1 - reasons, down] += 1
        first_stranding[down[reasons != Reason.ENDPOINT_DOWN.value]] = row
    bounds = np.array([odds.at_least, odds.at_most]).T.round(15).tolist() if odds else None
    rows = [
        _row(
            "services",
            service.name,
            *service.ends,
            service.bandwidth_bps,
            service.priority,
            *(bounds[index] if bounds else (None, None)),
            sum(by_reason),
            *by_reason,
            None if row < 0 else plan.network.domains.names(plan.patterns[row]),
        )
        for index, (service, by_reason, row) in enumerate(
            zip(services, counts.T.tolist(), first_stranding.tolist(), strict=True)
        )
    ]

    def safety(row: Row) -> tuple[float, ...]:
        failures = np.inf if row["stranded_by"] is None else len(row["stranded_by"])
        return row["availability"] or 0, failures, -row["patterns_down"], -row["bandwidth_bps"]

    return sorted(rows, key=safety)


def limiting_links(plan: Plan) -> list[Row]:
    """Ranked by the number of patterns in which each lacks capacity, then by how much it lacks."""
    rows = []
    for upgrade in find_upgrades(plan):
        link, worst = plan.network.links[upgrade.link], upgrade.worst_row
        rows.append(
            _row(
                "links",
                upgrade.link,
                link.name,
                *link.nodes,
                link.capacity_bps,
                upgrade.needs_bps,
                upgrade.needs_bps - link.capacity_bps,
                len(upgrade.services),
                upgrade.patterns,
                None if worst is None else plan.network.domains.names(plan.patterns[worst]),
            )
        )
    return sorted(rows, key=lambda row: (-row["patterns"], -row["more_bps"]))


def table_sizes(tables: Tables, budget: int | None) -> list[Row]:
    rows = []
    for name, switch in tables.items():
        flows, meters, entries = len(switch.flows), len(switch.meters), switch.entry_count
        excess = None if budget is None else max(entries - budget, 0)
        groups = entries - flows - meters
        rows.append(_row("tables", name, flows, groups, meters, entries, budget, excess))
    return sorted(rows, key=lambda row: -row["entries"])


def _row(question: str, *values: Any) -> Row:
    return dict(zip(COLUMNS[question], values, strict=True))
