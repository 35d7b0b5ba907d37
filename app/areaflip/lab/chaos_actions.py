"""Doing the steps of a chaos drill to a lab and its controller."""

import signal
import time
from collections.abc import Sequence

from areaflip.controller.api.client import Client
from areaflip.lab.chaos_networks import RENUMBERED
from areaflip.lab.chaos_script import DESTROYING, ChaosStep
from areaflip.lab.lab import Emulator, Status
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import AreaflipError
from areaflip.model.plan import Plan
from areaflip.pipeline.plan_file import parse_plan

_FLAPS_TO_TELL = 3  # fewer look like a failure and its repair
_GIVING_UP_S = 12.0  # by then a new controller has stopped waiting for switches to connect


class Actions:
    """``plan`` is the one that the controller says it runs, and ``drained`` what it agreed to."""

    def __init__(self, lab: Emulator, plans: Sequence[Plan]) -> None:
        self._lab, self._plans, self._file = lab, plans, plans[0]
        self.plan, self.drained = plans[0], set[str]()

    def do(self, step: ChaosStep) -> None:
        """Raises AreaflipError if the controller refuses a step without good cause."""
        lab, names = self._lab, step.names
        match step.kind:
            case "freeze":
                lab.freeze(names)
            case "ragged":
                lab.fail_raggedly(names, step.variant)
            case "isolate":
                lab.isolate(*names)
            case "delay":
                lab.delay(names[0], step.seconds)
            case "silence":
                lab.silence(*names)
            case "flap":
                lab.flap(names[0], step.seconds)
                time.sleep(_FLAPS_TO_TELL * step.seconds)
            case "miswire":
                lab.miswire(*names)
            case "repair":
                self._repair(step.undoes)
            case "drain" | "release":
                self._drain(step)
            case "kill":
                self._restart(step)
            case "reload":
                self._reload(step)
            case _:
                lab.fail(names)

    def read_plan(self) -> None:
        self.plan = parse_plan(self._lab.controller.ask(Client.plan), "the running plan")

    def _repair(self, faults: Sequence[ChaosStep]) -> None:
        lab, at_once = self._lab, list[str]()
        for fault in faults:
            if fault.kind == "ragged":
                lab.repair_raggedly(fault.names, fault.variant + 1)
            elif fault.kind in DESTROYING:
                at_once += fault.names
            elif fault.kind == "miswire":
                lab.rewire(*fault.names)
            else:
                undo = {"silence": lab.unsilence, "flap": lab.steady}
                undo.get(fault.kind, lab.reconnect)(fault.names[0])
        if at_once:
            lab.repair(at_once)

    def _drain(self, step: ChaosStep) -> None:
        drain = list(step.names) * (step.kind == "drain")
        try:
            if drain or self.drained:
                self._lab.controller.drain(drain, [] if drain else sorted(self.drained))
            self.drained = self.drained | {*drain} if drain else set()
        except AreaflipError as error:
            if not any(cause in str(error) for cause in ("would stop", "not planned")):
                raise AreaflipError(f"the controller refused: {error}") from None

    def _restart(self, step: ChaosStep) -> None:
        self._lab.kill_controller()
        if step.during:
            self.do(step.during)
        self._lab.start_controller()
        self._lab.status()
        if self._lab.isolated:
            time.sleep(_GIVING_UP_S)

    def _reload(self, step: ChaosStep) -> None:
        lab, earlier = self._lab, self._lab.status()["reload"]
        was_isolated = lab.isolated
        lab.write_plan(plan := self._plans[step.variant])
        if step.is_forced:
            lab.controller.ask(lambda client: client.reload(force=True))
        else:
            lab.controller.process.send_signal(signal.SIGHUP)

        def reached(*stages: str) -> Status | None:
            reload: Status = lab.status()["reload"]
            return reload if reload != earlier and reload["stage"] in stages else None

        if step.during:
            wait_for(
                lambda: reached("making", "breaking", "done", "failed"), "planning", every_s=0.02
            )
            self.do(step.during)
        if not (error := wait_for(lambda: reached("done", "failed"), "the reload")["error"]):
            self._file = plan
            return
        lab.write_plan(self._file)
        would_harm = step.variant == RENUMBERED or ("would stop" in error and not step.is_forced)
        if not (would_harm or was_isolated or lab.isolated):
            raise AreaflipError(f"the reload failed: {error}")
