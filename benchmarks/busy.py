"""A flip at 100,000 services, while the controller is kept busy with each of its slowest jobs.

The time runs from the loss of area 6 to the last switch's confirmation. It is taken from outside
the controller, so it includes any wait for the event loop. No service ends in area 6.
"""

import json
import multiprocessing
import random
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

from areaflip.areas.planner import plan_areas
from areaflip.formats.network_file import read_network
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.waiting import wait_for
from areaflip.model.plan import Plan
from common import PAPER_96, judge, random_pairs, with_services

SERVICES, RUNS, AREA, RECOVERY_ID = 100_000, 9, "6", 32
REQUESTS = {
    "/metrics": ("GET", "/metrics", None),
    "a drain's check": ("POST", "/api/v1/flip", json.dumps({"release": ["5"]})),
}
JOBS = "nothing", *REQUESTS, "restoration"


def quiet_link(plan: Plan) -> str:
    """The link far from the area that carries fewest services, which is still some hundreds."""
    network, users = plan.network, Counter[int]()
    for route, count in Counter(plan.choices[0].tolist()).items():
        users.update(dict.fromkeys(plan.routes[route].links, count))
    far = (n for n in users if all(node[0] in "48" for node in network.links[n].nodes))
    return network.elements.label(min(far, key=users.__getitem__))


@contextmanager
def busy_with(job: str, lab: Emulator, link: str, rng: random.Random) -> Iterator[None]:
    def ask_for_ever() -> None:
        while lab.controller.ask(lambda client: client.fetch(*REQUESTS[job]))[0] == 200:
            pass

    asker = multiprocessing.get_context("fork").Process(target=ask_for_ever)
    if job in REQUESTS:
        asker.start()
        time.sleep(rng.uniform(0.3, 0.6))
    elif job == "restoration":  # a round begins as soon as both ends have reported
        lab.fail([link])
        time.sleep(rng.uniform(0.005, 0.05))
    yield
    if job in REQUESTS:
        if not asker.is_alive():
            sys.exit(f"busy: the controller refused {job}")
        asker.kill()
        asker.join()


def flip_ms(job: str, lab: Emulator, link: str, rng: random.Random) -> float:
    with busy_with(job, lab, link, rng):
        failed_at = lab.fail([AREA])
        time.sleep(1)
    flips = lab.wait_until_settled(RECOVERY_ID)["flips"]
    took_s = next(f["confirmed_at"] for f in flips if f["decided_at"] > failed_at) - failed_at
    lab.repair_all()
    lab.wait_until_settled(0, whole=True)
    wait_for(lambda: lab.status()["tidy"], "the controller to come to rest", every_s=0.3)
    time.sleep(1)
    return 1000 * took_s


def main() -> bool:
    ends = [node.name for node in read_network(PAPER_96).nodes if node.area != AREA]
    plan, rng = plan_areas(with_services(random_pairs(SERVICES, ends), "10 kbps")), random.Random(0)
    link, options = quiet_link(plan), ControllerOptions("selector", wait_to_restore_s=0.2)
    with Emulator(plan, options, only=[AREA, link]) as lab:
        runs = [[flip_ms(job, lab, link, rng) for job in JOBS] for _ in range(RUNS)]
    (at_rest, *others), results = zip(*runs, strict=True), []
    print(f"busy, nothing: median {median(at_rest):.0f} ms, worst {max(at_rest):.0f} ms")
    for job, times_ms in zip(JOBS[1:], others, strict=True):
        ratio = median(times_ms) / median(at_rest)
        figures = f"median {median(times_ms):.0f} ms, worst {max(times_ms):.0f} ms, {ratio:.2f}x"
        results.append(judge(f"busy, {job}: {figures}", "2x", ratio <= 2))
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
