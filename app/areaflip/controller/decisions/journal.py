"""Turning what the controller has done into events and log lines, after the fact."""

import logging
from collections.abc import Callable

from areaflip.controller.decisions.controller import Controller
from areaflip.controller.decisions.supervisor import Supervisor
from areaflip.controller.detection.cabling import in_words
from areaflip.controller.flips import Flip
from areaflip.controller.switches.desired_state import Phase
from areaflip.model.elements import Failure
from areaflip.model.errors import counted

log = logging.getLogger("areaflip")

# Sessions log their own refusals, with the time of the next try.
_LEVELS = dict.fromkeys(("port", "connection", "refusal"), logging.DEBUG) | dict.fromkeys(
    ("switch", "stranger", "cabling", "continuity", "damping", "trouble"), logging.WARNING
)


class Journal:
    """``on_confirmed`` is told of each flip once."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._events = supervisor, supervisor.datapaths.events
        self.on_confirmed: Callable[[Flip], None] = lambda _: None
        self._logged = self._announced = 0
        self._unconfirmed: set[int] = set()
        self._facts: dict[tuple[str, str], str | None] = {}
        self._ready: Controller | None = None
        self._restored = 0, 0

    def write_news(self, now: float) -> None:
        controller = self._supervisor.controller
        self._tell_facts(controller, now)
        self._tell_flips(controller)
        self._tell_restoration(controller, now)
        if self._ready is not controller and controller.is_ready:
            self._ready, switches = controller, counted(len(controller.sessions), "switch")
            self._events.add("ready", f"ready: {switches} hold their tables", now)
        if self._events.incident and _is_whole(controller):
            self._events.close_incidents(now)
        for event in self._events.since(self._logged):
            log.log(_LEVELS.get(event.kind, logging.INFO), "%s", event.text)
        self._logged = self._events.latest

    def _tell_facts(self, controller: Controller, now: float) -> None:
        """Add an event when a condition begins, and for failures and drains also at its end."""
        network, facts = controller.plan.network, dict[tuple[str, str], str | None]()
        failed = network.domains.names(controller.failed.bits)
        for name in failed:
            facts["failure", f'"{name}" has failed'] = f'"{name}" is back'
        for name in controller.failed.nodes:
            facts["failure", f'node "{name}" has failed'] = f'node "{name}" is back'
        drains = controller.choice.drains
        for name in network.elements.labels(Failure(drains.bits, drains.elements)):
            facts["drain", f'"{name}" is drained'] = f'"{name}" is released'
        for name, wait_s in controller.failed.waits_s().items():
            facts["damping", f'"{name}" flaps, and must now be steady for {wait_s:g} s'] = None
        for port, found in controller.cabling.faults.items():
            facts["cabling", in_words(port, network.far_end[port], found)] = None
        for port in controller.datapaths.flapping.ports:
            facts["damping", f'port {port.number} of "{port.switch}" flaps, and counts as down'] = (
                None
            )
        for name in controller.failed.held_back():
            facts["damping", f'"{name}" is repaired, but going back would stop a service'] = None
        for fault in controller.checks.faults.values():
            facts["continuity", fault.in_words(network)] = None
        for arc in controller.checks.silent:
            link = network.elements.describe(arc >> 1)
            facts["continuity", f"{link} is up, and loses every frame"] = f"{link} works again"
        for name, session in controller.sessions.items():
            if session.error:
                facts["refusal", f'"{name}" {session.error}'] = None
        began_at = next((f.decided_at for f in controller.flips if f.number > self._announced), now)
        for kind, text in [fact for fact in facts if fact not in self._facts]:
            self._events.add(kind, text, began_at if kind in ("failure", "drain") else now)
        for (kind, _), ended in [(f, e) for f, e in self._facts.items() if f not in facts]:
            if ended:
                self._events.add("repair" if kind == "failure" else kind, ended, began_at)
        if incident := self._events.incident:
            fresh = (
                name for name in failed if ("failure", f'"{name}" has failed') not in self._facts
            )
            incident.failed += [name for name in fresh if name not in incident.failed]
        self._facts = facts

    def _tell_flips(self, controller: Controller) -> None:
        for flip in controller.flips:
            if flip.number > self._announced:
                self._announced = flip.number
                self._unconfirmed.add(flip.number)
                change = f"recovery ID {flip.from_id} -> {flip.to_id} ({flip.cause})"
                self._events.add("flip", f"{change}: avoiding {flip.avoids}", flip.decided_at)
            if flip.number in self._unconfirmed and flip.confirmed_at is not None:
                self._unconfirmed.remove(flip.number)
                self.on_confirmed(flip)
                took = f"{1000 * (flip.confirmed_at - flip.decided_at):.1f} ms"
                text = f"recovery ID {flip.to_id} confirmed by {counted(flip.switches, 'switch')}"
                self._events.add("confirmed", f"{text} in {took}", flip.confirmed_at)

    def _tell_restoration(self, controller: Controller, now: float) -> None:
        dynamic = controller.dynamic
        if not (dynamic.is_busy or controller.phase < Phase.COMMITTING):
            counts = sum(map(bool, dynamic.paths.values())), len(dynamic.unhelped)
            if counts != self._restored:
                text = f"{counted(counts[0], 'service')} off the plan, {counts[1]} down"
                self._events.add("restoration", f"restoration: {text}", now)
            self._restored = counts


def _is_whole(controller: Controller) -> bool:
    troubles = controller.failed.bits, controller.evidence.down_since, controller.failed.nodes
    return not (
        any(troubles)
        or controller.checks.faults
        or controller.dynamic.paths
        or controller.flips.awaited
    )
