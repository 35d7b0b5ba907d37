"""Running a scenario under traffic."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from areaflip.controller.api.status_text import drained
from areaflip.controller.decisions.forecast import Forecast
from areaflip.formats.scenario_file import Scenario, ScenarioEvent
from areaflip.lab.lab import FREEZE_BFD_MS, Emulator, Launch
from areaflip.lab.packets.capture import Capture
from areaflip.lab.packets.stopwatch import Lap, Stopwatch
from areaflip.lab.rest import HANDS_OFF_S, await_rest
from areaflip.model.errors import InputError


class ScenarioRun(NamedTuple):
    number: int
    began_at: float
    laps: list[dict[int, Lap]]  # for each event, by service
    pcaps: dict[int, bytes]  # by link
    frames_missed: int


def prepare_scenario(
    launch: Launch, scenario: Scenario, source: str, bfd_ms: int | None, sample: int
) -> tuple[Emulator, list[int]]:
    """The lab for a scenario, not yet started, and the services to time. Errors name ``source``."""
    network, events = scenario.plan.network, scenario.events
    freezes = any(event.action == "freeze" for event in events)
    if freezes and bfd_ms == 0:
        raise InputError(f"{source} freezes areas, and needs BFD to find them")
    if not (timed := _timed_services(scenario, sample)):
        raise InputError(f"{source}: {network.name} has no service to time")
    apart = network.elements.nodes_among({n for event in events for n in event.target.elements})
    bfd_ms = bfd_ms or FREEZE_BFD_MS * freezes
    return launch.emulator(scenario.plan, apart=apart, bfd_ms=bfd_ms), timed


def _timed_services(scenario: Scenario, size: int) -> list[int]:
    """The services that the file names. Else a sample, shared among its failures and drains."""
    plan = scenario.plan
    if scenario.services or len(plan.network.services) <= size:
        return scenario.services or list(range(len(plan.network.services)))
    targets = dict.fromkeys(
        e.target for e in scenario.events if e.action not in ("repair", "release")
    )
    share = max(size // len(targets), 1)
    return sorted(
        {n for target in list(targets)[:size] for n in Forecast(plan, target).sample(share)}
    )


def run_scenario(lab: Emulator, scenario: Scenario, services: list[int]) -> Iterator[ScenarioRun]:
    """Each run starts from the healthy network."""
    for number in range(1, scenario.repeat + 1):
        lab.say(f"Run {number} of {scenario.repeat}")
        if lab.broken or drained(lab.status()):
            lab.repair_all()
            lab.controller.drain([], drained(lab.status()), force=True)
            await_rest(lab)
        with closing(Capture(lab, scenario.captured)) as capture:
            with Stopwatch(lab, services) as watch:
                began_at = time.time()
                for event in scenario.events:
                    _wait_until(began_at + event.at_s, capture)
                    watch.lap()
                    _do(lab, event)
                time.sleep(HANDS_OFF_S)
                await_rest(lab)
            yield ScenarioRun(number, began_at, watch.laps, capture.files(), capture.missed())


def _wait_until(due_at: float, capture: Capture) -> None:
    """Meanwhile read the captured frames, except in the last second before the event."""
    while (left_s := due_at - time.time()) > 0:
        time.sleep(min(left_s, 2 * HANDS_OFF_S))
        if due_at - time.time() > 2 * HANDS_OFF_S:
            capture.drain()


def _do(lab: Emulator, event: ScenarioEvent) -> None:
    names = lab.plan.network.elements.labels(event.target)
    match event.action:
        case "fail":
            lab.fail(names)
        case "freeze":
            lab.freeze(names)
        case "repair":
            lab.repair(names)
        case "drain":
            lab.controller.drain(names, [], force=True)
        case "release":
            lab.controller.drain([], names, force=True)
