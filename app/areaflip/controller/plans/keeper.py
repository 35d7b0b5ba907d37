"""Keeping the stored state and the running one alike: saving drains, reloads, and leadership.

All of it waits for disks, etcd or the planner, so it runs in threads beside the event loop.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from areaflip.controller.decisions.changeover import PATIENCE_S, Changeover, ChangeStage
from areaflip.controller.decisions.drains import Drained
from areaflip.controller.decisions.supervisor import NotNow
from areaflip.controller.plans.preparing import PlanLoader, Prepared, in_subprocess
from areaflip.controller.state.store import PlanRevision, StateStore, Unavailable
from areaflip.model.errors import AreaflipError, InputError

if TYPE_CHECKING:
    from areaflip.controller.openflow.app import AreaflipApp
    from areaflip.controller.state.election import Election, Leadership

log = logging.getLogger("areaflip")

_POLL_S, _SYNC_S = 0.02, 0.5


@dataclass
class Reload:
    number: int
    stage: str = "planning"
    error: str | None = None
    bad_input: bool = False  # the plan is at fault, and not the network

    @property
    def is_over(self) -> bool:
        return self.stage in (ChangeStage.DONE.value, ChangeStage.FAILED.value)


class Keeper:
    def __init__(
        self,
        app: "AreaflipApp",
        loader: PlanLoader,
        revision: PlanRevision,
        store: StateStore,
        election: "Election | None",
        hub: Any,
    ) -> None:
        self._app, self._supervisor, self._loader = app, app.supervisor, loader
        self._state_store, self._election, self._hub = store, election, hub
        self._lock = hub.Semaphore()  # over the memory
        self.revision = revision
        self.reload: Reload | None = None
        self.wants_reload = False  # set by a signal handler
        self._incoming: PlanRevision | None = None  # the plan that is about to take over
        self._followed: Leadership | None = None
        self._trouble: str | None = None
        self._told: str | None = None

    def status(self) -> dict[str, Any]:
        election, desired = self._election, self._supervisor.datapaths.desired
        return {
            "role": ("leader" if desired.leads else "standby") if election else "alone",
            "leader": election and election.leadership.leader,
            "generation": desired.generation,
            "plan": {"source": self._loader.source, "digest": next(iter(self.revision.parts))[:16]},
            "reload": self.reload and asdict(self.reload),
            "state_error": (election and election.trouble) or self._trouble,
        }

    def run(self) -> None:
        synced_at = 0.0
        while True:
            time.sleep(_POLL_S)
            election = self._election
            has_news = election and election.leadership != self._followed and not self._told
            if has_news or time.monotonic() > synced_at + _SYNC_S:
                self.sync()
                synced_at = time.monotonic()
            if self.wants_reload and (not self.reload or self.reload.is_over):
                self.wants_reload = False
                try:
                    self.begin_reload(None)
                except NotNow as error:
                    self._tell("trouble", f"no reload: {error}")

    def sync(self) -> None:
        """Follow the election and the leader's state, or as the leader store our own."""
        try:
            with self._lock:
                if self._election:
                    self._follow(self._election)
                if self._supervisor.datapaths.desired.leads and not self._etcd_is_lost():
                    self._save()
            self._trouble = None
        except Exception as error:  # this thread must outlive a full disk, and any bug
            if not isinstance(error, AreaflipError) and str(error) != self._trouble:
                log.exception("the state could not be kept")
            self._trouble = str(error)
            is_unfit = not (
                self._supervisor.datapaths.desired.leads or isinstance(error, Unavailable)
            )
            if self._election and is_unfit:
                self._election.abstain()
        if (trouble := self.status()["state_error"]) != self._told:
            self._told = trouble
            self._tell("trouble" if trouble else "state", trouble or "the state is in order again")

    def must_lead(self) -> None:
        if not self._supervisor.datapaths.desired.leads:
            leader = self._election and self._election.leadership.leader
            raise NotNow(f"this controller is a standby. The leader is {leader or 'not known'}")

    def begin_reload(self, upload: bytes | None) -> Reload:
        """Take up a plan file, or else the controller's own file as it is now."""

        def begin() -> Reload:
            self.must_lead()
            if self.reload and not self.reload.is_over:
                raise NotNow("another reload is under way")
            self.reload = Reload(self.reload.number + 1 if self.reload else 1)
            return self.reload

        self._hub.spawn(self._reload, reload := self._app.call(begin), upload)
        return reload

    def _reload(self, reload: Reload, upload: bytes | None) -> None:
        loader, running = self._loader, self.revision
        self._tell("reload", f"reloading {'a plan that was sent' if upload else loader.source}")
        try:
            if upload:
                new = self._prepare(partial(loader.from_upload, running, upload))
            else:
                new = self._prepare(partial(loader.from_source, running))
            self._change_over(reload, running, new)
            self._tell("reload", "the new plan is running")
            reload.stage = ChangeStage.DONE.value
        except Exception as error:
            if not isinstance(error, AreaflipError):
                log.exception("the reload failed")
            self._app.call(partial(self._supervisor.abandon_change, str(error)))
            self._tell("trouble", f"the reload failed: {error}")
            reload.bad_input = isinstance(error, InputError)
            reload.error, reload.stage = str(error), ChangeStage.FAILED.value
        finally:
            self._incoming = None

    def _change_over(self, reload: Reload, running: PlanRevision, new: Prepared) -> None:
        """The new plan is stored before any traffic moves, so a restart can finish the change."""

        def begin() -> Changeover:
            self.must_lead()
            if self.revision is not running:
                raise NotNow("another leader has changed the plan meanwhile")
            return self._supervisor.begin_change(new.program, time.monotonic())

        change = self._app.call(begin)
        self._await(change, reload, lambda: change.stage is ChangeStage.MAKING)
        if change.is_pending:
            with self._lock:
                self._incoming = new.revision
                self._save()
            change.is_approved = True
            self._await(change, reload, lambda: change.is_pending)
        if change.error:
            self._incoming = None
            self.sync()
            self._await_sweep(change, reload)
            raise AreaflipError(change.error)
        self.revision = new.revision
        self._await_sweep(change, reload)

    def _await_sweep(self, change: Changeover, reload: Reload) -> None:
        """A living switch that is out of reach can hold the sweep up beyond the reload."""
        deadline, desired = time.monotonic() + PATIENCE_S, self._supervisor.datapaths.desired
        self._await(
            change,
            reload,
            lambda: desired.leads and not change.is_over and time.monotonic() < deadline,
        )

    def _await(self, change: Changeover, reload: Reload, goes_on: Callable[[], bool]) -> None:
        while goes_on():
            reload.stage = "making" if change.is_pending else "breaking"
            time.sleep(_POLL_S)

    def _prepare(self, job: Callable[[], Prepared]) -> Prepared:
        prepared = in_subprocess(job)
        for load in prepared.program.usual.values():
            for wire in list(self._app.wires.values()):
                wire.prepare(load.tables)
            time.sleep(0.001)
        return prepared

    def _drained(self) -> Drained:
        return self._app.call(lambda: self._supervisor.controller.choice.drains.in_names())

    def _save(self) -> None:
        self._state_store.save(self._incoming or self.revision, self._drained())

    def _etcd_is_lost(self) -> bool:
        return bool(self._election and self._election.trouble)

    def _follow(self, election: "Election") -> None:
        leadership, supervisor = election.leadership, self._supervisor
        leads = supervisor.datapaths.desired.leads
        if election.trouble:
            sessions = supervisor.datapaths.sessions
            if leads and self._app.call(lambda: any(s.is_fenced for s in sessions.values())):
                election.leadership = leadership = leadership._replace(leads=False, leader=None)
            if leads and not leadership.leads:
                self._take_role(leadership, None, self._drained())
            return
        if leads and leadership == self._followed:
            return
        record = self._state_store.record()
        if record and (record != self._state_store.last or (leads and not leadership.leads)):
            new = None
            if record.parts != list(self.revision.parts):
                new = self._prepare(
                    partial(self._loader.stored, self._state_store.revision(record))
                )
            self._take_role(leadership, new, record.drains)
        elif leadership != self._followed:
            self._take_role(leadership, None, self._drained())
        self._state_store.last = record

    def _take_role(self, leadership: "Leadership", new: Prepared | None, drained: Drained) -> None:
        supervisor, (leads, generation, leader) = self._supervisor, leadership

        def take() -> None:
            program = new.program if new else supervisor.datapaths.desired.program
            now = time.monotonic()
            self._app.send(supervisor.take_role(leads, generation, program, drained, now))

        self._app.call(take)
        self.revision = new.revision if new else self.revision
        if leadership != self._followed:
            role = "leading" if leads else f"standing by for {leader or 'a leader'}"
            self._tell("role", f"{role}, in generation {generation}" if generation else role)
        self._followed = leadership

    def _tell(self, kind: str, text: str) -> None:
        events = self._supervisor.datapaths.events
        self._app.soon(lambda: events.add(kind, text, time.monotonic()))
