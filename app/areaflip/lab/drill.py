"""A drill: traffic, a disaster and its repair, checked against the plan and the `oracle`."""

import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from areaflip.controller.api.client import Client
from areaflip.controller.decisions.forecast import Forecast
from areaflip.lab import oracle
from areaflip.lab.judging import complaint, verdict_on
from areaflip.lab.lab import FREEZE_BFD_MS, Emulator, Launch, Status
from areaflip.lab.layout import service_index
from areaflip.lab.packets.stream import Loss
from areaflip.lab.packets.traffic import Traffic, check_delivery
from areaflip.lab.rest import HANDS_OFF_S
from areaflip.lab.waiting import TimedOut, wait_for
from areaflip.model.domains import split_names
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError, counted
from areaflip.model.plan import Plan

_WARM_UP_S = 0.5
_DETECTION_TIMEOUT_S = 15.0
_SILENCE_S = 2.0  # for the controller to notice silent switches when none is left to report


@dataclass
class DrillOutcome:
    """What was measured. Services are indices, and times are Unix time."""

    forecast: Forecast
    failed_at: float = 0.0
    status: Status = field(default_factory=dict)  # during the disaster
    flips: list[Status] = field(default_factory=list)
    losses: dict[int, Loss] = field(default_factory=dict)  # of the timed services
    intervals_s: dict[int, float] = field(default_factory=dict)  # between their packets
    up: set[int] = field(default_factory=set)  # during the disaster
    repair_s: float | None = None
    problems: list[str] = field(default_factory=list)


def emulator_for(
    launch: Launch, plan: Plan, failure: Failure, freezes: bool, bfd_ms: int | None
) -> Emulator:
    """A lab that is built for just this failure."""
    oracle.check_demanding(plan.network)
    elements = plan.network.elements
    if freezes and (not elements.are_areas(failure) or bfd_ms == 0):
        raise InputError("--freeze takes areas only, and needs BFD to find them")
    apart, only = elements.nodes_among(failure.elements), elements.labels(failure)
    return launch.emulator(plan, apart=apart, only=only, bfd_ms=bfd_ms or FREEZE_BFD_MS * freezes)


def timed_services(
    plan: Plan, failure: Failure, words: list[str], sample: int, with_controller: bool
) -> list[int]:
    """The services that ``words`` name, or else a sample of that size."""
    if names := split_names(words, plan.network.service_index):
        return [service_index(plan.network, name) for name in names]
    return Forecast(plan, failure, with_controller).sample(sample)


def drill(
    lab: Emulator,
    names: Sequence[str],
    timed: Collection[int],
    with_controller: bool = True,
    freezes: bool = False,
) -> DrillOutcome:
    """Fail areas, risks, nodes or links in a healthy lab and repair them, timing some outages.

    Without the controller, it is killed before the failure and started again before the repair.
    With ``freezes``, the switches stop and their links stay up.
    """
    forecast = Forecast(lab.plan, lab.plan.network.elements.failure(names), with_controller)
    return _Drill(lab, forecast, timed, freezes).run()


