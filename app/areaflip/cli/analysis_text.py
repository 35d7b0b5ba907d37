"""Printing a network's weaknesses and the answers of ``analyze`` as text."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from areaflip.analysis.availability import Availability
from areaflip.cli.console import print_table
from areaflip.model.errors import counted, first_few
from areaflip.model.odds import percent
from areaflip.model.plan import Plan
from areaflip.model.units import rounded_rate

if TYPE_CHECKING:
    from areaflip.analysis.weaknesses import Weaknesses

_SHOWN = 10
_NOTHING = {"links": "No link limits recovery.", "protection": "No service asks for fast reroute."}


def _names(names: list[str]) -> str:
    return ", ".join(names) or "(nothing)"


_count = "{:,}".format
_REASONS = [
    ("endpoint_down", "End down", _count),
    ("disconnected", "Cut off", _count),
    ("delay", "Too slow", _count),
    ("capacity", "No room", _count),
]
_LAYOUTS: dict[str, tuple[str, list[tuple[str, str, Callable[[Any], str]]]]] = {
    "patterns": (
        "Worst patterns, with the services down in each. Stranded traffic has both ends alive",
        [
            ("failed", "Failed", _names),
            ("recovery_id", "ID", "{}".format),
            ("probability", "Probability", "{:.2e}".format),
            ("lost_bps", "Lost", rounded_rate),
            ("stranded_bps", "Stranded", rounded_rate),
            *_REASONS,
        ],
    ),
    "services": (
        "Services most at risk, with the patterns in which each is down",
        [
            ("service", "Service", str),
            ("availability", "Availability", percent),
            *_REASONS,
            ("stranded_by", "Stranded by", _names),
        ],
    ),
    "links": (
        "Links that limit recovery. With all of them upgraded, no service is refused for capacity",
        [
            ("from", "From", str),
            ("to", "To", str),
            ("name", "Name", str),
            ("capacity_bps", "Has", rounded_rate),
            ("more_bps", "Needs more", rounded_rate),
            ("services", "Services", _count),
            ("patterns", "Patterns", _count),
            ("worst_pattern", "Worst when failed", _names),
        ],
    ),
    "tables": (
        "Table sizes",
        [
            ("switch", "Switch", str),
            *((key, key.capitalize(), _count) for key in ("flows", "groups", "meters", "entries")),
            ("over_budget", "Over budget", _count),
        ],
    ),
    "protection": (
        "Fast reroute: each working route, and the patterns in which one more failure can stop it",
        [
            ("service", "Service", str),
            ("scheme", "Scheme", str),
            ("protected", "Protected", str),
            ("first_portion", "First portion", _count),
            ("switching_delay_ms", "Switching delay", "{:.3f} ms".format),
            ("patterns_served", "Served in", _count),
            ("patterns_exposed", "Exposed in", _count),
            ("unprotected", "Not against", _names),
        ],
    ),
}


def print_answer(question: str, rows: list[dict[str, Any]], top: int) -> None:
    title, layout = _LAYOUTS[question]
    if not rows:
        print("\n" + _NOTHING.get(question, f"There are no {question}."))
        return
    print(f"\n{title}:")
    shown = rows[:top]
    layout = [column for column in layout if any(row[column[0]] is not None for row in shown)]
    cells = [["" if r[key] is None else text(r[key]) for key, _, text in layout] for r in shown]
    numeric = [place for place, column in enumerate(layout) if column[2] not in (str, _names)]
    print_table([[heading for _, heading, _ in layout], *cells], numeric)
    if rows[top:]:
        print(f"  and {len(rows) - top:,} more (--top)")


def print_coverage(plan: Plan, odds: Availability | None) -> None:
    patterns = counted(len(plan.patterns), "planned pattern")
    if odds is None:
        print(f"{patterns}. For availability, give --failure-probability.")
        return
    print(f"Probability covered by the {patterns}: {percent(odds.covered)}.")
    if plan.network.services:
        weakest = plan.network.services[int(odds.at_least.argmin())].name
        lowest, highest = percent(odds.at_least.min()), percent(odds.at_least.max())
        print(f"Availability is at least {lowest} ({weakest}), and for the best {highest}.")


def print_weaknesses(found: "Weaknesses") -> None:
    def cut_off(splitters: dict[str, list[str]]) -> list[str]:
        return [
            f"{name} cuts off {counted(len(nodes), 'node')}: {first_few(nodes)}"
            for name, nodes in splitters.items()
        ]

    kinds = [
        ("island", " with no link to the rest", list(map(first_few, found.islands))),
        ("single-homed site", "", [f"{s}, on {n}" for s, n in found.single_homed_sites.items()]),
        (
            "site",
            " whose nodes all fail together",
            [f"{site}, with {first_few(names)}" for site, names in found.sites_lost_with.items()],
        ),
        ("bridge", ", with no other way between the ends", list(map(" - ".join, found.bridges))),
        ("area", " whose loss splits the network", cut_off(found.splitting_areas)),
        ("risk", " whose damage splits the network", cut_off(found.splitting_risks)),
    ]
    if not any(lines for _, _, lines in kinds):
        print("No single-homed site, no bridge, and no area whose loss splits the network.")
        return
    print("No plan can protect:")
    for noun, remark, lines in (kind for kind in kinds if kind[2]):
        print(f"  {counted(len(lines), noun)}{remark}")
        more = [f"and {len(lines) - _SHOWN:,} more (--json lists all)"] if lines[_SHOWN:] else []
        print("\n".join(f"    {line}" for line in lines[:_SHOWN] + more))
