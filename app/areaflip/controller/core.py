"""The controller's decisions. Every method takes an event and the time, and returns commands."""

from collections.abc import Iterable, Mapping
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.detection import liveness
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.detection.failures import Failures
from areaflip.controller.detection.layer_judge import LayerJudge
from areaflip.controller.drains import Drains
from areaflip.controller.flips import Flips
from areaflip.controller.restoring import Restoring
from areaflip.controller.session import Phase, Session
from areaflip.dataplane.entries import FlipMode
from areaflip.dataplane.tables import Tables
from areaflip.model.hazards import bits_of
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.model.restoration import TeLink
from areaflip.recovery.damage import Damage
from areaflip.recovery.restoration.database import database
from areaflip.recovery.restoration.restorer import Situation


class Controller:
    def __init__(
        self, plan: Plan, tables: Mapping[FlipMode, Tables], wait_to_restore_s: float
    ) -> None:
        self.plan = plan
        self.row = self.layer = 0
        self.sessions: dict[str, Session] = {}
        self.flips = Flips()
        self.openflow_errors = 0
        self.evidence = Evidence(plan.network)
        self.failed = Failures(plan, self.evidence, wait_to_restore_s)
        self.drains = Drains(plan)
        self.layer_judge = LayerJudge(plan, self.evidence, wait_to_restore_s)
        self.bypassed = 0  # the failed hazards that the switches' own detours are left to deal with
        # Labels and meters are the same under both flips.
        any_tables = next(iter(tables.values()))
        self.restoring = Restoring(
            plan, any_tables, self.evidence, self.sessions, wait_to_restore_s
        )
        self._tables = tables
        self._hazards_of = plan.network.hazards.of_switch
        self._behaviour = {name: t.behaviour for name, t in any_tables.items()}
        self._liveness = liveness.Liveness()
        self._acted_on = 0, self.drains
        self._bypassed_given: tuple[object, ...] = ()
        self._unweighed = False
        self._first_evidence_at = self._last_evidence_at = -inf
        # Until all have reported in, pointers that an earlier controller set may know better.
        self._taking_stock = True

    @property
    def recovery_id(self) -> int:
        return self.plan.table_ids[self.table_row]

    @property
    def table_row(self) -> int:
        return self.plan.table_row(self.row, self.layer)

    def unconfirmed(self) -> list[str]:
        """The living switches that are silent, or have yet to confirm their tables or a flip."""
        return [s for s in self._hazards_of if not self._is_settled(s) and self._is_living(s)]

    def damage(self) -> Damage:
        nodes = self.plan.network.hazards.nodes
        failed = (node for bit in bits_of(self.failed.bits) for node in nodes[bit])
        unfit = {node for node in failed if not self._is_settled(node)}
        return Damage(self.plan, self.evidence.down_since, unfit)

    def database(self) -> list[TeLink]:
        """The links that are up, with what crosses them now."""
        return database(self.plan, self.row, self.damage(), self.restoring.restorer.ways)

    def connected(self, switch: str, ports_up: Mapping[int, bool], now: float) -> m.Outgoing:
        self.disconnected(switch)
        was_down = self.evidence.down_since.keys() & self.evidence.ports[switch]
        self.evidence.connected(switch, ports_up, now)
        for port in self.evidence.ports[switch]:
            if (port in was_down) != (port in self.evidence.down_since):
                self.restoring.port_changed(port, port in was_down, now)
        self.sessions[switch] = Session(switch, self._tables, self._taking_stock)
        return {switch: self.sessions[switch].start()}

    def disconnected(self, switch: str) -> None:
        self.sessions.pop(switch, None)
        self.evidence.went_silent(switch)
        self._liveness.answered(switch)
        self.failed.disturb(self._hazards_of[switch])
        self._unweighed = True

    def heard(self, switch: str, report: m.Report, now: float) -> m.Outgoing:
        """Take in a message. Evidence is only noted; `decide` acts on all that has come."""
        session = self.sessions[switch]
        self.evidence.heard(switch, now)
        self._liveness.answered(switch)
        self.openflow_errors += isinstance(report, m.Refusal | m.AmendmentRefused)
        if isinstance(report, m.PortStatus):
            self._port_changed(Port(switch, report.number), report.up, now)
        elif isinstance(report, m.AmendmentRefused):
            self.restoring.refused(switch, report.words, now)
        commands = session.handle(report, self.table_row, now)
        self.restoring.heard(switch)
        if session.settled:
            self.flips.stop_waiting(switch, now)
        return {switch: commands} if commands else {}

    def decide(self, now: float) -> m.Outgoing:
        """Flip if the evidence now suffices. Call it whenever no more messages are waiting."""
        if not self._unweighed:
            return {}
        self._unweighed = False
        nodes = self.layer_judge.nodes
        self.failed.weigh(now)
        self.layer_judge.weigh(now)
        is_worse = self.failed.bits & ~self._acted_on[0] or self.layer_judge.nodes - nodes
        return self._flip("failure" if is_worse else "false alarm", now)

    def restore(self, now: float) -> m.Outgoing:
        """Do a little restoration. Call it after `decide`, and again at ``restoring.due_at``."""
        if self._taking_stock:
            return {}
        chosen = Situation(
            self.row, failed=self.failed.bits, drained=self.drains.bits, layer=self.layer
        )
        return self.restoring.work(chosen, bool(self.flips.awaited), now)

    def tick(self, now: float) -> m.Outgoing:
        """Let time pass: echoes, retries and the wait to restore."""
        stale = self._mark_silent(now)
        self._unweighed = True
        outgoing = self.decide(now)
        if self._taking_stock and self._has_heard_enough(now):
            self._stop_taking_stock()
            row = self.table_row
            _merge(outgoing, {name: each.flip(row) for name, each in self.sessions.items()})
        if self.failed.bits or self.layer_judge.nodes:
            settled = set(filter(self._is_settled, self.sessions))
            self.failed.restore(settled, self.drains, now)
            self.layer_judge.restore(self._is_settled, now)
            _merge(outgoing, self._flip("repair", now))
        self._write_off_the_dead(now)
        _merge(outgoing, {switch: session.tick(now) for switch, session in self.sessions.items()})
        _merge(outgoing, {s: [m.Echo()] for s in self._liveness.round(list(self.sessions), now)})
        for switch in stale:
            self.disconnected(switch)
            outgoing[switch] = [m.HangUp()]
        return outgoing

    def drain(
        self, drain: Iterable[str], release: Iterable[str], force: bool, now: float
    ) -> m.Outgoing:
        """Treat areas or risks as failed on an operator's word, or stop doing so."""
        failed = self.failed.bits
        added, released = map(self.plan.network.hazards.named, (drain, release))
        lost_nodes = {name for name, bit in self._hazards_of.items() if bit & failed}
        damage = Damage(self.plan, self.evidence.down_since, lost_nodes)
        bits = self.drains.bits & ~released | added
        self.drains = self.drains.changed(bits, failed, damage, force)
        return self._flip("operator", now)

    def _is_living(self, switch: str) -> bool:
        has_failed = self._hazards_of[switch] & self.failed.bits or switch in self.layer_judge.nodes
        return not (has_failed or self.evidence.is_gone(switch))

    def _is_settled(self, switch: str) -> bool:
        return switch in self.evidence.responsive and self.sessions[switch].settled

    def _has_heard_enough(self, now: float) -> bool:
        absent = self._hazards_of.keys() - self.sessions.keys()
        in_doubt = any(not self._hazards_of[switch] & self.failed.bits for switch in absent)
        return not in_doubt or self.evidence.roll_call_is_over(now)

    def _stop_taking_stock(self) -> None:
        self._taking_stock = False
        for session in self.sessions.values():
            session.keeps_found_pointers = False

    def _port_changed(self, port: Port, up: bool, now: float) -> None:
        self._unweighed = True
        if self.evidence.port_changed(port, up, now):
            self.failed.disturb(self.plan.network.port_hazards[port])
            self.restoring.port_changed(port, up, now)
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

    def _left_to_the_switches(self) -> int:
        """An area or risk can be as small as one link or node, and then a flip may add nothing."""
        acted_on, drains = self._acted_on
        failed, down_since = self.failed.bits, self.evidence.down_since
        if not (self.plan.protection and failed & ~acted_on) or drains is not self.drains:
            return 0
        if (given := (failed, self.row, *down_since)) == self._bypassed_given:
            return self.bypassed
        self._bypassed_given, damage = given, self.damage()
        if (
            damage.is_one_part_beyond(self.row)
            and (self.bypassed or damage.on_detour(self.row).any())
            and damage.needs_no_flip(self.row, drains.row(failed))
        ):
            return failed & ~acted_on
        return 0

    def _flip(self, cause: str, now: float) -> m.Outgoing:
        self.bypassed = self._left_to_the_switches()
        failed = self.failed.bits & ~self.bypassed
        old_row = self.table_row
        if self._acted_on != (failed, self.drains):
            self._acted_on, self.row = (failed, self.drains), self.drains.row(failed)
        self.layer = 0 if self.row else self.layer_judge.layer
        if old_row == (row := self.table_row):
            return {}
        fresh = cause == "failure" and now - self._last_evidence_at < 2 * SUSPICION_S
        if self._taking_stock and (fresh or cause == "operator"):
            self._stop_taking_stock()
        # Switches that have failed come last and are not waited for. They may only be cut off.
        in_order = sorted(self.sessions, key=lambda switch: bool(self._hazards_of[switch] & failed))
        outgoing: m.Outgoing = {}
        _merge(outgoing, {switch: self.sessions[switch].flip(row) for switch in in_order})
        _merge(outgoing, self.restoring.flipped(failed, now))
        changed = (s for s, rows in self._behaviour.items() if rows[old_row] != rows[row])
        self.flips.add(
            (self.plan.table_ids[old_row], self.recovery_id),
            cause,
            self._first_evidence_at if fresh else None,
            set(filter(self._is_living, changed)),
            now,
        )
        self._write_off_the_dead(now)
        return outgoing

    def _write_off_the_dead(self, now: float) -> None:
        for switch in [s for s in self.flips.awaited if not self._is_living(s)]:
            self.flips.stop_waiting(switch, now)


def _merge(outgoing: m.Outgoing, more: m.Outgoing) -> None:
    for switch, commands in more.items():
        if commands:
            outgoing.setdefault(switch, []).extend(commands)
