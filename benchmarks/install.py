"""Installing 1,000 services on 96 switches, beside the same bytes over bare sockets."""

import sys
import time
from contextlib import ExitStack
from statistics import median

import bare
from areaflip.areas.planner import plan_areas
from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.studies.areas.measuring import all_calling, distribution_ms
from common import judge, random_services

RUNS = 5


def bare_ms(lab: Emulator, messages: bare.Bytes) -> float:
    lab.kill_controller()
    with ExitStack() as stack:
        began_at, floor = all_calling(lab, lambda: stack.enter_context(bare.in_charge(lab)))
        floor.greet()
        floor.send(messages)
        took_s = time.time() - began_at
    lab.wait_until_settled(0)
    return 1000 * took_s


def main() -> bool:
    with Emulator(plan_areas(random_services(1000)), ControllerOptions("selector")) as lab:
        messages = bare.Script(lab).install()
        times_ms = [
            (distribution_ms(lab), bare_ms(lab, messages), distribution_ms(lab, idle_s=0))
            for _ in range(RUNS)
        ]
    ours_ms, floor_ms, at_once_ms = map(median, zip(*times_ms, strict=True))
    print(f"install, as the controller starts: {at_once_ms:.0f} ms, {at_once_ms / floor_ms:.2f}x")
    size = f"{sum(map(len, messages.values())) / 10**6:.1f} MB"
    figures = (
        f"install, {size}: {ours_ms:.0f} ms, bare {floor_ms:.0f} ms, {ours_ms / floor_ms:.2f}x"
    )
    return judge(figures, "2x", ours_ms <= 2 * floor_ms)


if __name__ == "__main__":
    sys.exit(not main())
