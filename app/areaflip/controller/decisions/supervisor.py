"""The entry to the controller's logic: methods take an event and the time, and return commands.

It keeps the sessions, and puts a new `Controller` in charge of them when the plan or the leader
changes. That one reconciles the switches with its plan, exactly as after a restart.
"""

from collections.abc import Mapping

from areaflip.controller import messages as m
from areaflip.controller.counters.counters import Counters
from areaflip.controller.decisions.changeover import Changeover, ChangeStage
from areaflip.controller.decisions.controller import Controller
from areaflip.controller.decisions.drains import Drained
from areaflip.controller.detection import liveness
from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.desired_state import DesiredState, Phase
from areaflip.controller.switches.session import SessionPhase
from areaflip.model.errors import AreaflipError
from areaflip.pipeline.program import Program


class NotNow(AreaflipError):
    """The request is sound, and this controller cannot act on it at present."""


class Supervisor:
    def __init__(
        self, program: Program, damping: Damping, drained: Drained, leads: bool = True
    ) -> None:
        desired = DesiredState(program, Phase.READING if leads else Phase.STANDBY)
        self.datapaths, self.program = Datapaths(desired, damping), program
        self.changeover: Changeover | None = None  # the latest
        self.counters = Counters(self.datapaths)
        self.controller = Controller(
            self.datapaths, desired, Evidence(program.plan.network), drained
        )
        self.names = self._names()

    def connected(self, switch: str, ports_up: Mapping[int, bool], now: float) -> m.Outgoing:
        self.disconnected(switch)
        outgoing = self.datapaths.join(switch, ports_up)
        self.controller.connected(switch, now)
        return outgoing

    def disconnected(self, switch: str) -> None:
        self.controller.disconnected(switch)
        self.datapaths.leave(switch)

    def heard(self, switch: str, report: m.Report, now: float) -> m.Outgoing:
        """Take in a message. Evidence is only noted; `act` acts on all that has come."""
        datapaths = self.datapaths
        datapaths.liveness.answered(switch)
        datapaths.openflow_errors += isinstance(report, m.Refusal)
        if isinstance(report, m.PortStatus):
            datapaths.ports_up[switch][report.number] = report.up
        commands = datapaths.sessions[switch].handle(report, now)
        self.controller.heard(switch, report, now)
        self.counters.heard(switch, report, now)
        return {switch: commands} if commands else {}

    def act(self, now: float) -> m.Outgoing:
        """Flip, or else do a little other work.

        Call it whenever no more messages are waiting, and again at ``controller.due_at``.
        """
        return self.controller.decide(now) or self.controller.work(now)

    def tick(self, now: float) -> m.Outgoing:
        """Let time pass: echoes, retries, the wait to restore, a change of plan, and counters."""
        datapaths, stale = self.datapaths, self._mark_silent(now)
        outgoing = m.merged(
            self.controller.tick(now),
            self._change_over(now),
            {switch: session.tick(now) for switch, session in datapaths.sessions.items()},
            {
                switch: [m.Echo()]
                for switch in datapaths.liveness.round(list(datapaths.sessions), now)
            },
            self.counters.tick(self.controller.evidence, self.controller.is_calm(now), now),
        )
        for switch in stale:
            datapaths.events.add("switch", f'"{switch}" has stopped answering', now)
            self.disconnected(switch)
            outgoing[switch] = [m.HangUp()]
        return outgoing

    def challenge(self, switch: str, now: float) -> list[m.Command]:
        """Find out soon whether a switch is still there."""
        self.datapaths.liveness.ask(switch, now)
        return [m.Echo()]

    def begin_change(self, program: Program, now: float, force: bool = False) -> Changeover:
        """The caller watches its ``stage``, and sets ``is_approved`` once that is MADE."""
        if self.changeover and self.changeover.is_pending:
            raise NotNow("another change of plan is under way")
        self.changeover = Changeover(program, self.controller, now, force)
        self.names = self._names()
        return self.changeover

    def abandon_change(self, why: str) -> None:
        if self.changeover and self.changeover.is_pending:
            self.changeover.abandon(self.controller, why)

    def take_role(
        self, leads: bool, generation: int | None, program: Program, drained: Drained, now: float
    ) -> m.Outgoing:
        """Lead or stand by, with the plan and the drains that the controllers share."""
        self.abandon_change("the leader has changed")
        self.program = program
        self._put_in_charge(leads, generation, drained, None, now)
        return m.merged({switch: each.start() for switch, each in self.datapaths.sessions.items()})

    def resync(self, ports_up: Mapping[str, Mapping[int, bool]], now: float) -> m.Outgoing:
        """Start again from what the switches hold, after an exception left a change half done.

        ``ports_up`` has the switches that are connected. Only the plan, the drains and the role are
        kept, just as over a restart.
        """
        datapaths, drained = self.datapaths, self.controller.choice.drains.in_names()
        self.abandon_change("the controller met an error of its own")
        for switch in datapaths.sessions.keys() - ports_up.keys():
            self.disconnected(switch)
        for switch, ports in ports_up.items():
            datapaths.ports_up[switch] = dict(ports)
            if switch not in datapaths.sessions:
                datapaths.join(switch, ports)
        desired = datapaths.desired
        return self.take_role(desired.leads, desired.generation, self.program, drained, now)

    def _change_over(self, now: float) -> m.Outgoing:
        change, old, outgoing = self.changeover, self.controller, m.Outgoing()
        if change and change.is_pending:
            outgoing = change.check_new_cables(old, now)
        if change and change.is_pending and change.may_commit(old, now):
            change.stage, self.program = ChangeStage.BREAKING, change.program
            generation = self.datapaths.desired.generation
            drained = old.choice.drains.in_names(change.program.plan.network)
            self._put_in_charge(True, generation, drained, old, now)
            self.controller.cabling = change.cabling
            sessions = self.datapaths.sessions.items()
            restarts = {
                switch: each.change_over(change.to_change(each)) for switch, each in sessions
            }
            outgoing = m.merged(outgoing, restarts, self.controller.take_pointers(now))
        elif change and not (change.is_pending or change.is_over) and old.is_tidy:
            change.end()
            self.names = self._names()
        return outgoing

    def _put_in_charge(
        self,
        leads: bool,
        generation: int | None,
        drained: Drained,
        before: Controller | None,
        now: float,
    ) -> None:
        desired = DesiredState(self.program, Phase.READING if leads else Phase.STANDBY, generation)
        network, ports_up = self.program.plan.network, self.datapaths.ports_up
        evidence = self.controller.evidence.carried_over(network, ports_up, now)
        self.controller.checks.stop()
        self.controller = Controller(self.datapaths, desired, evidence, drained)
        self.controller.carry_on(before, now)
        self.names = self.names | self._names() if before else self._names()

    def _names(self) -> dict[int, str]:
        """By dpid, the switches that may connect."""
        change, dpids = self.changeover, self.program.plan.network.dpids
        if change and change.is_pending:
            dpids = dpids | change.program.plan.network.dpids
        return {dpid: name for name, dpid in dpids.items()}

    def _mark_silent(self, now: float) -> list[str]:
        """Note who has not answered in time, and return those to hang up on."""
        stale = []
        for switch, waited_s in self.datapaths.liveness.waits(now):
            is_busy = (
                SessionPhase.STANDING_BY
                < self.datapaths.sessions[switch].phase
                < SessionPhase.READY
            )
            if waited_s > (liveness.SILENT_WHILE_BUSY_S if is_busy else liveness.SILENT_S):
                self.controller.evidence.went_silent(switch)
            if waited_s > liveness.HANG_UP_S:
                stale.append(switch)
        return stale
