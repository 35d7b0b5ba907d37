"""Packet outage when three areas of the 96 switches are lost, detection included.

It is set beside the emulator's floor, and beside recovery by restoration alone.
"""

import multiprocessing
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from statistics import median

import numpy as np

import bare
from areaflip.areas.planner import plan_areas
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.traffic import Traffic
from areaflip.lab.rest import HANDS_OFF_S, await_rest
from areaflip.model.domains import bits_of
from areaflip.model.plan import Plan
from common import judge, random_services

AREAS, RECOVERY_ID = ["1", "3", "6"], 37
RUNS, FLOOR_RUNS, LARGE_RUNS, TIMED = 30, 10, 5, 6
MOMENTS = "first_evidence_at", "decided_at", "confirmed_at"


def sample(plan: Plan) -> list[int]:
    """Services that the disaster moves, spread evenly over the file."""
    after = plan.choices[plan.row(RECOVERY_ID)]
    moved = np.flatnonzero((after >= 0) & (after != plan.choices[0]))
    return [int(part[len(part) // 2]) for part in np.array_split(moved, TIMED)]


@contextmanager
def running(plan: Plan) -> Iterator[Emulator]:
    with Emulator(plan, ControllerOptions("selector", wait_to_restore_s=0.2), only=AREAS) as lab:
        yield lab


def strike(
    lab: Emulator, timed: list[int], wait: Callable[[], object]
) -> tuple[float, list[float]]:
    """When the areas were destroyed, and each timed service's outage in ms."""
    lab.forget_flows()
    with Traffic(lab, timed) as traffic:
        traffic.mark(timed)
        starts = traffic.mark(timed)
        time.sleep(HANDS_OFF_S)
        failed_at = lab.fail(AREAS)
        time.sleep(HANDS_OFF_S)
        wait()
        traffic.mark(timed)
        stops = traffic.mark(timed)
    outages_s = [each.loss(starts[n], stops[n]).outage_s for n, each in traffic.streams.items()]
    if traffic.astray or not all(outages_s):
        sys.exit(f"outage: a service went astray, lost nothing or stayed down: {outages_s}")
    return failed_at, [1000 * each for each in outages_s]


def repair(lab: Emulator) -> None:
    lab.repair(AREAS)
    await_rest(lab)


def disaster(lab: Emulator, timed: list[int]) -> tuple[list[float], list[list[float]]]:
    """The outages, and the moments of each flip in ms from the failure."""
    failed_at, outages_ms = strike(lab, timed, lambda: await_rest(lab))
    flips = [flip for flip in lab.status()["flips"] if flip["decided_at"] > failed_at]
    repair(lab)
    return outages_ms, [[1000 * (flip[key] - failed_at) for key in MOMENTS] for flip in flips]


def floor(lab: Emulator, timed: list[int], flip: bare.Bytes) -> list[float]:
    """It knows what is coming, and flips at the second report about each area."""
    network = lab.plan.network

    def watch(sockets: bare.Bare) -> None:
        reports = Counter[int]()
        while any(reports[bit] < 2 for bit in bits_of(RECOVERY_ID)):
            far_ends = (network.far_end[port] for port in sockets.ports_down())
            reports.update(network.area_bits[port.switch] for port in far_ends)
        sockets.send(flip)

    with bare.in_charge(lab) as sockets:
        sockets.greet()
        (
            watcher := multiprocessing.get_context("fork").Process(target=watch, args=[sockets])
        ).start()
        _, outages_ms = strike(lab, timed, watcher.join)
    repair(lab)
    return outages_ms


def beside_the_floor() -> bool:
    runs, floors = [], []
    with running(plan := plan_areas(random_services(1000))) as lab:
        timed, flip = sample(plan), bare.Script(lab).flip(0, RECOVERY_ID, dead=RECOVERY_ID)
        for number in range(RUNS):
            runs.append(disaster(lab, timed))
            if number % (RUNS // FLOOR_RUNS) == 1:
                floors.append(median(floor(lab, timed, flip)))
    medians = [median(outages_ms) for outages_ms, _ in runs]
    ours_ms, floor_ms, worst_ms = median(medians), median(floors), max(max(x) for x, _ in runs)
    moments = np.median([[flips[0][0], *flips[-1][1:]] for _, flips in runs], axis=0)
    print(
        "outage: first evidence at {:.0f} ms, decision at {:.0f}, last barrier at {:.0f}".format(
            *moments
        )
        + f"; one flip in {sum(len(flips) == 1 for _, flips in runs)} of {RUNS}"
    )
    print(f"outage: the worst of all timed services took {worst_ms:.0f} ms")
    worst = f"outage, median of the worst run: {max(medians):.0f} ms"
    beside = f"outage, the floor: {floor_ms:.0f} ms, {ours_ms / floor_ms:.2f}x"
    results = [
        judge(f"outage, median: {ours_ms:.0f} ms", "50 ms", ours_ms <= 50),
        judge(worst, "100 ms", max(medians) <= 100),
        judge(beside, "1.5x", ours_ms <= 1.5 * floor_ms),
    ]
    return all(results)


def beside_restoration() -> bool:
    plan, medians = plan_areas(random_services(10_000)), []
    for each in (plan, plan_areas(replace(plan.network, max_failed_areas=0))):
        with running(each) as lab:
            outages = (disaster(lab, sample(plan))[0] for _ in range(LARGE_RUNS))
            medians.append(median(map(median, outages)))
    flip_ms, alone_ms = medians
    figures = (
        f"outage, 10,000 services: {flip_ms:.0f} ms, by restoration alone {alone_ms:.0f} ms, "
        f"{alone_ms / flip_ms:.1f}x"
    )
    return judge(figures, "10x", alone_ms >= 10 * flip_ms)


def main() -> bool:
    results = [beside_the_floor(), beside_restoration()]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
