"""A chaos drill: random steps under traffic, each checked against `oracle`."""

import random
import signal
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from areaflip.controller.api.client import Client
from areaflip.dataplane.entries import FlipMode
from areaflip.lab import oracle
from areaflip.lab.chaos_script import ChaosStep, script
from areaflip.lab.lab import Emulator, Launch, Status
from areaflip.lab.packets.loop_watch import LoopWatch
from areaflip.lab.packets.traffic import Traffic, check_delivery
from areaflip.lab.rest import await_rest
from areaflip.lab.waiting import TimedOut, wait_for
from areaflip.model.errors import AreaflipError, InputError, counted, first_few
from areaflip.model.plan import Plan
from areaflip.pipeline.program import compile_program
from areaflip.schemes.registry import named

_BFD_MS, _WAIT_TO_RESTORE_S = 200, 0.3
_INTERVAL_S = 0.01
_MOST_STREAMS = 24
_MOST_GROWTH = 1.1


@dataclass
class Tally:
    """``resident_bytes`` has the controller's memory after each step since it last started."""

    steps: Counter[str] = field(default_factory=Counter)
    services_checked: int = 0
    packets_sent: int = 0
    hitless_packets: int = 0  # those of the steps that must lose none
    hitless_lost: int = 0
    loops: int = 0
    misdelivered: int = 0
    wrongly_down: int = 0
    wrongly_up: int = 0
    table_checks: int = 0
    surplus_entries: int = 0
    resident_bytes: list[int] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def report(self, network_name: str, seed: int) -> dict[str, Any]:
        """The JSON of ``areaflip drill --chaos``."""
        return {"network": network_name, "seed": seed, "ok": not self.problems} | vars(self)


def emulator_for(launch: Launch, plan: Plan, seed: int, bfd_ms: int | None) -> Emulator:
    """A lab with BFD, in which two random nodes can lose power alone."""
    if named("restoration").settings(plan.network).scheme != "central":
        raise InputError("--chaos expects every possible route to be found: --restoration central")
    if bfd_ms == 0:
        raise InputError("--chaos freezes areas, and needs BFD to find them")
    nodes = list(plan.network.node_index)
    apart = random.Random(seed).sample(nodes, min(2, len(nodes)))
    return launch.emulator(
        plan, wait_to_restore_s=_WAIT_TO_RESTORE_S, apart=apart, bfd_ms=bfd_ms or _BFD_MS
    )


