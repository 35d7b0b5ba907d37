"""Running a scenario under traffic, and its results as rows."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

from areaflip.controller.api.status_text import drained
from areaflip.controller.decisions.forecast import Forecast
from areaflip.formats.scenario_file import Scenario, ScenarioEvent
from areaflip.lab.lab import Testbed
from areaflip.lab.packets.capture import Capture
from areaflip.lab.packets.stopwatch import Lap, Stopwatch
from areaflip.lab.rest import HANDS_OFF_S, await_rest
from areaflip.model.network import Network

COLUMNS = (
    *("run", "event", "at_s", "action", "target", "service"),
    *("result", "outage_ms", "interval_ms", "sent", "lost"),
)


class ScenarioRun(NamedTuple):
    number: int
    began_at: float
    laps: list[dict[int, Lap]]  # for each event, by service
    pcaps: dict[int, bytes]  # by link
    frames_missed: int


def timed_services(scenario: Scenario, size: int) -> list[int]:
    """Those that the file names. Else a sample, with a share for each event that does harm."""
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


def runs(lab: Testbed, scenario: Scenario, services: list[int]) -> Iterator[ScenarioRun]:
    """Each starts from the healthy network."""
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


def rows(scenario: Scenario, run: ScenarioRun) -> list[dict[str, Any]]:
    network = scenario.plan.network
    return [
        dict(
            zip(
                COLUMNS,
                (
                    *(run.number, number, round(lap.began_at - run.began_at, 3)),
                    *(event.action, target_of(network, event), network.services[service].name),
                    *(lap.result, lap.outage_ms, round(1000 * lap.interval_s, 2)),
                    *(lap.loss.sent, lap.loss.lost),
                ),
                strict=True,
            )
        )
        for number, (event, laps) in enumerate(zip(scenario.events, run.laps, strict=True), 1)
        for service, lap in laps.items()
    ]


def target_of(network: Network, event: ScenarioEvent) -> str:
    return network.elements.in_words(event.target)


def _wait_until(due_at: float, capture: Capture) -> None:
    """The capture is read only while no event is near."""
    while (left_s := due_at - time.time()) > 0:
        time.sleep(min(left_s, 2 * HANDS_OFF_S))
        if due_at - time.time() > 2 * HANDS_OFF_S:
            capture.drain()


def _do(lab: Testbed, event: ScenarioEvent) -> None:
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
