"""Running a scheme's `Pce`, and setting up the paths that it finds. A flip always goes first."""

import logging
from collections.abc import Callable, Mapping
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.switches.rollout import Rollout
from areaflip.controller.switches.session import Session
from areaflip.dataplane.trace import restored_paths
from areaflip.model.arcs import Path
from areaflip.model.state import NetworkState
from areaflip.pipeline.program import Program
from areaflip.schemes.base import Pce
from areaflip.schemes.delivery import deliver
from areaflip.schemes.registry import first_pce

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
        self, program: Program, evidence: Evidence, sessions: Mapping[str, Session]
    ) -> None:
        self._plan, self._overlay = program.plan, program.overlay
        self._evidence, self._sessions = evidence, sessions
        self.pce, self.rollout = first_pce(program.plan), Rollout(program.overlay, sessions)
        self.due_at = inf  # when `work` has more to do, if nothing else happens
        self.timeline: dict[str, float] = {}  # of the latest failure that it acted on
        self.full_until: dict[str, float] = {}  # the switches that have refused an entry
        self._state: NetworkState | None = NetworkState()  # that the present round began with
        self._failed, self._news_at, self._has_news = 0, -inf, False
        self._retry_at, self._retry_s = inf, _FIRST_RETRY_S

    @property
    def paths(self) -> Mapping[int, Path]:
        return self.pce.paths if self.pce else {}

    @property
    def unhelped(self) -> set[int]:
        return self.pce.down if self.pce else set()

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

    def adopt_what_is_held(self) -> None:
        """Paths that an earlier controller has set up stay where they are."""
        unplanned = {name: s.shadow.unplanned().values() for name, s in self._sessions.items()}
        if self.pce and any(unplanned.values()):
            held = {switch: session.shadow.held for switch, session in self._sessions.items()}
            self.pce.paths |= restored_paths(self._plan.network, self._overlay, held)
        self.rollout.adopt(self.paths, unplanned)
        self._state = None if self.paths else self._state

    def port_changed(self, is_new_damage: bool, now: float) -> None:
        self._has_news = True
        if is_new_damage:
            if now > self._news_at + SUSPICION_S:
                self.timeline = {"first_evidence_at": now}
            self._news_at = now

    def refused(self, switch: str, words: str, now: float) -> None:
        if switch not in self.full_until:
            log.error('"%s" %s. Restored routes avoid it for a while', switch, words)
            self.full_until[switch] = now + _FULL_FOR_S
        self._withdraw(self.rollout.unfinished_at(switch))

    def flipped(self, failed: int, now: float) -> m.Outgoing:
        """A path that the disaster has cut must not keep its service from the plan's route."""
        new, self._failed, self._news_at = failed & ~self._failed, failed, now
        cut = {arc for arc, bits in enumerate(self._plan.network.arcs.domains) if bits & new}
        self._withdraw([n for n, path in self.paths.items() if not cut.isdisjoint(path)])
        return self.rollout.advance(self._evidence.responsive, now)

    def work(
        self, failed: int, state: Callable[[], NetworkState], is_flipping: bool, now: float
    ) -> m.Outgoing:
        """Do one short piece of work. ``is_flipping`` says that a flip is yet to be confirmed."""
        rollout, domains_of = self.rollout, self._plan.network.domains.of_switch
        self._failed = failed
        unexplained = any(not domains_of[switch] & failed for switch in self._evidence.suspected)
        if (is_flipping or unexplained) and now < self._news_at + GRACE_S:
            self.due_at = self._news_at + GRACE_S
            return {}
        for switch in [switch for switch, until in self.full_until.items() if until <= now]:
            del self.full_until[switch]
            if switch in self._sessions:  # it may have refused to remove something, too
                self._sessions[switch].overlay_is_known = False
        refills, self._has_news = rollout.refill(), False
        due_at = self._compute(self.pce, state(), now) if self.pce else inf
        if due_at > now or len(rollout.gathered) >= _BATCH:
            rollout.start()
        outgoing = m.merged(refills, rollout.advance(self._evidence.responsive, now))
        self.due_at = due_at if rollout.in_flight < _BATCHES_IN_FLIGHT else inf
        if "decided_at" in self.timeline and not self.is_busy:
            self.timeline.setdefault("confirmed_at", now)
        return outgoing

    def _compute(self, pce: Pce, state: NetworkState, now: float) -> float:
        """A round that lacked room is repeated later, since others may have freed some by then."""
        if state != self._state or now >= self._retry_at:
            is_retry = state == self._state
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S) if is_retry else _FIRST_RETRY_S
            self._state, self._retry_at = state, inf
            pce.begin(deliver(self._plan, state), now)
        if pce.due_at <= now and self.rollout.in_flight < _BATCHES_IN_FLIGHT:
            self.rollout.gather(changes := pce.advance(now, _STEP))
            if any(changes.values()):
                self.timeline.setdefault("decided_at", now)
                self.timeline.pop("confirmed_at", None)
            if pce.due_at == inf and pce.is_contested:
                self._retry_at = now + self._retry_s
        return pce.due_at

    def _withdraw(self, services: list[int]) -> None:
        if self.pce:
            self.rollout.withdraw(self.pce.withdraw(services))
        self._state = None
