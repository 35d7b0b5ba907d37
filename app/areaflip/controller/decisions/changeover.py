"""A change of plan, make-before-break. The old plan runs and flips until the last moment."""

from enum import Enum
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.decisions.controller import Controller
from areaflip.controller.decisions.drains import Drains
from areaflip.controller.decisions.harm import stopped_by_plan
from areaflip.controller.switches.session import Purpose, Session, SessionPhase
from areaflip.dataplane.entries import Key
from areaflip.model.errors import AreaflipError, InputError, counted, first_few
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.pipeline.program import Program
from areaflip.schemes.delivery import deliver, row_for_nodes
from areaflip.schemes.registry import first_pce

PATIENCE_S = 15.0
"""For how long a change may make no progress."""

_CALM_S = 3.0  # for so long it waits for a second without reports, which flapping may never allow


class ChangeStage(Enum):
    MAKING = "making"  # the new plan's entries go in beside the old one's
    MADE = "made"  # they are all in, and the caller may store the plan and approve
    BREAKING = "breaking"  # traffic has moved, and the old entries are on their way out
    DONE = "done"
    FAILED = "failed"


class Changeover:
    def __init__(self, program: Program, controller: Controller, now: float, force: bool) -> None:
        """Raises InputError for a plan that cannot follow the running one."""
        _check(controller, program)
        self.program, self.stage = program, ChangeStage.MAKING
        self.error: str | None = None
        self._force, self._began_at = force, now
        self.cabling = controller.next_cabling = controller.cabling.carried_over(
            program.plan.network
        )
        self._judged: NetworkState | None = None
        self.is_approved = self.is_over = self._has_begun = False
        self._to_change: dict[str, tuple[object, list[Key]]] = {}  # found in these tables
        self._waiting, self._progress_at = 0, now
        self._fewest_behind = inf  # a slow switch that catches up now and then is no progress

    @property
    def is_pending(self) -> bool:
        return self.stage in (ChangeStage.MAKING, ChangeStage.MADE)

    def to_change(self, session: Session) -> list[Key] | None:
        """What a switch must overwrite to take up the new plan. None unless it holds the rest."""
        shadow, keys = self._to_change.get(session.switch, (None, []))
        return keys if shadow is session.shadow else None

    def check_new_cables(self, controller: Controller, now: float) -> m.Outgoing:
        """A switch hears LLDP on a new cable once it holds the new plan's entries."""

        def is_staged(switch: str) -> bool:
            return (
                controller.is_settled(switch)
                and self.to_change(controller.sessions[switch]) is not None
            )

        return self.cabling.round(is_staged, self._ports_down(controller), now)

    def may_commit(self, controller: Controller, now: float) -> bool:
        """Go on adding the new plan's entries. True once traffic can move to them."""
        sessions = controller.sessions
        # Numbers of the plan before the running one may be given out again, so it must be gone.
        self._has_begun = self._has_begun or controller.is_tidy
        for session in sessions.values() if self._has_begun else ():
            if words := session.setbacks.pop(Purpose.STAGING, None):
                self.abandon(controller, f'"{session.switch}" {words}')
                return False
            self._make(session)
        switches = dict.fromkeys([*controller.plan.network.dpids, *self.program.usual])
        unreachable = controller.evidence.silent_within_reach()
        behind = [
            switch
            for switch in switches
            if not (controller.is_settled(switch) and self.to_change(sessions[switch]) is not None)
            if self._is_needed(switch, controller, unreachable)
        ]
        waiting = sum(session.shadow.waiting for session in sessions.values())
        if waiting != self._waiting or len(behind) < self._fewest_behind:
            self._waiting, self._progress_at = waiting, now
            self._fewest_behind = min(self._fewest_behind, len(behind))
        is_calm = controller.is_calm(now) or (controller.is_idle and now > self._began_at + _CALM_S)
        if not behind and is_calm and not self._unverified(controller):
            self.stage, self._progress_at = ChangeStage.MADE, now
            try:
                _check(controller, self.program)  # there may be new drains
                self._check_harm(controller)
            except AreaflipError as error:
                self.abandon(controller, str(error))
            return self.is_approved and self.is_pending
        if now > self._progress_at + PATIENCE_S:
            mute = [switch for switch in behind if not controller.is_settled(switch)]
            why = (
                f"{first_few(mute)} did not confirm" if mute else "the network did not come to rest"
            )
            why += f" within {PATIENCE_S:g} s"
            if restless := sorted(
                {*controller.datapaths.flapping.ports, *controller.hold_down.unsteady}
            ):
                why += (
                    f". These ports keep changing: {first_few([f'{s}:{n}' for s, n in restless])}"
                )
            for session in (sessions[s] for s in mute[:1] if s in sessions and sessions[s].error):
                why += f". It cannot hold even the running plan, as it {session.error}"
            self.abandon(controller, why)
        return False

    def abandon(self, controller: Controller, why: str) -> None:
        """The entries that were added for the new plan become stale, and will be removed."""
        self.stage, self.error = ChangeStage.FAILED, why
        for session in controller.sessions.values():
            session.shadow.staged = session.stale = None
        controller.next_cabling = None

    def end(self) -> None:
        """The switches now hold only one of the two plans."""
        self.is_over = True
        self._to_change.clear()
        if self.stage is ChangeStage.BREAKING:
            self.stage = ChangeStage.DONE

    def _ports_down(self, controller: Controller) -> set[Port]:
        ports_up, down = controller.datapaths.ports_up, controller.evidence.down_since
        return {
            port
            for port in self.program.plan.network.far_end
            if port in down
            or (port.switch in ports_up and not ports_up[port.switch].get(port.number))
        }

    def _unverified(self, controller: Controller) -> bool:
        """Whether LLDP has yet to cross a cable that only the new plan has."""
        old, new = controller.evidence.far_end, self.program.plan.network.far_end
        if not (ports := [p for p in self.cabling.unverified if old.get(p) != new[p]]):
            return False
        down, answering = self._ports_down(controller), controller.evidence.responsive
        cables = ((port, new[port]) for port in ports)
        return any(all(end not in down and end.switch in answering for end in c) for c in cables)

    def _check_harm(self, controller: Controller) -> None:
        if self._force or (state := controller.state()) == self._judged:
            return
        self._judged, plan = state, self.program.plan
        after = self._state_after(controller, state, plan)
        if names := stopped_by_plan(deliver(controller.plan, state), plan, after):
            raise AreaflipError(
                f"the new plan would stop {counted(len(names), 'service')} that "
                f"{'are' if names[1:] else 'is'} up now: {first_few(names)}. --force does it anyway"
            )

    def _state_after(self, controller: Controller, state: NetworkState, plan: Plan) -> NetworkState:
        """The same network, in the new plan's numbers."""
        old, new = controller.plan.network, plan.network
        drains = Drains(plan, controller.choice.drains.in_names(new))
        failed = new.domains.known(old.domains.names(state.failed))
        nodes = controller.failed.nodes & new.node_index.keys()
        same = {port for port, far in new.far_end.items() if old.far_end.get(port) == far}
        overrides = {}
        for number, path in state.overrides.items() if state.overrides and first_pce(plan) else ():
            service = old.services[number]
            ports = [old.arcs.port[arc] for arc in path]
            place = new.service_index.get(service.name)
            if place is None or new.services[place].access != service.access:
                continue
            bound_us = new.services[place].max_delay_us
            if path and same.issuperset(ports):
                kept = tuple(map(new.arcs.leaving.__getitem__, ports))
                if bound_us is None or new.arcs.delay_of(kept) <= bound_us:
                    overrides[place] = kept
        row = drains.row(failed) or row_for_nodes(plan, nodes)
        return NetworkState(
            row,
            frozenset(self._ports_down(controller)),
            state.switches_down & new.dpids.keys(),
            state.unwritable & new.dpids.keys(),
            failed=failed,
            drained=drains.bits,
            overrides=overrides,
            ports_broken=state.ports_broken & same | self.cabling.broken,
            held_down=state.held_down & same,
            drained_elements=drains.elements,
        )

    def _make(self, session: Session) -> None:
        shadow = session.shadow
        if session.phase is not SessionPhase.READY or self.to_change(session) is not None:
            return
        if shadow.staged is None:
            session.setbacks.pop(Purpose.STAGING, None)
            shadow.stage(self.program.load(session.mode, session.switch))
        elif session.is_idle:
            keys = [] if shadow.staged is shadow.load else shadow.differing(shadow.staged)
            self._to_change[session.switch] = shadow, keys

    def _is_needed(self, switch: str, controller: Controller, unreachable: set[str]) -> bool:
        """Whether to wait for a switch: not if it is dead, or is silent and leaves the plan."""
        if switch not in self.program.usual:
            return switch in controller.evidence.responsive
        if switch not in controller.plan.network.dpids or controller.is_living(switch):
            return True
        return not self._force and switch in unreachable  # it was dead, and may be working again


def _check(controller: Controller, program: Program) -> None:
    old, new = controller.plan.network, program.plan.network
    if new.name != old.name:
        raise InputError(
            f'the new plan is for "{new.name}", and the running one for "{old.name}". '
            "The stored state goes by that name, so it cannot change"
        )
    owners = {dpid: name for name, dpid in old.dpids.items()}
    for name, dpid in new.dpids.items():
        if old.dpids.get(name, dpid) != dpid or owners.get(dpid, name) != name:
            owner = owners.get(dpid, name)
            raise InputError(
                f'the new plan gives "{name}" the dpid {dpid}, and "{owner}" has '
                f"{old.dpids[owner]} now. "
                "State the dpids in the network file, or restart the controller"
            )
    for name in old.domains.names(controller.choice.drains.bits):
        if name not in new.domains.bit:
            raise InputError(f'the new plan lacks "{name}", which is drained. Release that first')
