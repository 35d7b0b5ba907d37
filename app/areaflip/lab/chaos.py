"""A chaos drill: random steps under traffic, with the four invariants checked after each."""

import json
import random
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from areaflip.controller.api.client import Client
from areaflip.dataplane.entries import FlipMode
from areaflip.lab import judging, oracle
from areaflip.lab.chaos_actions import Actions
from areaflip.lab.chaos_script import ChaosStep, script
from areaflip.lab.judging import Views, complaint
from areaflip.lab.lab import Emulator, Launch, is_whole
from areaflip.lab.packets.loop_watch import LoopWatch
from areaflip.lab.packets.stream import Loss
from areaflip.lab.packets.traffic import Traffic, check_delivery
from areaflip.lab.rest import await_rest, has_cause_to_stay
from areaflip.model.errors import AreaflipError, counted
from areaflip.model.plan import Plan
from areaflip.pipeline.program import compile_program

_BFD_MS, _WAIT_TO_RESTORE_S = 200, 0.3
_AMPLE_BPS = 10**6  # for the test packets that pass a link's meter for the layers
_HITLESS_INTERVAL_S, _INTERVAL_S = 0.01, 0.04
_MOST_STREAMS = 24
_MOST_GROWTH = 1.1
_FINDING_S = 15.0  # for the controller to find a fault, or its end, that no port reports
_BESIDE_A_FLAP_S = 3.0  # the longest outage from a failure, while another cable flaps
_OPTIONAL = "reload", "kill", "drain", "release", "repair", "isolate", "delay"


@dataclass
class Tally:
    """``resident_bytes`` has the controller's memory after each step since it last started."""

    steps: Counter[str] = field(default_factory=Counter)
    steps_passed: int = 0
    services_checked: int = 0
    path_changes: int = 0  # of services that were up before a step and after it
    recoveries_beside_a_flap: int = 0
    reasons: Counter[str] = field(default_factory=Counter)  # of the services that were down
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
    """A lab with a relay and, unless ``bfd_ms`` is 0, BFD. Two nodes can lose power alone."""
    oracle.check_demanding(plan.network)
    nodes = list(plan.network.node_index)
    return launch.emulator(
        plan,
        wait_to_restore_s=_WAIT_TO_RESTORE_S,
        apart=random.Random(seed).sample(nodes, min(2, len(nodes))),
        bfd_ms=_BFD_MS if bfd_ms is None else bfd_ms,
        relayed=True,
    )


def chaos(lab: Emulator, plans: Sequence[Plan], seed: int, count: int) -> Tally:
    """Take ``count`` random steps. ``plans`` are those of `to_reload`, the lab's own first."""
    return take_steps(lab, plans, list(script(lab.plan.network, seed, count, bool(lab.bfd_ms))))


def take_steps(lab: Emulator, plans: Sequence[Plan], steps: Sequence[ChaosStep]) -> Tally:
    """Take them up to the first problem."""
    with closing(LoopWatch(lab)) as watch:
        run = _Run(lab, plans, watch)
        for number, step in enumerate(steps, 1):
            lab.say(f"Step {number} of {len(steps)}: {step}")
            began_at = time.time()
            try:
                problems = run.take(step)
            except AreaflipError as error:
                problems = [str(error)]
            if problems:
                _tell_events(lab, began_at)
                run.tally.problems += [f"step {number} ({step}): {text}" for text in problems]
                return run.tally
            run.tally.steps_passed += 1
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
        for it in lab.controller.ask(Client.services):
            where = it["reason"] or " > ".join(it["path"])
            lab.say(f"  {it['name']}: {it['tier']}{'?' * (not it['certain'])}, {where}")


def _views(client: Client) -> Views:
    code, scene = client.fetch("GET", "/map/scene")
    if code != 200:
        raise AreaflipError(f"the map answers {code}: {scene.decode(errors='replace')}")
    metrics = client.fetch("GET", "/metrics")[1].decode()
    return Views(client.status(), client.services(), metrics, json.loads(scene)["scene"])


class _Outcome(NamedTuple):
    """``up`` has the API's entry for each service that both it and the packets show to be up.

    It leaves out one that may be stuck on a flapping cable, behind a switch that does not answer.
    """

    views: Views
    arriving: set[str]
    up: dict[str, Any]
    astray: set[int]
    verdict: oracle.Verdict
    problems: list[str]


