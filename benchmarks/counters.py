"""Traffic counters at 100,000 services: how old they get, and how long a scrape takes."""

import json
import sys
import time
from statistics import median

from areaflip.areas.planner import plan_areas
from areaflip.formats.network_file import read_network
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.waiting import wait_for
from common import PAPER_96, judge, random_pairs, with_services

SERVICES, RUNS = 100_000, 15


def main() -> bool:
    ends = [node.name for node in read_network(PAPER_96).nodes]
    plan = plan_areas(with_services(random_pairs(SERVICES, ends), "10 kbps"))
    with Emulator(plan, ControllerOptions("selector"), only=["6"]) as lab:

        def fetched(path: str) -> bytes:
            return lab.controller.ask(lambda client: client.fetch("GET", path))[1]

        def oldest_s() -> float | None:
            """Among 1,000 services, which have meters in every switch."""
            page = json.loads(fetched("/api/v1/counters?kind=services"))["services"]
            ages_s = [each["age_s"] for service in page for each in service["directions"]]
            return None if None in ages_s else max(ages_s)

        wait_for(oldest_s, "every meter to be read", 300, every_s=2)
        ages_s, scrapes_ms = [], []
        for _ in range(RUNS):
            time.sleep(2)
            ages_s.append(oldest_s())
            began = time.monotonic()
            lines = fetched("/metrics").splitlines()
            scrapes_ms.append(1000 * (time.monotonic() - began))
    series, took_ms = sum(not line.startswith(b"#") for line in lines), median(scrapes_ms)
    fresh = judge(f"counters: at most {max(ages_s):.0f} s old", "30 s", max(ages_s) <= 30)
    quick = judge(f"counters: {series:,} series in {took_ms:.0f} ms", "1 s", took_ms <= 1000)
    return fresh and quick


if __name__ == "__main__":
    sys.exit(not main())
