"""Packet outage when three unrelated links of the 96 switches are cut, under 1,000 services."""

import random
import sys
from statistics import median

from areaflip.areas.planner import plan_areas
from areaflip.controller.decisions.forecast import Forecast
from areaflip.lab.control import ControllerOptions
from areaflip.lab.drill import drill
from areaflip.lab.lab import Emulator
from areaflip.lab.report import drill_report
from areaflip.schemes.registry import configured
from common import judge, random_services

RUNS, TIMED = 5, 6


def measure(scheme: str) -> bool:
    network = random_services(1000)
    plan = plan_areas(configured(network, {"restoration": {"scheme": scheme}}))
    rng, elements, reports, counts = random.Random(0), network.elements, [], []
    crossings = [link for route in plan.choices[0] for link in plan.routes[route].links]
    with Emulator(plan, ControllerOptions(wait_to_restore_s=0.2)) as lab:
        for _ in range(RUNS):  # a link is as likely to be cut as it is busy
            names = [elements.label(link) for link in rng.sample(crossings, 3)]
            forecast = Forecast(plan, elements.failure(names))
            outcome = drill(lab, names, forecast.sample(TIMED))
            if outcome.problems:
                sys.exit("\n".join(["restoration: a drill failed", *outcome.problems]))
            reports.append(drill_report(plan.network, outcome))
            counts.append((len(outcome.forecast.restored), 1000 - len(outcome.up)))
    outage_ms = median(report["median_outage_ms"] for report in reports)
    moments = ("first_evidence", "restoration_begun", "restoration_done")
    timeline = (median(report["timeline_ms"][key] for report in reports) for key in moments)
    figures = (
        f"restoration, {scheme}: median {outage_ms:.0f} ms, worst "
        f"{max(report['max_outage_ms'] for report in reports):.0f} ms; timeline "
        f"{' / '.join(f'{ms:.0f}' for ms in timeline)} ms; services restored and left "
        f"down in each drill: {counts}"
    )
    return judge(figures, "250 ms", outage_ms <= 250)


if __name__ == "__main__":
    results = [
        measure(scheme) for scheme in sys.argv[1:] or ("central", "hierarchical", "crankback")
    ]
    sys.exit(not all(results))
