"""Adding one service beside 10,000 others, and then changing and removing one.

An addition is timed from the request until packets of the new service have arrived both ways.
Meanwhile some of the others carry traffic, of which none may be lost.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

from areaflip.areas.planner import plan_areas
from areaflip.controller.api.client import Client, check_reload
from areaflip.formats.service_text import service_in
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.traffic import Traffic
from areaflip.lab.waiting import wait_for
from common import judge, random_pairs, random_services

SERVICES, RUNS, WATCHED = 10_000, 5, range(8)
INTERVAL_S, PAUSE_S = 0.02, 3


def reload_s(lab: Emulator, begin: Callable[[Client], int]) -> float:
    """Until the old entries are gone."""
    began = time.monotonic()
    check_reload(lab.controller.ask(lambda client: client.await_reload(begin(client), bool)))
    return time.monotonic() - began


def add_s(lab: Emulator, name: str, ends: list[str]) -> float:
    """The tester sends on the new service's VLANs from before the request."""
    entry, network = {"name": name, "ends": ends, "bandwidth": "1 Mbps"}, lab.plan.network
    services = *network.services, service_in(network, name, entry)
    lab.plan = replace(lab.plan, network=replace(network, services=services))
    new = len(network.services)
    with Traffic(lab, [*WATCHED, new], INTERVAL_S) as traffic:
        time.sleep(PAUSE_S)
        starts, asked_at = traffic.flush(WATCHED), time.time()
        reload_s(lab, lambda client: client.add_service(entry))
        stops = traffic.mark([*WATCHED, new])
    if lost := sum(traffic.streams[n].loss(starts[n], stops[n]).lost for n in WATCHED):
        sys.exit(f"service: the other services lost {lost} packets")
    arrivals = traffic.streams[new].arrived_at.items()
    return max(min(at for n, at in arrivals if n % 2 == side) for side in (0, 1)) - asked_at


def main() -> bool:
    plan = plan_areas(random_services(SERVICES))
    pairs = random_pairs(SERVICES + RUNS, list(plan.network.node_index))[SERVICES:]
    with Emulator(plan, ControllerOptions()) as lab:
        wait_for(lambda: lab.status()["tidy"], "the controller to come to rest", every_s=0.3)
        times_s = [add_s(lab, f"new-{number}", ends) for number, ends in enumerate(pairs)]
        change_s = reload_s(lab, lambda client: client.change_service("new-0", {"bandwidth": "2M"}))
        remove_s = reload_s(lab, lambda client: client.remove_service("new-0"))
    print(f"service, changed in {change_s:.1f} s, removed in {remove_s:.1f} s")
    figures = f"service, added: median {median(times_s):.2f} s, worst {max(times_s):.2f} s"
    return judge(figures, "2 s", median(times_s) <= 2)


if __name__ == "__main__":
    sys.exit(not main())
