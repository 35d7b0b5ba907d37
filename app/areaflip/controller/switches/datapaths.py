"""The connected switches, and the records that outlast a change of plan or of leader."""

from collections.abc import Mapping
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.flapping import FlapSuppression
from areaflip.controller.detection.liveness import Liveness
from areaflip.controller.events import EventLog
from areaflip.controller.flips import Flips
from areaflip.controller.switches.desired_state import DesiredState, Phase
from areaflip.controller.switches.session import Session, SessionPhase

_ENTRIES_A_TURN = 200  # then the controller listens again
_WORKING_SWITCHES_AT_ONCE = 8  # they may share a daemon, which a flip must find unoccupied
_AUDIT_ROUND_S, _AUDIT_GAP_S = 10.0, 0.25


class Datapaths:
    def __init__(self, desired: DesiredState, damping: Damping) -> None:
        self.desired, self.damping = desired, damping
        self.sessions: dict[str, Session] = {}
        self.ports_up: dict[str, dict[int, bool]] = {}  # all ports, by the switch's last word
        self.liveness, self.flapping = Liveness(), FlapSuppression()
        self.flips = Flips()
        self.events = EventLog()
        self.openflow_errors, self._found_flows = 0, False
        self._audit_at, self._to_audit = inf, list[str]()

    @property
    def found_flows(self) -> bool:
        """Whether any switch has come with flows of ours, so that the network is not new."""
        return self._found_flows or any(each.came_with_flows for each in self.sessions.values())

    def join(self, switch: str, ports_up: Mapping[int, bool]) -> m.Outgoing:
        self.ports_up[switch] = dict(ports_up)
        self.sessions[switch] = Session(switch, lambda: self.desired)
        return {switch: self.sessions[switch].start()}

    def leave(self, switch: str) -> None:
        if session := self.sessions.pop(switch, None):
            self._found_flows |= session.came_with_flows
        self.liveness.answered(switch)

    def audit(self, responsive: set[str], now: float) -> m.Outgoing:
        """Have the next switch count its flows. Each has its turn at most every 10 s."""
        self._audit_at = min(self._audit_at, now + _AUDIT_ROUND_S)
        if now < self._audit_at:
            return {}
        self._audit_at = now + max(_AUDIT_ROUND_S / max(len(self.sessions), 1), _AUDIT_GAP_S)
        self._to_audit = self._to_audit or list(self.sessions)
        session = self.sessions.get(self._to_audit.pop()) if self._to_audit else None
        if session and session.switch in responsive and session.settled and session.is_idle:
            return {session.switch: session.audit()}
        return {}

    def pump(self, responsive: set[str]) -> m.Outgoing:
        """A little of what the switches have yet to be sent. Call it until it returns nothing."""
        if reading := self._next_to_read(responsive):
            return {session.switch: session.pump() for session in reading}
        waiting = [s for s in self.sessions.values() if s.shadow.batches or s.shadow.backlog]
        working = [s for s in waiting if s.phase is SessionPhase.READY and s.switch in responsive]
        room = _WORKING_SWITCHES_AT_ONCE - sum(s.confirmed < s.sent for s in working)
        filling = [s for s in waiting if s.phase is SessionPhase.FILLING]
        outgoing, entries = {}, 0
        for session in filling + [s for s in working if s.confirmed == s.sent][: max(room, 0)]:
            before = session.shadow.waiting
            if commands := session.pump():
                outgoing[session.switch] = commands
            if (entries := entries + before - session.shadow.waiting) > _ENTRIES_A_TURN:
                break
        return outgoing

    def _next_to_read(self, responsive: set[str]) -> list[Session]:
        """A few switches at a time, and only once all groups are read, which a flip needs."""
        if not (queue := [s for s in self.sessions.values() if s.phase is SessionPhase.QUEUING]):
            return []
        phases = [s.phase for s in self.sessions.values() if s.switch in responsive and not s.error]
        if self.desired.phase is Phase.READING and any(
            phase < SessionPhase.QUEUING for phase in phases
        ):
            return []
        has_room = phases.count(SessionPhase.READING_FLOWS) < _WORKING_SWITCHES_AT_ONCE
        return [s for s in queue if s.seems_empty] or (queue[:1] if has_room else [])
