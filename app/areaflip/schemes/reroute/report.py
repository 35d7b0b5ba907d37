"""Fast reroute in the output of ``plan`` and ``analyze``."""

from collections import Counter
from typing import TYPE_CHECKING

from areaflip.model.errors import counted, first_few
from areaflip.model.plan import Plan
from areaflip.model.units import rounded_rate
from areaflip.schemes.base import Console, Json
from areaflip.schemes.reroute.coverage import STATES, Cover, Covers, advise, moved, standing
from areaflip.schemes.reroute.settings import protected, settings_of
from areaflip.schemes.reroute.views import exposure_entries

if TYPE_CHECKING:
    from areaflip.schemes.reroute.optimiser import Optimum

GAP_COLUMNS = (
    *("service", "scheme", "protected", "unprotected", "reasons", "first_portion"),
    *("switching_delay_ms", "patterns_served", "patterns_exposed"),
)
_SHOWN = 10


def protection_gaps(plan: Plan) -> list[Json]:
    """A row for each service: most unprotected elements first, then most exposed patterns."""
    network, covers, rows = plan.network, Covers(plan), []
    for number in protected(network):
        service, later = network.services[number], covers.after_failures(number)
        cover = covers.healthy.get(number, Cover("unserved", {}, 0, 0))
        rows.append(
            (
                service.name,
                service.protection,
                cover.state,
                list(map(network.elements.label, cover.exposed)),
                sorted(set(map(str, cover.exposed.values()))),
                cover.first_portion,
                cover.switching_delay_us / 1000,
                later.total() + (number in covers.healthy),
                later.total() - later["full"] + bool(cover.exposed),
            )
        )
    named = [dict(zip(GAP_COLUMNS, row, strict=True)) for row in rows]
    return sorted(named, key=lambda row: (-len(row["unprotected"]), -row["patterns_exposed"]))


def protection_report(plan: Plan, optimum: "Optimum | None") -> Json:
    """The ``protection`` of ``plan --json``."""
    network, covers, totals = plan.network, Covers(plan), standing(plan)
    healthy = {network.services[n].name: cover for n, cover in covers.healthy.items()}
    now = Counter(cover.state for cover in healthy.values())
    later = sum(map(covers.after_failures, protected(network)), Counter[str]())
    longest = settings_of(network).max_first_portion
    delays_us = (cover.switching_delay_us for cover in healthy.values())
    return {
        "services": len(protected(network)),
        "healthy": {state: now[state] for state in STATES},
        "other_patterns": {state: later[state] for state in STATES},
        "unprotected": {
            name: exposure_entries(network, cover.exposed)
            for name, cover in healthy.items()
            if cover.exposed
        },
        "over_first_portion": [n for n, cover in healthy.items() if cover.first_portion > longest],
        "max_switching_delay_ms": max(delays_us, default=0) / 1000,
        "working_bps": totals.working_bps,
        "spare_bps": totals.spare_bps,
        "spare_if_dedicated_bps": totals.spare_if_dedicated_bps,
        "gap": round(optimum.gap, 6) if optimum else None,
        "timed_out": bool(optimum and optimum.timed_out),
    }


def print_protection(report: Json, console: Console) -> None:
    def shares(counts: dict[str, int]) -> str:
        words = {"full": "fully", "partial": "in part", "none": "not at all"}
        return ", ".join(f"{n:,} {words[state]}" for state, n in counts.items() if n) or "none"

    spare, dedicated, working = (
        rounded_rate(report[f"{key}_bps"]) for key in ("spare", "spare_if_dedicated", "working")
    )
    print(f"Fast reroute, for {counted(report['services'], 'service')}:")
    rows = [
        ("working routes protected", shares(report["healthy"])),
        ("routes in other patterns", shares(report["other_patterns"])),
        ("reserved", f"{working} for routes and {spare} for detours ({dedicated} if dedicated)"),
        ("switching delay", f"at most {report['max_switching_delay_ms']:g} ms"),
    ]
    if report["gap"] is not None:
        rows.append(("gap", f"{report['gap']:.2%}{', at the time limit' * report['timed_out']}"))
    if names := report["over_first_portion"]:
        words = f"{counted(len(names), 'service')}, for lack of a shortcut: {first_few(names)}"
        rows.append(("over max_first_portion", words))
    console.print_table(rows)
    if unprotected := list(report["unprotected"].items()):
        print('Not protected in the healthy network ("areaflip show" tells of any pattern):')
        console.print_table(
            [(name, exposure_in_words(elements)) for name, elements in unprotected[:_SHOWN]]
        )
        if unprotected[_SHOWN:]:
            print(f"  and {len(unprotected) - _SHOWN:,} more (--json lists all)")


def exposure_in_words(entries: list[dict[str, str]]) -> str:
    return ", ".join("{kind} {name} ({reason})".format(**entry) for entry in entries)


def growth_report(plan: Plan, fresh: Plan, old: Plan) -> Json:
    """The ``from`` of ``plan --json``. ``fresh`` was planned without regard to ``old``."""
    before, now = ({service.name for service in p.network.services} for p in (old, plan))
    return {
        "added": len(now - before),
        "removed": len(before - now),
        "moved": moved(old, plan),
        "reoptimisation": vars(advise(plan, fresh, old)),
    }


def print_growth(report: Json) -> None:
    names, advice = report["moved"], report["reoptimisation"]
    print(
        f"Since the old plan: {counted(report['added'], 'service')} added, "
        f"{report['removed']:,} removed, {len(names):,} moved"
        + (f", as their routes no longer hold: {first_few(names)}" if names else ".")
    )
    gains = [
        f"{verb} {abs(n):,} {'more' if n > 0 else 'fewer'}"
        for verb, n in (("serve", advice["more_served"]), ("protect", advice["more_protected"]))
        if n
    ]
    gains.append(
        f"reserve {abs(advice['saving']):.1%} {'more' if advice['saving'] < 0 else 'less'}"
    )
    print(
        f"Planning afresh, without --from, would {'pay' if advice['pays'] else 'not pay'}: "
        f"it would {', '.join(gains)}, and move {counted(advice['would_move'], 'service')}."
    )
