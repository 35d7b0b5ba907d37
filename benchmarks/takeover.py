"""A leader's death and a reload, on the 96 switches with 1,000 services."""

import signal
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

from areaflip.areas.planner import plan_areas
from areaflip.controller.decisions.forecast import Fate, Forecast
from areaflip.lab.control import ControllerOptions, LabController
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.traffic import Traffic
from areaflip.lab.waiting import wait_for
from areaflip.model.plan import Plan
from common import judge, random_services

RUNS = 8
AREA, RECOVERY_ID = ["6"], 32
_HANDS_OFF_S = 3.5


def is_following(standby: LabController) -> bool:
    status = standby.status()
    return bool(status and status["switches"]["connected"] == status["switches"]["total"])


def take_over(lab: Emulator, timed: list[int]) -> tuple[float, float, float]:
    """Seconds from the failure to the election, to the flip, and to the last timed service."""
    leader, (standby,) = lab.controller, lab.standbys
    wait_for(lambda: is_following(standby), "the standby", every_s=0.5)
    with Traffic(lab, timed, interval_s=0.01) as traffic:
        starts = traffic.mark(timed)
        leader.kill()
        failed_at = lab.fail(AREA)
        time.sleep(_HANDS_OFF_S)
        lab.await_leader([standby])
        flip = lab.wait_until_settled(RECOVERY_ID)["flips"][-1]
        stops = traffic.mark(timed)
    back_at = max(traffic.streams[n].loss(starts[n], stops[n]).back_at or 0 for n in timed)
    roles = [e for e in standby.ask(lambda client: client.events()) if e["kind"] == "role"]
    lab.repair(AREA)
    lab.standbys = [LabController(lab.sandbox, lab.options, leader.number)]
    lab.wait_until_settled(0, whole=True)
    return roles[-1]["at"] - failed_at, flip["decided_at"] - failed_at, back_at - failed_at


def takeover(plan: Plan) -> bool:
    forecast = Forecast(plan, plan.network.elements.failure(AREA))
    timed = [n for n in forecast.sample(8) if forecast.fate(n) == Fate.RECOVERED]
    with Emulator(plan, ControllerOptions(wait_to_restore_s=0.2, standbys=1)) as lab:
        elected, flipped, back = zip(*(take_over(lab, timed) for _ in range(RUNS)), strict=True)
    figures = (
        f"takeover: elected after {median(elected):.2f} s, flip after {median(flipped):.2f} s, "
        f"traffic back after {median(back):.2f} s, at worst {max(back):.2f} s"
    )
    return judge(figures, "3 s", 0 < min(back) <= max(back) <= 3)


def flips_ms(lab: Emulator, goes_on: Callable[[int], bool]) -> list[float]:
    """From an operator's request to the last barrier, for as long as ``goes_on`` says."""
    took_ms = []
    while goes_on(len(took_ms)) or len(took_ms) % 2:
        asked_at, is_back = time.time(), len(took_ms) % 2
        lab.controller.drain(*(([], AREA) if is_back else (AREA, [])))
        time.sleep(0.15)
        flip = wait_for(lambda: (f := lab.status()["flips"][-1])["confirmed_at"] and f, "the flip")
        took_ms.append(1000 * (flip["confirmed_at"] - asked_at))
    return took_ms


def reload(plan: Plan) -> bool:
    """Every third link gets slower, which moves most routes."""
    links = enumerate(plan.network.links)
    slower = (replace(link, delay_us=link.delay_us * (1 if n % 3 else 3)) for n, link in links)
    other = plan_areas(replace(plan.network, links=tuple(slower)))
    timed = list(range(8))

    def begin(new: Plan) -> None:
        earlier = lab.status()["reload"]
        lab.write_plan(new)
        lab.controller.process.send_signal(signal.SIGHUP)
        wait_for(lambda: lab.status()["reload"] != earlier, "the reload to begin")

    def is_under_way(_: int = 0) -> bool:
        if error := (progress := lab.status()["reload"])["error"]:
            sys.exit(f"takeover: the reload failed: {error}")
        return progress["stage"] != "done"

    with Emulator(plan) as lab:
        with Traffic(lab, timed, interval_s=0.005) as traffic:
            starts, began_at = traffic.mark(timed), time.monotonic()
            begin(other)
            wait_for(lambda: not is_under_way(), "the reload", 300, every_s=0.25)
            took_s, stops = time.monotonic() - began_at, traffic.mark(timed)
        losses = [traffic.streams[n].loss(starts[n], stops[n]) for n in timed]
        idle_ms = flips_ms(lab, lambda count: count < 40)
        begin(plan)
        busy_ms = flips_ms(lab, is_under_way)
    print(
        f"flips at rest: median {median(idle_ms):.0f} ms, worst {max(idle_ms):.0f} ms; during a "
        f"reload, {len(busy_ms)}: median {median(busy_ms):.0f} ms, worst {max(busy_ms):.0f} ms; "
        f"{median(busy_ms) / median(idle_ms):.2f}x"
    )
    lost, sent = sum(loss.lost for loss in losses), sum(loss.sent for loss in losses)
    return judge(f"reload: {took_s:.1f} s, {lost} of {sent:,} packets lost", "none", not lost)


def main() -> bool:
    plan = plan_areas(random_services(1000))
    return all([takeover(plan), reload(plan)])


if __name__ == "__main__":
    sys.exit(not main())
