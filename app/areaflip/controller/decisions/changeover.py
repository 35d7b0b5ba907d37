"""A change of plan, make-before-break. The old plan runs and flips until the last moment."""

from enum import Enum

from areaflip.controller.decisions.controller import Controller
from areaflip.controller.switches.session import Purpose, Session, SessionPhase
from areaflip.dataplane.entries import Key
from areaflip.model.errors import InputError, first_few
from areaflip.pipeline.program import Program

PATIENCE_S = 15.0
"""For how long a change may make no progress."""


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
        self._force = force
        self.is_approved = self.is_over = self._has_begun = False
        self._to_change: dict[str, tuple[object, list[Key]]] = {}  # found in these tables
        self._progress, self._progress_at = 0, now

    @property
    def is_pending(self) -> bool:
        return self.stage in (ChangeStage.MAKING, ChangeStage.MADE)

    def to_change(self, session: Session) -> list[Key] | None:
        """What a switch must overwrite to take up the new plan. None unless it holds the rest."""
        shadow, keys = self._to_change.get(session.switch, (None, []))
        return keys if shadow is session.shadow else None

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
        behind = [
            switch
            for switch in switches
            if not (controller.is_settled(switch) and self.to_change(sessions[switch]) is not None)
            if self._is_needed(switch, controller)
        ]
        progress = sum(s.shadow.waiting for s in sessions.values()) + len(behind)
        if progress != self._progress:
            self._progress, self._progress_at = progress, now
        if not behind and controller.is_calm(now):
            self.stage, self._progress_at = ChangeStage.MADE, now
            try:
                _check(controller, self.program)  # there may be new drains
            except InputError as error:
                self.abandon(controller, str(error))
            return self.is_approved and self.is_pending
        if now > self._progress_at + PATIENCE_S:
            mute = [switch for switch in behind if not controller.is_settled(switch)]
            why = (
                f"{first_few(mute)} did not confirm" if mute else "the network did not come to rest"
            )
            why += f" within {PATIENCE_S:g} s"
            for session in (sessions[s] for s in mute[:1] if s in sessions and sessions[s].error):
                why += f". It cannot hold even the running plan, as it {session.error}"
            self.abandon(controller, why)
        return False

    def abandon(self, controller: Controller, why: str) -> None:
        """The entries that were added for the new plan become stale, and will be removed."""
        self.stage, self.error = ChangeStage.FAILED, why
        for session in controller.sessions.values():
            session.shadow.staged = session.stale = None

    def end(self) -> None:
        """The switches now hold only one of the two plans."""
        self.is_over = True
        self._to_change.clear()
        if self.stage is ChangeStage.BREAKING:
            self.stage = ChangeStage.DONE

    def _make(self, session: Session) -> None:
        shadow = session.shadow
        if session.phase is not SessionPhase.READY or self.to_change(session) is not None:
            return
        if shadow.staged is None:
            session.setbacks.pop(Purpose.STAGING, None)
            shadow.stage(self.program.load(session.mode, session.switch))
        elif session.is_idle:
            self._to_change[session.switch] = shadow, shadow.differing(shadow.staged)

    def _is_needed(self, switch: str, controller: Controller) -> bool:
        """Whether to wait for a switch: not if it is dead, or is silent and leaves the plan."""
        if switch not in self.program.usual:
            return switch in controller.evidence.responsive
        return switch not in controller.plan.network.dpids or controller.is_living(switch)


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
