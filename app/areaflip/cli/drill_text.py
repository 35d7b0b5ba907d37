"""Printing a drill's report as text."""

from collections import Counter
from typing import Any

from areaflip.cli.console import print_table
from areaflip.model.domains import in_words
from areaflip.model.errors import counted


def print_drill(report: dict[str, Any]) -> None:
    elements = [f"{kind} {name}" for kind in ("link", "node") for name in report[f"failed_{kind}s"]]
    failed = filter(None, [in_words(report["failed"], report["failed_risks"]), *elements])
    flips = report["flips"]
    answer = f"Recovery ID {' -> '.join(map(str, [0, *flips]))} in {counted(len(flips), 'flip')}"
    if not flips:
        answer = "No controller" if report["controller_killed"] else "No flip"
    print(
        f"\n{report['network']}: {' and '.join(failed)} destroyed. {answer} "
        f"({', '.join([*report['flip_modes'], report['framework']])})\n"
    )
    _print_timeline(report)
    _print_timed_services(report)
    services = report["services"].values()
    fates = Counter(service["planned"] for service in services)
    print(
        f"Checked both ways: {counted(len(services), 'service')}, "
        f"{sum(service['up'] for service in services):,} up during the disaster. "
        f"Planned: {', '.join(f'{n:,} {fate}' for fate, n in fates.most_common()) or 'none'}."
    )
    if report["ok"]:
        print("Traffic agreed with the plan before, during and after the disaster.")


def _print_timeline(report: dict[str, Any]) -> None:
    only_areas = not any(report[f"failed_{kind}"] for kind in ("risks", "links", "nodes"))
    words = {
        "failure": ("failure", "the areas lose power" if only_areas else "the disaster strikes"),
        "first_evidence": ("first evidence", "a neighbour reports a port down"),
        "decision": ("decision", f"recovery ID {report['recovery_id']}"),
        "last_barrier": (
            "last barrier",
            f"{counted(report['switches_flipped'], 'switch')} flipped",
        ),
        "restoration_begun": ("restoration", "the first new routes are found"),
        "restoration_done": ("restored", "the switches have confirmed them all"),
        "first_packet": ("first packet", "a timed service is back"),
        "all_back": ("all back", "every timed service that has another way is back"),
    }
    moments = sorted(
        ((at_ms, key) for key, at_ms in report["timeline_ms"].items() if at_ms is not None),
        key=lambda moment: moment[0],
    )
    print_table([(f"{at_ms:.1f} ms", *words[key]) for at_ms, key in moments], numeric=[0])
    print()


def _print_timed_services(report: dict[str, Any]) -> None:
    timed = {name: entry for name, entry in report["services"].items() if "sent" in entry}
    if not timed:
        return
    heading = ("Service", "Plan", "Packet every", "Sent", "Lost", "Outage")
    print_table([heading, *((name, *_cells(timed[name])) for name in timed)], numeric=[2, 3, 4, 5])
    print()
    if len(timed) < (total := len(report["services"])):
        print(f"Timed a sample of {len(timed):,} of the {total:,} services.")
    if report["median_outage_ms"] is not None:
        print(
            f"Outage of the recovered ones: median {report['median_outage_ms']:.1f} ms, "
            f"worst {report['max_outage_ms']:.1f} ms."
        )


def _cells(entry: dict[str, Any]) -> tuple[str, ...]:
    plan = entry["planned"]
    if entry["reason"] and not entry["up"]:
        plan += f": {entry['reason']}"
    if entry["outage_ms"] is None:
        outage = "down"
    elif entry["lost"]:
        outage = f"{entry['outage_ms']:.1f} ms"
    else:
        outage = "none" if plan == "untouched" else "none seen"
    return (
        plan,
        f"{entry['interval_ms']:,.1f} ms",
        f"{entry['sent']:,}",
        f"{entry['lost']:,}",
        outage,
    )


def print_chaos(report: dict[str, Any]) -> None:
    sizes_mb = [size / 2**20 for size in report["resident_bytes"]]
    rows = {
        "Steps": ", ".join(f"{count} {kind}" for kind, count in sorted(report["steps"].items())),
        "Services checked": f"{report['services_checked']:,}, each both ways",
        "Changes of path": f"{report['path_changes']:,}",
        "Down, by reason": ", ".join(f"{n:,} {why}" for why, n in sorted(report["reasons"].items()))
        or "none",
        "Wrongly down": report["wrongly_down"],
        "Wrongly up": report["wrongly_up"],
        "Misdelivered": report["misdelivered"],
        "Loops": report["loops"],
        "Packets": f"{report['packets_sent']:,}",
        "Hitless steps": f"{report['hitless_lost']:,} of {report['hitless_packets']:,} lost",
        "Surplus entries": f"{report['surplus_entries']}, in {report['table_checks']} counts",
        "Memory": sizes_mb
        and f"{sizes_mb[0]:.1f}, {sizes_mb[len(sizes_mb) // 2]:.1f} and {sizes_mb[-1]:.1f} MiB at "
        f"the start, middle and end of the last controller's {len(sizes_mb)} steps",
    }
    print("\n".join(f"{label:<18}{text}" for label, text in rows.items() if text != []))