class _Run:
    def __init__(self, lab: Emulator, plans: Sequence[Plan], watch: LoopWatch) -> None:
        self._lab, self._watch, self._actions = lab, watch, Actions(lab, plans)
        self._network, self.tally = lab.plan.network, Tally()
        self._names = list(self._network.service_index)
        self._up = {s["name"]: s for s in lab.controller.ask(Client.services) if s["path"]}

    def take(self, step: ChaosStep) -> list[str]:
        lab, tally, before = self._lab, self.tally, self._up
        tally.steps.update(each.kind for each in (step, step.during) if each)
        was_miswired = bool(lab.miswired)
        was_hidden, was_blind = self._has_hidden_faults(), self._is_blind()
        is_optional = step.kind in _OPTIONAL and not (step.during or step.is_forced or was_blind)
        streams = range(0, len(self._names), 1 + len(self._names) // _MOST_STREAMS)
        with Traffic(lab, streams, _HITLESS_INTERVAL_S if is_optional else _INTERVAL_S) as traffic:
            starts = traffic.mark(self._numbers(before))
            self._actions.do(step)
            is_hidden = was_hidden or self._has_hidden_faults()
            outcome = self._await_outcome(step, traffic, _FINDING_S * is_hidden)
            losses = self._losses(traffic, starts, before.keys() & outcome.up)
        self._up, problems = outcome.up, outcome.problems
        if is_optional:
            problems += self._harm_done(step, before, outcome.arriving, losses)
        elif step.kind in ("area", "node", "link") and lab.damage.flapping and not is_hidden:
            problems += self._slow_recoveries(losses)
        tally.packets_sent += sum(len(stream.sent_at) for stream in traffic.streams.values())
        self._count(before, outcome)
        problems += self._stray_packets(
            traffic.astray | outcome.astray, was_miswired or bool(lab.miswired)
        )
        problems += self._controller_faults(outcome.views)
        problems += judging.moved_numbers(self._network, self._actions.plan.network)
        if step.kind in ("repair", "reload", "kill") and not any(lab.damage):
            problems += self._surplus_entries(outcome.views)
        return problems

    def _has_hidden_faults(self) -> bool:
        lab = self._lab
        return bool(lab.damage.silent or lab.miswired or lab.isolated or lab.delayed)

    def _is_blind(self) -> bool:
        """Whether a cable is broken that nothing can report until a service is moved onto it."""
        damage, far_end = self._lab.damage, self._network.far_end
        ends = ({p.switch, far_end[p].switch} for p in damage.broken | damage.flapping)
        return bool(damage.silent and not self._lab.bfd_ms) or any(
            switches <= damage.unreachable for switches in ends
        )

    def _await_outcome(self, step: ChaosStep, traffic: Traffic, patience_s: float) -> _Outcome:
        """The first outcome without a problem, or else the first steady one after that time."""
        deadline, may_go_back = time.monotonic() + patience_s, step.kind in _OPTIONAL
        while True:
            self._actions.read_plan()
            await_rest(self._lab, may_go_back, self._actions.plan.network)
            told, rests = self._lab.controller.ask(Client.services), traffic.mark(())
            outcome = self._observe({service["name"] for service in told if service["path"]})
            certain = (name for name, service in outcome.up.items() if service["certain"])
            lossy = (n for n, loss in self._losses(traffic, rests, certain).items() if loss.lost)
            outcome.problems.extend(complaint("lost packets while said to be up", lossy))
            is_steady = told == outcome.views.services  # or the views are of different moments
            if is_steady and not outcome.problems:
                return outcome
            if time.monotonic() > deadline + _FINDING_S * (not is_steady):
                outcome.problems.extend(() if is_steady else ["the services keep changing"])
                return outcome

    def _losses(
        self, traffic: Traffic, marks: dict[int, int], names: Iterable[str]
    ) -> dict[str, Loss]:
        """What some services that are up have lost between the marks and now."""
        stops = traffic.mark(timed := self._numbers(names).intersection(traffic.streams))
        return {self._names[n]: traffic.streams[n].loss(marks[n], stops[n]) for n in timed}

    def _observe(self, awaited: set[str]) -> _Outcome:
        lab, plan, damage = self._lab, self._actions.plan, self._lab.damage
        found = check_delivery(lab, self._numbers(awaited), timeout_s=2)
        views = lab.controller.ask(_views)
        arriving = {self._names[number] for number in found.up}
        told = {service["name"]: service for service in views.services}
        flaps = {(port.switch, self._network.far_end[port].switch) for port in damage.flapping}
        up = {
            name: it
            for name, it in told.items()
            if name in arriving and it["path"]
            if it["certain"] or flaps.isdisjoint(pairwise(it["path"]))
        }
        verdict = judging.verdict_on(
            plan, damage, arriving, views.services, self._due_id(views), views.restores
        )
        if lab.miswired:  # a packet may happen to get across swapped cables
            verdict.wrongly_up.clear()
        problems = [
            *verdict.problems,
            *complaint("up that the plan does not have", arriving - told.keys()),
            *judging.untruths(plan.network, damage, arriving, views),
            *judging.contradictions(views),
        ]
        return _Outcome(views, arriving, up, found.astray, verdict, problems)

    def _due_id(self, views: Views) -> int:
        """That of the failure, if it was planned for and is all. Else the controller's choice."""
        lab, plan = self._lab, self._actions.plan
        is_plain = lab.damage == oracle.Damage.of(self._network, lab.broken)
        is_free = not (self._actions.drained or has_cause_to_stay(views.status))
        if is_plain and is_free and not lab.broken.elements and lab.broken.pattern in plan.rows:
            return plan.recovery_ids[plan.rows[lab.broken.pattern]]
        return int(views.status["recovery_id"])

    def _harm_done(
        self, step: ChaosStep, before: dict[str, Any], arriving: set[str], losses: dict[str, Loss]
    ) -> list[str]:
        """A service that a step lets the controller help may preempt those of lower priority."""
        services = {service.name: service for service in self._actions.plan.network.services}
        helped = [
            services[name].priority
            for name, now in self._up.items()
            if name not in before or before[name]["tier"] == "layer" != now["tier"]
        ]
        least = max(helped if step.kind != "reload" else [], default=float("-inf"))
        safe = {name for name in before.keys() & services if services[name].priority >= least}
        sections = self._actions.plan.sections.values()
        is_starved = any(bps < _AMPLE_BPS for each in sections for bps in each.allowance_bps)
        layered = {n for up in (before, self._up) for n, it in up.items() if it["tier"] == "layer"}
        kept = {n: losses[n] for n in safe & losses.keys() if not (is_starved and n in layered)}
        self.tally.hitless_packets += sum(loss.sent for loss in kept.values())
        self.tally.hitless_lost += sum(loss.lost for loss in kept.values())
        lossy = (f"{n} ({k.lost})" for n, k in kept.items() if k.lost > self._excused(step, n))
        stopped = complaint("stopped by a step that need stop none", safe - arriving)
        return stopped + complaint("lost packets", lossy)

    def _excused(self, step: ChaosStep, service: str) -> int:
        """How many packets a service may lose in a hitless step.

        During a flip, a site may send to a standby node whose LSP is cut.
        """
        network = self._network
        ends = network.services[network.service_index[service]].ends
        has_a_site = not network.node_index.keys() >= set(ends)
        return 2 * (has_a_site and any(self._lab.damage) and step.kind not in ("kill", "reload"))

    def _slow_recoveries(self, losses: dict[str, Loss]) -> list[str]:
        outages_s = {name: loss.outage_s for name, loss in losses.items() if loss.outage_s}
        self.tally.recoveries_beside_a_flap += len(outages_s)
        slow = (f"{name} ({s:.1f} s)" for name, s in outages_s.items() if s > _BESIDE_A_FLAP_S)
        return complaint("slow to recover while another cable flaps", slow)

    def _count(self, before: dict[str, Any], outcome: _Outcome) -> None:
        tally, up = self.tally, outcome.up
        tally.services_checked += len(self._names)
        tally.path_changes += sum(before[n]["path"] != up[n]["path"] for n in before.keys() & up)
        tally.reasons.update(s["reason"] for s in outcome.views.services if s["reason"])
        tally.wrongly_down += len(outcome.verdict.wrongly_down)
        tally.wrongly_up += len(outcome.verdict.wrongly_up)

    def _stray_packets(self, astray: set[int], is_miswired: bool) -> list[str]:
        """Swapped cables can make a loop by themselves, which only the TTL ends."""
        self.tally.misdelivered += len(astray)
        problems = complaint("came out at a wrong port", (self._names[n] for n in astray))
        if (sightings := self._watch.sightings()) and not is_miswired:
            self.tally.loops += 1
            problems.append(f"packets went round a loop, and were seen {sightings:,} times")
        return problems

    def _controller_faults(self, views: Views) -> Iterable[str]:
        lab, status = self._lab, views.status
        drained = {*status["drained_areas"]}
        drained.update(f"{k}:{name}" for k in ("node", "link") for name in status[f"drained_{k}s"])
        if drained != self._actions.drained:
            yield f"it has drained {sorted(drained)}, not {sorted(self._actions.drained)}"
        if errors := status["openflow_errors"]:
            yield f"the switches sent {counted(errors, 'OpenFlow error')}"
        accused = {tuple(fault["port"]) for fault in status["miswired"] if fault["found"]}
        mute = lab.isolated | lab.damage.dead  # which cannot report that a cable was put right
        if sound := {port for port in accused - lab.miswired if port[0] not in mute}:
            yield f"the controller finds sound cables miswired, at {sorted(sound)}"
        if "Traceback" in (log := lab.controller.log()):
            yield f"the controller has logged an exception:\n{log[-2000:]}"

    def _surplus_entries(self, views: Views) -> Iterable[str]:
        """With every service on its route, each switch must hold just what a fresh one would."""
        lab, (mode,) = self._lab, views.status["flip_modes"]
        if has_cause_to_stay(views.status) and not is_whole(views.status):
            return
        self.tally.table_checks += 1
        for switch, load in compile_program(self._actions.plan, [FlipMode(mode)]).usual.items():
            held = lab.fabric.instance_of(switch).count_entries(lab.layout.names[switch])
            if held != len(load.entries):
                self.tally.surplus_entries += held - len(load.entries)
                yield f'"{switch}" holds {held} entries, not {len(load.entries)}'

    def _numbers(self, names: Iterable[str]) -> set[int]:
        return {self._network.service_index[name] for name in names}
