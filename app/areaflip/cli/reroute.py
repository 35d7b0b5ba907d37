"""Fast reroute in the ``plan`` command: its flags, and its part of the summary."""

from collections import Counter
from dataclasses import replace
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from areaflip.cli.console import print_table
from areaflip.model.errors import counted, first_few
from areaflip.model.lsp import MAX_PATHS
from areaflip.model.network import Network
from areaflip.model.units import parse_delay, parse_probability, rounded_rate

if TYPE_CHECKING:
    from areaflip.model.plan import Plan
    from areaflip.schemes.reroute.optimiser import Optimum

_SHOWN = 10


class Scheme(str, Enum):
    HASKIN = "haskin"
    ONE_TO_ONE = "one-to-one"
    LAYERS = "layers"
    NONE = "none"


class Objective(str, Enum):
    CAPACITY = "capacity"
    DELAY = "delay"


class Sharing(str, Enum):
    SHARED = "shared"
    DEDICATED = "dedicated"


class CandidateSet(str, Enum):
    SEEDED = "seeded"
    PAPER = "paper"


class UPathLength(str, Enum):
    VARIABLE = "variable"
    FIXED = "fixed"


ProtectionFlag = Annotated[Scheme | None, Option(help="For every service, in place of the file's.")]
ObjectiveFlag = Annotated[
    Objective | None, Option(help="Reserve least capacity, or add least delay on detours.")
]
SharingFlag = Annotated[Sharing | None, Option(help="Whether detours share their spare capacity.")]
CandidatesFlag = Annotated[
    CandidateSet | None, Option(help="paper: only disjoint pairs among the K least-cost paths.")
]
PathsFlag = Annotated[
    int | None, Option(min=1, max=MAX_PATHS, metavar="K", help="Least-cost paths for a service.")
]
UPathsFlag = Annotated[UPathLength | None, Option(help="fixed: as long as they may be.")]
FirstPortionFlag = Annotated[
    int | None, Option(min=1, metavar="LINKS", help="The most of a route that one U-path covers.")
]
TimeLimitFlag = Annotated[
    str | None, Option(metavar="TIME", help="Take the best detours found in this long: 30 or 30s.")
]
GapFlag = Annotated[
    str | None, Option(metavar="P", help="Stop when they are this near the best: 0.02 or 2%.")
]


def with_reroute(
    network: Network, scheme: Scheme | None, time_limit: str | None, gap: str | None, **more: Any
) -> Network:
    """The network with the flags that were given in place of its own settings."""
    from areaflip.importing.units import quantity

    if time_limit and time_limit[-1].isdigit():
        time_limit += " s"
    more["time_limit_us"] = quantity(time_limit, parse_delay, "--time-limit")
    more["gap"] = quantity(gap, parse_probability, "--gap")
    given = {key: getattr(it, "value", it) for key, it in more.items() if it is not None}
    services = network.services
    if scheme:
        services = tuple(replace(service, protection=scheme.value) for service in services)
    return replace(network, services=services, reroute=replace(network.reroute, **given))


def protection_report(plan: "Plan", optimum: "Optimum | None") -> dict[str, Any]:
    """The ``protection`` of ``plan --json``."""
    from areaflip.formats.views import exposure_entries
    from areaflip.schemes.reroute.coverage import STATES, Covers, standing

    network, covers, totals = plan.network, Covers(plan), standing(plan)
    healthy = {network.services[n].name: cover for n, cover in covers.healthy.items()}
    now = Counter(cover.state for cover in healthy.values())
    later = sum(map(covers.after_failures, network.protected), Counter[str]())
    longest = network.reroute.max_first_portion
    delays_us = (cover.switching_delay_us for cover in healthy.values())
    return {
        "services": len(network.protected),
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


def print_protection(report: dict[str, Any]) -> None:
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
    print_table(rows)
    if unprotected := list(report["unprotected"].items()):
        print('Not protected in the healthy network ("areaflip show" tells of any pattern):')
        print_table(
            [(name, exposure_in_words(elements)) for name, elements in unprotected[:_SHOWN]]
        )
        if unprotected[_SHOWN:]:
            print(f"  and {len(unprotected) - _SHOWN:,} more (--json lists all)")


def exposure_in_words(entries: list[dict[str, str]]) -> str:
    return ", ".join("{kind} {name} ({reason})".format(**entry) for entry in entries)


def growth_report(plan: "Plan", old: "Plan", spent_s: float) -> dict[str, Any]:
    """The ``from`` of ``plan --json``. It plans the healthy network afresh, in the time left."""
    from areaflip.pipeline.planner import plan_network
    from areaflip.schemes.reroute.coverage import advise, moved

    settings = plan.network.reroute
    if settings.time_limit_us is not None:
        settings = replace(
            settings, time_limit_us=max(settings.time_limit_us - int(spent_s * 1e6), 0)
        )
    fresh = plan_network(replace(plan.network, reroute=settings, layers=None), patterns=(0,)).plan
    before, now = ({service.name for service in p.network.services} for p in (old, plan))
    return {
        "added": len(now - before),
        "removed": len(before - now),
        "moved": moved(old, plan),
        "reoptimisation": vars(advise(plan, fresh, old)),
    }


def print_growth(report: dict[str, Any]) -> None:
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
