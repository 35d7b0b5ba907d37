"""From a flip's decision to its last barrier: beside bare sockets, and as the services grow.

A flip goes to every head end that it changes, so all sizes use the same head ends: the twelve
nodes of area 1 and the twelve of area 3, and draining area 6 moves every service between them.
"""

import random
import sys
import time
from itertools import cycle, islice
from statistics import median

import bare
from areaflip.areas.planner import plan_areas
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.traffic import check_delivery
from common import judge, with_services

FLIPS, PAUSE_S, DRAINED_ID = 60, 0.2, 32


def pairs(count: int) -> list[list[str]]:
    rng = random.Random(0)
    west, east = ([f"{area}{place:02}" for place in range(1, 13)] for area in (1, 3))
    return [[one, rng.choice(east)] for one in islice(cycle(west), count)]


def lab_of(services: int, flip: str) -> Emulator:
    plan = plan_areas(with_services(pairs(services), "10 kbps"))
    return Emulator(plan, ControllerOptions(flip), only=["6"])


def ours_ms(lab: Emulator) -> float:
    for number in range(FLIPS):
        lab.controller.drain(*(([], ["6"]) if number % 2 else (["6"], [])))
        time.sleep(PAUSE_S)  # so that no question of ours slows the flip
        flips = lab.wait_until_settled(0 if number % 2 else DRAINED_ID)["flips"]
    return 1000 * median(flip["confirmed_at"] - flip["decided_at"] for flip in flips)


def bare_ms(lab: Emulator) -> float:
    script, times_s = bare.Script(lab), []
    with bare.in_charge(lab) as sockets:
        sockets.greet()
        there_and_back = script.flip(0, DRAINED_ID), script.flip(DRAINED_ID, 0)
        for messages in islice(cycle(there_and_back), FLIPS):
            time.sleep(PAUSE_S)
            times_s.append(sockets.send(messages))
    return 1000 * median(times_s)


def beside_bare(flip: str) -> tuple[float, bool]:
    with lab_of(100, flip) as lab:
        ours, floor = ours_ms(lab), bare_ms(lab)
    figures = f"flip, {flip}: {ours:.1f} ms, bare {floor:.1f} ms, {ours / floor:.2f}x"
    return ours, judge(figures, "2x", ours <= 2 * floor)


def at_scale(few_ms: float) -> bool:
    with lab_of(100_000, "selector") as lab:
        many_ms, everyone = ours_ms(lab), range(len(lab.plan.network.services))
        lab.fail(["6"])
        lab.wait_until_settled(DRAINED_ID)
        sample = everyone[::101]
        if check_delivery(lab, sample, among=sample).up != set(sample):
            sys.exit("flip: not every service was delivered on its recovery route")
        memory = f"{lab.controller.resident_bytes() / 10**9:.1f} GB"
    figures = f"flip, 100,000 services: {many_ms:.1f} ms, {many_ms / few_ms:.2f}x; in {memory}"
    return judge(figures, "1.5x of 100", many_ms <= 1.5 * few_ms)


def main() -> bool:
    (_, pointers), (few_ms, selector) = beside_bare("pointers"), beside_bare("selector")
    return at_scale(few_ms) and pointers and selector


if __name__ == "__main__":
    sys.exit(not main())
