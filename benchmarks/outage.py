"""Packet outage on the 96 switches, detection included, for three disasters and both flips."""

import sys
from statistics import median

from areaflip.formats.network_file import read_network
from areaflip.lab.control import ControllerOptions
from areaflip.lab.drill import drill
from areaflip.lab.lab import Lab
from areaflip.lab.report import drill_report
from areaflip.recovery.areas.planner import plan_areas
from common import PAPER_96, judge

RUNS = 10
DISASTERS = [["5"], ["1", "2"], ["1", "3", "6"]]


def measure(lab: Lab, areas: list[str]) -> bool:
    network = lab.plan.network
    everyone = range(len(network.services))
    reports = [drill_report(network, drill(lab, areas, everyone)) for _ in range(RUNS)]
    if problems := [problem for report in reports for problem in report["problems"]]:
        sys.exit("\n".join(["outage: a drill failed", *problems]))
    outage_ms = median(report["median_outage_ms"] for report in reports)
    worst_ms = max(report["max_outage_ms"] for report in reports)
    moments = ("first_evidence", "decision", "last_barrier", "first_packet")
    timeline = (median(report["timeline_ms"][key] for report in reports) for key in moments)
    figures = (
        f"outage, {lab.options.flip}, areas {','.join(areas)}: median {outage_ms:.0f} ms, "
        f"worst {worst_ms:.0f} ms; timeline {' / '.join(f'{ms:.0f}' for ms in timeline)} ms; "
        f"one flip in {sum(len(report['flips']) == 1 for report in reports)} of {RUNS}"
    )
    return judge(figures, "100 ms", outage_ms <= 100)


def main() -> bool:
    plan, results = plan_areas(read_network(PAPER_96)), []
    for flip in ("selector", "pointers"):
        with Lab(plan, ControllerOptions(flip, wait_to_restore_s=0.2)) as lab:
            results += [measure(lab, areas) for areas in DISASTERS]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