def chaos(lab: Emulator, plans: Sequence[Plan], seed: int, count: int) -> Tally:
    """Take ``count`` steps, up to the first problem. Reloads use ``plans``, the lab's own first."""
    with closing(LoopWatch(lab)) as watch:
        run = _Run(lab, plans, watch)
        for number, step in enumerate(script(lab.plan.network, seed, count), 1):
            lab.say(f"Step {number} of {count}: {step}")
            began_at = time.time()
            if problems := run.take(step):
                _tell_events(lab, began_at)
                run.tally.problems += [f"step {number} ({step}): {text}" for text in problems]
                return run.tally
            if step.kind == "kill":
                run.tally.resident_bytes.clear()
            run.tally.resident_bytes.append(lab.controller.resident_bytes())
    sizes = run.tally.resident_bytes
    if sizes and sizes[-1] > _MOST_GROWTH * sizes[len(sizes) // 2]:
        run.tally.problems.append("the controller's memory keeps growing")
    return run.tally


def _tell_events(lab: Emulator, since: float) -> None:
    with suppress(AreaflipError):
        for event in lab.controller.ask(Client.events):
            if event["at"] > since:
                lab.say(f"  {event['at'] - since:6.3f} s into the step: {event['text']}")


class _Run:
    def __init__(self, lab: Emulator, plans: Sequence[Plan], watch: LoopWatch) -> None:
        self._lab, self._plans, self._watch = lab, plans, watch
        self._names = list(lab.plan.network.service_index)
        self._plan, self._drained, self.tally = plans[0], set[str](), Tally()
        self._up = oracle.expected(self._plan.network, lab.broken).must
        self._problems: list[str] = []

    def take(self, step: ChaosStep) -> list[str]:
        lab, tally, self._problems = self._lab, self.tally, []
        tally.steps.update(each.kind for each in (step, step.during) if each)
        were_up = self._numbers(self._up)
        streams = sorted(were_up)[:: 1 + len(were_up) // _MOST_STREAMS]
        with Traffic(lab, streams, _INTERVAL_S) as traffic:
            starts = traffic.mark(were_up)
            try:
                self._do(step)
                status = await_rest(lab)
            except TimedOut as error:
                return [str(error)]
            expected = oracle.expected(self._plan.network, lab.broken)
            stops = traffic.mark(self._numbers(expected.must))
        tally.packets_sent += sum(len(stream.sent_at) for stream in traffic.streams.values())
        if _is_hitless(step):
            kept = self._numbers(expected.must).intersection(streams)
            lost = {n: traffic.streams[n].loss(starts[n], stops[n]).lost for n in kept}
            tally.hitless_packets += sum(stops[n] - starts[n] for n in kept)
            tally.hitless_lost += sum(lost.values())
            lossy = (n for n in lost if lost[n] > self._excused(step, n))
            self._complain("lost packets", (self._names[n] for n in lossy))
        self._check_traffic(expected, traffic.astray)
        self._check_controller(status)
        if not lab.broken:
            self._check_tables(status)
        return self._problems

    def _excused(self, step: ChaosStep, service: int) -> int:
        """How many packets a service may lose in a hitless step.

        During a flip, a site may send to a standby node whose LSP is cut.
        """
        network = self._lab.plan.network
        has_a_site = not network.node_index.keys() >= set(network.services[service].ends)
        return 2 * bool(has_a_site and self._lab.broken and step.kind not in ("kill", "reload"))

    def _do(self, step: ChaosStep) -> None:
        lab = self._lab
        match step.kind:
            case "freeze":
                lab.freeze(step.names)
            case "repair":
                lab.repair(step.names)
            case "drain" | "release":
                drain = list(step.names) * (step.kind == "drain")
                try:
                    lab.controller.drain(drain, [] if drain else sorted(self._drained))
                    self._drained = self._drained | {*drain} if drain else set()
                except AreaflipError as error:
                    if not any(reason in str(error) for reason in ("would stop", "not planned")):
                        self._problems.append(f"the controller refused: {error}")
            case "kill":
                lab.kill_controller()
                if step.during:
                    self._do(step.during)
                lab.start_controller()
            case "reload":
                self._reload(step)
            case _:
                lab.fail(step.names)

    def _reload(self, step: ChaosStep) -> None:
        lab, earlier = self._lab, self._lab.status()["reload"]
        lab.write_plan(plan := self._plans[step.variant])
        lab.controller.process.send_signal(signal.SIGHUP)

        def reached(*stages: str) -> Status | None:
            reload: Status = lab.status()["reload"]
            return reload if reload != earlier and reload["stage"] in stages else None

        if step.during:
            wait_for(
                lambda: reached("making", "breaking", "done", "failed"), "planning", every_s=0.01
            )
            self._do(step.during)
        if error := wait_for(lambda: reached("done", "failed"), "the reload")["error"]:
            self._problems.append(f"the reload failed: {error}")
        else:
            self._plan = plan

    def _check_traffic(self, expected: oracle.Expected, astray: set[int]) -> None:
        tally, found = self.tally, check_delivery(self._lab, self._numbers(expected.must))
        self._up = {self._names[number] for number in found.up}
        tally.services_checked += len(self._names)
        tally.wrongly_down += self._complain("down that should be up", expected.must - self._up)
        tally.wrongly_up += self._complain("up that cannot be", self._up - expected.may)
        astray_names = (self._names[number] for number in astray | found.astray)
        tally.misdelivered += self._complain("came out at a wrong port", astray_names)
        if sightings := self._watch.sightings():
            tally.loops += 1
            self._problems.append(f"packets went round a loop, and were seen {sightings:,} times")

    def _check_controller(self, status: Status) -> None:
        controller = self._lab.controller
        told = {s["name"] for s in controller.ask(Client.services) if s["tier"] != "down"}
        self._complain("that the API is wrong about", told ^ self._up)
        if set(status["drained_areas"]) != self._drained:
            self._problems.append(f"the drained areas are {status['drained_areas']}")
        if errors := status["openflow_errors"]:
            self._problems.append(f"the switches sent {counted(errors, 'OpenFlow error')}")
        if status["miswired"]:
            self._problems.append(f"the controller finds cables miswired: {status['miswired']}")
        if "Traceback" in (log := controller.log()):
            self._problems.append(f"the controller has logged an exception:\n{log[-2000:]}")

    def _check_tables(self, status: Status) -> None:
        """With all repaired, each switch must hold just what a fresh one would be given."""
        lab, (mode,) = self._lab, status["flip_modes"]
        self.tally.table_checks += 1
        for switch, load in compile_program(self._plan, [FlipMode(mode)]).usual.items():
            held = lab.fabric.instance_of(switch).count_entries(lab.layout.names[switch])
            if held != len(load.entries):
                self.tally.surplus_entries += held - len(load.entries)
                self._problems.append(f'"{switch}" holds {held} entries, not {len(load.entries)}')

    def _numbers(self, names: set[str]) -> set[int]:
        return {number for number, name in enumerate(self._names) if name in names}

    def _complain(self, what: str, services: Iterable[str]) -> int:
        if names := sorted(services):
            self._problems.append(f"{counted(len(names), 'service')} {what}: {first_few(names)}")
        return len(names)


def _is_hitless(step: ChaosStep) -> bool:
    return step.kind in ("reload", "kill", "drain", "release", "repair") and not step.during