class _Drill:
    def __init__(
        self, lab: Emulator, forecast: Forecast, timed: Collection[int], freezes: bool
    ) -> None:
        self._verb, self._strike = ("Freezing", lab.freeze) if freezes else ("Destroying", lab.fail)
        self._lab, self._forecast, self._timed = lab, forecast, timed
        self._names = lab.plan.network.elements.labels(forecast.failure)
        self._outcome = DrillOutcome(forecast)

    def run(self) -> DrillOutcome:
        lab, forecast = self._lab, self._forecast
        lab.say(f"Checking {counted(len(lab.plan.network.services), 'service')} both ways")
        self._check_all("before the disaster", forecast.up_before)
        self._disaster()
        lab.say("Checking every service against the plan")
        self._outcome.up = self._check_all("during the disaster", forecast.up_after)
        self._ask_the_oracle()
        self._repair()
        self._check_all("after the repair", forecast.up_before)
        if errors := lab.status()["openflow_errors"]:
            self._outcome.problems.append(f"the switches sent {counted(errors, 'OpenFlow error')}")
        return self._outcome

    def _disaster(self) -> None:
        lab, forecast, outcome = self._lab, self._forecast, self._outcome
        outcome.status = lab.status()
        earlier_flips = max((flip["number"] for flip in outcome.status["flips"]), default=0)
        if not forecast.with_controller:
            lab.say("Killing the controller")
            lab.kill_controller()
        lab.forget_flows()
        with Traffic(lab, self._timed) as traffic:
            lab.say(
                f"{self._verb} {lab.plan.network.elements.in_words(forecast.failure)} under traffic"
            )
            starts = traffic.flush(forecast.up_before)
            time.sleep(_WARM_UP_S)
            outcome.failed_at = self._strike(self._names)
            time.sleep(HANDS_OFF_S)
            patience_s = _DETECTION_TIMEOUT_S if forecast.up_after else _SILENCE_S
            if forecast.with_controller:
                with suppress(TimedOut):
                    lab.wait_until_settled(forecast.recovery_id, patience_s)
                self._await_restoration()
            stops = traffic.flush(forecast.up_after)
        if forecast.with_controller:
            outcome.status = lab.status()
        outcome.flips = [f for f in outcome.status["flips"] if f["number"] > earlier_flips]
        outcome.losses = {i: s.loss(starts[i], stops[i]) for i, s in traffic.streams.items()}
        outcome.intervals_s = {i: s.mean_interval_s for i, s in traffic.streams.items()}
        self._judge_disaster(traffic.astray)

    def _await_restoration(self) -> None:
        """If capacity is short, the controller says whose packets to wait for.

        `_ask_the_oracle` then decides whether it has chosen rightly.
        """
        lab, forecast = self._lab, self._forecast
        index = lab.plan.network.service_index

        def is_done() -> bool:
            state = lab.status()["restoration"]
            restored, down = ({index[name] for name in state[key]} for key in ("restored", "down"))
            if not forecast.is_certain:
                forecast.revise(restored, down)
            return not state["busy"] and forecast.restored <= restored

        with suppress(TimedOut):
            wait_for(is_done, "restoration", _DETECTION_TIMEOUT_S, 0.1)

    def _judge_disaster(self, astray: set[int]) -> None:
        forecast, outcome = self._forecast, self._outcome
        # The ID is not checked if no service survives, as no switch may be left to report. Nor is
        # an ID of 0 for several dead nodes, whose first reports can look like the loss of an area.
        found, elements = outcome.status["recovery_id"], forecast.failure.elements
        is_clear = forecast.up_after and (len(elements) < 2 or forecast.recovery_id)
        if found != forecast.recovery_id and is_clear:
            outcome.problems.append(f"the recovery ID is {found}, not {forecast.recovery_id}")
        hitless = forecast.hitless(flip["to_id"] for flip in outcome.flips)
        lossy = {index for index, loss in outcome.losses.items() if loss.lost}
        stuck = {index for index, loss in outcome.losses.items() if loss.outage_s is None}
        self._complain("lost packets away from the disaster", lossy & hitless)
        self._complain("did not stop losing packets", stuck & forecast.up_after)
        self._complain("came out at a wrong port during the flip", astray)

    def _ask_the_oracle(self) -> None:
        """The forecast runs the controller's own code, and so shares its mistakes."""
        lab, outcome, failure = self._lab, self._outcome, self._forecast.failure
        plan, network, is_on = lab.plan, lab.plan.network, self._forecast.with_controller
        recovery_id = outcome.status["recovery_id"]
        if is_on and not failure.elements and failure.pattern in plan.rows:
            recovery_id = plan.recovery_ids[plan.rows[failure.pattern]]
        verdict = verdict_on(
            plan,
            oracle.Damage.of(network, failure),
            {network.services[index].name for index in outcome.up},
            lab.controller.ask(Client.services) if is_on else [],
            recovery_id,
            restores=is_on and outcome.status["restoration"]["scheme"] == "central",
        )
        outcome.problems += [f"by the oracle, {problem}" for problem in verdict.problems]

    def _repair(self) -> None:
        self._lab.say("Repairing, and waiting for the controller to go back")
        began_at = time.time()
        if not self._forecast.with_controller:
            self._lab.start_controller()
        self._lab.repair(self._names)
        try:
            self._lab.wait_until_settled(0, whole=True)
            self._outcome.repair_s = time.time() - began_at
        except TimedOut as error:
            self._outcome.problems.append(f"after the repair: {error}")

    def _check_all(self, when: str, expected: set[int]) -> set[int]:
        found = check_delivery(self._lab, expected)
        self._complain(f"down {when}, against the plan", expected - found.up)
        self._complain(f"up {when}, against the plan", found.up - expected)
        self._complain(f"came out at a wrong port {when}", found.astray)
        return found.up

    def _complain(self, what: str, services: Iterable[int]) -> None:
        names = (self._lab.plan.network.services[index].name for index in services)
        self._outcome.problems += complaint(what, names)
