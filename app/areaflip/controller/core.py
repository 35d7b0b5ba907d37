"""The controller's decisions. Every method takes an event and the time, and returns commands."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf

import numpy as np

from areaflip.controller import liveness
from areaflip.controller import messages as m
from areaflip.controller.evidence import SUSPICION_S, Evidence
from areaflip.controller.failures import FailedAreas
from areaflip.controller.session import Phase, Session
from areaflip.dataplane.entries import FlipMode
from areaflip.dataplane.tables import Tables
from areaflip.model.errors import AreaflipError, counted
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.recovery.areas.patterns import best_row

_FLIPS_KEPT = 64


class DrainRefused(AreaflipError):
    """The drain would do harm that the operator has not agreed to."""


@dataclass
class Flip:
    """The story of one change of recovery ID."""

    number: int
    from_id: int
    to_id: int
    cause: str
    first_evidence_at: float | None
    decided_at: float
    switches: int = 0
    waiting_for: dict[str, int] = field(default_factory=dict)  # barrier serial by switch
    confirmed_at: float | None = None


class Controller:
    def __init__(
        self, plan: Plan, tables: Mapping[FlipMode, Tables], wait_to_restore_s: float
    ) -> None:
        self.plan = plan
        self.row = 0
        self.drained = 0
        self.sessions: dict[str, Session] = {}
        self.flips: deque[Flip] = deque(maxlen=_FLIPS_KEPT)
        self.openflow_errors = 0
        self.evidence = Evidence(plan.network)
        self.failed = FailedAreas(plan, self.evidence, wait_to_restore_s)
        self._tables = tables
        self._bit = plan.network.area_bits
        self._liveness = liveness.Liveness()
        self._avoided = 0
        self._unweighed = False
        self._first_evidence_at = self._last_evidence_at = -inf

    @property
    def recovery_id(self) -> int:
        return self.plan.recovery_ids[self.row]

    def unconfirmed(self) -> list[str]:
        """The living switches that have yet to confirm their tables or their latest flip."""
        return [
            switch
            for switch, bit in self._bit.items()
            if not (switch in self.sessions and self.sessions[switch].settled)
            and not (bit & self.failed.bits or self.evidence.is_gone(switch))
        ]

    def connected(self, switch: str, ports_up: Mapping[int, bool], now: float) -> m.Outgoing:
        self.disconnected(switch, now)
        self.evidence.connected(switch, ports_up, now)
        self.sessions[switch] = Session(switch, self._tables)
        return {switch: self.sessions[switch].start()}

    def disconnected(self, switch: str, now: float) -> None:
        self.sessions.pop(switch, None)
        self.evidence.went_silent(switch)
        self._liveness.answered(switch)
        self.failed.disturb(self._bit[switch])
        self._unweighed = True
        self._stop_waiting(switch, inf, now)

    def heard(self, switch: str, report: m.Report, now: float) -> m.Outgoing:
        """Take in a message. Evidence is only noted; `decide` acts on all that has come."""
        session = self.sessions[switch]
        self.evidence.heard(switch, now)
        self._liveness.answered(switch)
        if isinstance(report, m.PortStatus):
            self._port_changed(Port(switch, report.number), report.up, now)
            return {}
        self.openflow_errors += isinstance(report, m.Refusal)
        commands = session.handle(report, self.row, now)
        if isinstance(report, m.BarrierReply) and session.phase is Phase.READY:
            self._stop_waiting(switch, report.serial, now)
        return {switch: commands} if commands else {}

    def decide(self, now: float) -> m.Outgoing:
        """Flip if the evidence now suffices. Call it whenever no more messages are waiting."""
        if not self._unweighed:
            return {}
        self._unweighed = False
        before = self.failed.bits
        self.failed.weigh(now)
        return self._flip("failure" if self.failed.bits & ~before else "false alarm", now)

    def tick(self, now: float) -> m.Outgoing:
        """Let time pass: echoes, retries and the wait to restore."""
        stale = self._mark_silent(now)
        self._unweighed = True
        outgoing = self.decide(now)
        if self.failed.bits:
            settled = {switch for switch, session in self.sessions.items() if session.settled}
            self.failed.restore(settled, self.drained, now)
            _merge(outgoing, self._flip("repair", now))
        _merge(outgoing, {switch: session.tick(now) for switch, session in self.sessions.items()})
        _merge(outgoing, {s: [m.Echo()] for s in self._liveness.round(list(self.sessions), now)})
        for switch in stale:
            self.disconnected(switch, now)
            outgoing[switch] = [m.HangUp()]
        return outgoing

    def drain(
        self, drain: Iterable[str], release: Iterable[str], force: bool, now: float
    ) -> m.Outgoing:
        """Treat areas as failed on an operator's word, or stop doing so."""
        network = self.plan.network
        added, released = (network.recovery_id(network.named_areas(w)) for w in (drain, release))
        drained = self.drained & ~released | added
        if drained & ~self.drained:
            row = self.plan.row(drained | self.failed.bits)
            up_before, up_after = (
                self.plan.survivors(r, self.failed.bits) for r in (self.row, row)
            )
            stopped = [
                network.services[index].name for index in np.flatnonzero(up_before & ~up_after)
            ]
            if stopped and not force:
                raise DrainRefused(
                    f"that drain would stop {counted(len(stopped), 'service')} for lack of room: "
                    f"{', '.join(stopped[:5])}{', ...' if stopped[5:] else ''}"
                )
        self.drained = drained
        return self._flip("operator", now)

    def _port_changed(self, port: Port, up: bool, now: float) -> None:
        self._unweighed = True
        if self.evidence.port_changed(port, up, now):
            self.failed.disturb(
                self._bit[port.switch] | self._bit[self.evidence.far_end[port].switch]
            )
            if not up:
                self._liveness.hurry(now)
                if now - self._last_evidence_at > SUSPICION_S:
                    self._first_evidence_at = now
                self._last_evidence_at = now

    def _mark_silent(self, now: float) -> list[str]:
        """Note who has not answered in time, and return those to hang up on."""
        stale = []
        for switch, waited_s in self._liveness.waits(now):
            settled = self.sessions[switch].phase is Phase.READY
            if waited_s > (liveness.SILENT_S if settled else liveness.SILENT_WHILE_BUSY_S):
                self.evidence.went_silent(switch)
            if waited_s > liveness.HANG_UP_S:
                stale.append(switch)
        return stale

    def _flip(self, cause: str, now: float) -> m.Outgoing:
        failed = self.failed.bits
        if self._avoided == failed | self.drained:
            return {}
        self._avoided = failed | self.drained
        from_id, self.row = self.recovery_id, best_row(self.plan, self._avoided)
        if from_id == self.recovery_id:
            return {}
        fresh = cause == "failure" and now - self._last_evidence_at < 2 * SUSPICION_S
        flip = Flip(
            number=self.flips[-1].number + 1 if self.flips else 1,
            from_id=from_id,
            to_id=self.recovery_id,
            cause=cause,
            first_evidence_at=self._first_evidence_at if fresh else None,
            decided_at=now,
        )
        outgoing = {}
        # Switches in failed areas come last and are not waited for. They may only be cut off.
        for switch in sorted(self.sessions, key=lambda switch: bool(self._bit[switch] & failed)):
            if commands := self.sessions[switch].flip(self.row):
                outgoing[switch] = commands
                if not self._bit[switch] & failed:
                    flip.waiting_for[switch] = self.sessions[switch].sent
        flip.switches = len(flip.waiting_for)
        flip.confirmed_at = None if flip.waiting_for else now
        for switch in {
            s for older in self.flips for s in older.waiting_for if self._bit[s] & failed
        }:
            self._stop_waiting(switch, inf, now)
        self.flips.append(flip)
        return outgoing

    def _stop_waiting(self, switch: str, serial: float, now: float) -> None:
        for flip in self.flips:
            if switch in flip.waiting_for and flip.waiting_for[switch] <= serial:
                del flip.waiting_for[switch]
                if not flip.waiting_for:
                    flip.confirmed_at = now


def _merge(outgoing: m.Outgoing, more: m.Outgoing) -> None:
    for switch, commands in more.items():
        if commands:
            outgoing.setdefault(switch, []).extend(commands)
