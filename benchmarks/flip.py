"""Time from decision to last barrier, at 100 services and at 10,000, on the 96 switches.

A flip goes to every head end that it changes, so both sizes use the same head ends: the twelve
nodes of area 1 and the twelve of area 3, and draining area 6 moves every service between them.
"""

import random
import sys
import time
from itertools import cycle, islice
from statistics import median

from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Lab
from areaflip.lab.traffic import roll_call
from areaflip.recovery.areas.planner import plan_areas
from common import judge, with_services

FLIPS = 60
SIZES = (100, 10_000)


def pairs(count: int) -> list[list[str]]:
    rng = random.Random(0)
    west, east = ([f"{area}{place:02}" for place in range(1, 13)] for area in (1, 3))
    return [[one, rng.choice(east)] for one in islice(cycle(west), count)]


def flip_ms(services: int, flip: str) -> float:
    with Lab(plan_areas(with_services(pairs(services))), ControllerOptions(flip)) as lab:
        for number in range(FLIPS):
            lab.controller.drain(*(([], ["6"]) if number % 2 else (["6"], [])))
            time.sleep(0.1)  # so that no question of ours slows the flip
            status = lab.wait_until_settled(0 if number % 2 else 32)
        lab.fail(["6"])
        lab.wait_until_settled(32)
        if len(roll_call(lab, range(services)).up) != services:
            sys.exit("flip: not every service was delivered on its recovery route")
    flips = status["flips"]
    took_ms = 1000 * median(flip["confirmed_at"] - flip["decided_at"] for flip in flips)
    switches = median(flip["switches"] for flip in flips)
    print(f"flip, {flip}, {services:,} services: {took_ms:.1f} ms, {switches:.0f} switches")
    return took_ms


def main() -> bool:
    few, many = (flip_ms(services, "pointers") for services in SIZES)
    print(f"flip, pointers: {many / few:.2f}x")
    few, many = (flip_ms(services, "selector") for services in SIZES)
    return judge(f"flip, selector: {many / few:.2f}x", "1.5x", many <= 1.5 * few)


if __name__ == "__main__":
    sys.exit(not main())
