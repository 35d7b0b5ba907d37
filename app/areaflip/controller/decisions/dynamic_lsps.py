"""Running a scheme's `Pce`, and setting up the paths that it finds. A flip always goes first."""

import logging
from collections.abc import Callable, Mapping
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.switches.rollout import Rollout
from areaflip.controller.switches.session import Session, SessionPhase
from areaflip.dataplane.trace import end_flows, is_over_the_plan, restored_paths
from areaflip.model.arcs import Path
from areaflip.model.state import NetworkState
from areaflip.pipeline.program import Program
from areaflip.schemes.base import PathChanges, Pce
from areaflip.schemes.delivery import deliver
from areaflip.schemes.registry import first_pce

log = logging.getLogger("areaflip")

GRACE_S = 0.1
"""How long a report from only one end of a cable may be the start of a disaster."""

_LONGEST_GRACE_S = 0.3  # however many reports follow one another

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
        self.pce, self.rollout = (
            first_pce(program.plan),
            Rollout(program.overlay, sessions, evidence),
        )
        self.due_at = inf  # when `work` has more to do, if nothing else happens
        self.timeline: dict[str, float] = {}  # of the latest failure that it acted on
        self.full_until: dict[str, float] = {}  # the switches that have refused an entry
        self._state: NetworkState | None = NetworkState()  # that the present round began with
        self._failed, self._news_at, self._has_news = 0, -inf, False
        self._retry_at, self._retry_s = inf, _FIRST_RETRY_S
        self._unread, self._kept = set(evidence.ports), set[int]()  # see `adopt_what_is_held`
        self._waits_until = inf

    @property
    def paths(self) -> Mapping[int, Path]:
        return self.pce.paths if self.pce else {}

    def paths_in_force(self) -> dict[int, Path]:
        """The `paths`, except for changes that some switch holds up."""
        if not (earlier := self.rollout.unconfirmed_paths()):
            return dict(self.paths)
        return {n: path for n, path in ({**self.paths} | earlier).items() if path is not None}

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
        """Paths that an earlier controller has set up stay where they are.

        One that leads through a switch that could not be read is only *kept*: its flows at the ends
        stay, and it is traced again once that switch has been read.
        """
        sessions, rollout = self._sessions, self.rollout
        read = [
            s for s in self._unread & sessions.keys() if sessions[s].phase is SessionPhase.READY
        ]
        if not (read and self.pce):
            return
        self._unread.difference_update(read)
        unplanned = {switch: sessions[switch].shadow.unplanned() for switch in read}
        rollout.note_labels({switch: own.values() for switch, own in unplanned.items()})
        if not (self._kept or any(any(map(is_over_the_plan, own)) for own in unplanned.values())):
            return
        network, evidence = self._plan.network, self._evidence
        held = {s: each.shadow.held for s, each in sessions.items() if s not in self._unread}
        unread = {switch for switch in self._unread if not evidence.is_gone(switch)}
        cut = network.arcs.at(evidence.down_since)
        traced = restored_paths(network, self._overlay, held, unread, cut)
        found = {n: path for n, path in traced.items() if n in self._kept or not rollout.manages(n)}
        self._assign(dict.fromkeys(self._kept - found.keys()))
        self.pce.paths |= found
        self._kept = {
            n for n, p in found.items() if p and unread.intersection(network.arcs.names(p))
        }
        for number in self._kept:
            rollout.keep(number, found[number], end_flows(self._overlay.directions[number], held))
        rollout.adopt({number: path for number, path in found.items() if number not in self._kept})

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
        self._assign(self.rollout.unfinished_at(switch))

    def flipped(self, failed: int, now: float) -> m.Outgoing:
        """A path that the disaster has cut must not keep its service from the plan's route."""
        new, self._failed, self._news_at = failed & ~self._failed, failed, now
        cut = {arc for arc, bits in enumerate(self._plan.network.arcs.domains) if bits & new}
        self._assign({n: None for n, path in self.paths.items() if not cut.isdisjoint(path)})
        return self.rollout.advance(now)

    def work(
        self, failed: int, state: Callable[[], NetworkState], is_flipping: bool, now: float
    ) -> m.Outgoing:
        """Do one short piece of work. ``is_flipping`` says that a flip is yet to be confirmed."""
        rollout, domains_of = self.rollout, self._plan.network.domains.of_switch
        self._failed = failed
        unexplained = any(not domains_of[switch] & failed for switch in self._evidence.suspected)
        if (is_flipping or unexplained) and now < self._news_at + GRACE_S:
            self._waits_until = min(self._waits_until, now + _LONGEST_GRACE_S)
            if now < self._waits_until:
                self.due_at = min(self._news_at + GRACE_S, self._waits_until)
                return {}
        elif now > self._news_at + GRACE_S:
            self._waits_until = inf
        self.adopt_what_is_held()
        if hopeless := rollout.hopeless(now):
            self._assign(hopeless)
        for switch in [switch for switch, until in self.full_until.items() if until <= now]:
            del self.full_until[switch]
            if switch in self._sessions:  # it may have refused to remove something, too
                self._sessions[switch].overlay_is_known = False
        refills, self._has_news = rollout.refill(), False
        due_at = self._compute(self.pce, state(), now) if self.pce else inf
        if due_at > now or len(rollout.gathered) >= _BATCH:
            rollout.start()
        outgoing = m.merged(refills, rollout.advance(now))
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
            self._kept -= changes.keys()
            if any(changes.values()):
                self.timeline.setdefault("decided_at", now)
                self.timeline.pop("confirmed_at", None)
            if pce.due_at == inf and pce.is_contested:
                self._retry_at = now + self._retry_s
        return pce.due_at

    def _assign(self, paths: PathChanges) -> None:
        if self.pce:
            self.rollout.withdraw(changes := self.pce.assign(paths))
            self._kept -= changes.keys()
        self._state = None
