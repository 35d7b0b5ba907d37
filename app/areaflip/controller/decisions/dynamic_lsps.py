"""When restoration acts, and on what picture of the network. It always lets a flip go first."""

import logging
from collections.abc import Mapping
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.switches.rollout import Rollout
from areaflip.controller.switches.session import Session, SessionPhase
from areaflip.dataplane.trace import restored_ways
from areaflip.model.network import Port
from areaflip.pipeline.program import Program
from areaflip.schemes.restoration.restorer import Restorer, Situation

log = logging.getLogger("areaflip")

GRACE_S = 0.1
"""How long a report from only one end of a cable may be the start of a disaster."""

# In services. The controller hears the switches between steps, and no flip queues behind more than
# a few batches. Each batch costs two barriers at most switches, so it holds several steps.
_STEP, _BATCH, _BATCHES_IN_FLIGHT = 32, 128, 4
_FULL_FOR_S = 30.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 60.0


class DynamicLsps:
    def __init__(
        self,
        program: Program,
        evidence: Evidence,
        sessions: Mapping[str, Session],
        damping: Damping,
    ) -> None:
        self._plan, self._overlay = program.plan, program.overlay
        self._evidence, self._sessions, self._damping = evidence, sessions, damping
        self.is_on = self._plan.network.restoration.scheme != "none"
        self.restorer = Restorer(self._plan)
        self.rollout = Rollout(program.overlay, sessions)
        self.due_at = inf  # when `work` has more to do, if nothing else happens
        self.timeline: dict[str, float] = {}  # of the latest failure that it acted on
        self._in_doubt: set[str] = set()  # a neighbour has lost them, and they have said nothing
        self._lost: set[str] = set()  # they were seen to die, so they may be back and empty
        self._steady_at: dict[Port, float] = {}  # by the lesser end of a cable
        self._full_until: dict[str, float] = {}
        self._situation: Situation | None = Situation()
        self._failed, self._news_at, self._has_news = 0, -inf, False
        self._retry_at, self._retry_s = inf, _FIRST_RETRY_S

    @property
    def is_busy(self) -> bool:
        return self.due_at < inf or self.rollout.in_flight > 0

    @property
    def is_tidy(self) -> bool:
        return not self.is_busy and self.rollout.is_tidy

    @property
    def is_abreast(self) -> bool:
        """Whether it has done what it can about every report so far."""
        return not (self._has_news or self.is_busy)

    def has_lost(self, switch: str) -> bool:
        return switch in self._lost or switch in self._in_doubt

    def unsteady(self, now: float) -> set[Port]:
        """One end of each cable that has come back, and has yet to sit out its wait."""
        return {end for end, at in self._steady_at.items() if now < at}

    def flapping(self, now: float) -> set[Port]:
        """Both ends of those that have flapped."""
        ends = list(filter(self._damping.is_damped, self.unsteady(now)))
        return {*ends, *map(self._evidence.far_end.__getitem__, ends)}

    def carry_on(self, before: "DynamicLsps | None") -> None:
        """Start from the evidence at hand, and from what was known under the plan ``before``."""
        down, far_end = self._evidence.down_since, self._evidence.far_end
        self._in_doubt = {far_end[port].switch for port in down if far_end[port] not in down}
        if before:
            self._lost = before._lost & self._evidence.ports.keys()
            self._steady_at = {end: at for end, at in before._steady_at.items() if end in far_end}
        for switch in self._sessions.keys() & self._evidence.responsive:
            self.heard(switch)

    def take_up_what_is_held(self) -> None:
        """Restored routes that the switches hold stay where they are, and under their labels."""
        held = {switch: session.shadow.held for switch, session in self._sessions.items()}
        unplanned = {switch: each.shadow.unplanned() for switch, each in self._sessions.items()}
        for switch, labels in self._overlay.labels.items():
            labels.start_afresh(unplanned.get(switch, {}).values())
        may_be_any = self.is_on and any(unplanned.values())
        ways = restored_ways(self._plan.network, self._overlay, held) if may_be_any else {}
        self.restorer.ways |= ways
        self.rollout.gather({**ways})
        self.rollout.start()
        self._situation = None if ways else self._situation

    def port_changed(self, port: Port, up: bool, now: float) -> None:
        far, self._has_news = self._evidence.far_end[port], True
        if up:
            self._steady_at[min(port, far)] = now + self._damping.wait_s(min(port, far))
        elif far not in self._evidence.down_since:
            self._damping.failed(min(port, far), now)
            if now > self._news_at + SUSPICION_S:
                self.timeline = {"first_evidence_at": now}
            self._in_doubt.add(far.switch)
            self._news_at = now

    def heard(self, switch: str) -> None:
        if self._sessions[switch].phase is SessionPhase.READY:
            self._in_doubt.discard(switch)
            self._lost.discard(switch)

    def refused(self, switch: str, words: str, now: float) -> None:
        if switch not in self._full_until:
            log.error('"%s" %s. Restored routes avoid it for a while', switch, words)
            self._full_until[switch] = now + _FULL_FOR_S
        self._withdraw(self.rollout.unfinished_at(switch))

    def flipped(self, failed: int, now: float) -> m.Outgoing:
        """A restored route that the disaster has cut must not keep its service from the plan."""
        domains, new = self._plan.network.arcs.domains, self._note(failed)
        ways = self.restorer.ways.items()
        self._withdraw([n for n, way in ways if any(domains[arc] & new for arc in way)])
        self._news_at = now
        return self.rollout.advance(self._evidence.responsive, now)

    def work(self, chosen: Situation, flipping: bool, now: float) -> m.Outgoing:
        """Do one short piece of work, given what the faster tiers have ``chosen``.

        ``flipping`` says that a flip is yet to be confirmed.
        """
        failed = chosen.failed
        restorer, rollout, of_switch = (
            self.restorer,
            self.rollout,
            self._plan.network.domains.of_switch,
        )
        self._note(failed)
        unexplained = any(not of_switch[switch] & failed for switch in self._in_doubt)
        if (flipping or unexplained) and now < self._news_at + GRACE_S:
            self.due_at = self._news_at + GRACE_S
            return {}
        for switch in [switch for switch, until in self._full_until.items() if until <= now]:
            del self._full_until[switch]
            if switch in self._sessions:  # it may have refused to remove something, too
                self._sessions[switch].overlay_is_known = False
        outgoing, self._has_news = rollout.refill(), False
        if self.is_on:
            self._review(self._survey(chosen, now), now)
            if restorer.due_at <= now and rollout.in_flight < _BATCHES_IN_FLIGHT:
                rollout.gather(changes := restorer.advance(now, _STEP))
                if any(changes.values()):
                    self.timeline.setdefault("decided_at", now)
                    self.timeline.pop("confirmed_at", None)
                if restorer.due_at == inf and restorer.is_contested:
                    self._retry_at = now + self._retry_s
        if restorer.due_at > now or len(rollout.gathered) >= _BATCH:
            rollout.start()
        for switch, commands in rollout.advance(self._evidence.responsive, now).items():
            outgoing.setdefault(switch, []).extend(commands)
        self.due_at = restorer.due_at if rollout.in_flight < _BATCHES_IN_FLIGHT else inf
        if "decided_at" in self.timeline and not self.is_busy:
            self.timeline.setdefault("confirmed_at", now)
        return outgoing

    def _note(self, failed: int) -> int:
        """The nodes of what has newly failed are lost until they speak. Returns what is new."""
        new, self._failed = failed & ~self._failed, failed
        if new:
            of_switch = self._plan.network.domains.of_switch
            self._lost.update(switch for switch, bits in of_switch.items() if bits & new)
        return new

    def _withdraw(self, services: list[int]) -> None:
        self.rollout.withdraw(self.restorer.withdraw(services))
        self._situation = None

    def _survey(self, chosen: Situation, now: float) -> Situation:
        evidence, sessions = self._evidence, self._sessions
        self._steady_at = {end: at for end, at in self._steady_at.items() if now < at}
        self._lost.update(filter(evidence.is_gone, self._in_doubt))
        if not (evidence.down_since or chosen.failed or chosen.layer or self.restorer.ways):
            return Situation(chosen.row)
        ready = {switch for switch in evidence.responsive if sessions[switch].overlay_is_known}
        return chosen._replace(
            ports_down=frozenset(evidence.down_since),
            unfit=frozenset(self._lost),
            closed=frozenset(
                evidence.ports.keys() - ready | self._full_until.keys() | self._in_doubt
            ),
            unsteady=frozenset(
                self._plan.network.arcs.leaving[end] >> 1 for end in self._steady_at
            ),
        )

    def _review(self, situation: Situation, now: float) -> None:
        """A round that lacked room is repeated. Evictions and fresher adverts may help."""
        if situation != self._situation:
            self._retry_s = _FIRST_RETRY_S
        elif now >= self._retry_at:
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        else:
            return
        self._situation, self._retry_at = situation, inf
        self.restorer.begin(situation, now)
