"""A reload, from planning to the last stale entry. It runs in a thread beside the event loop."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from areaflip.controller.decisions.changeover import PATIENCE_S, Changeover, ChangeStage
from areaflip.controller.decisions.supervisor import NotNow
from areaflip.controller.plans.plan_worker import PlanWorker
from areaflip.controller.plans.preparing import Extension, Prepared, ServiceEdit, get_ready
from areaflip.controller.plans.sync import POLL_S, StateSync
from areaflip.controller.state.store import PlanRevision
from areaflip.formats.network_writer import service_entry
from areaflip.model.errors import AreaflipError, InputError, did_you_mean
from areaflip.model.plan import Plan, Reason

log = logging.getLogger("areaflip")

_READY_ABOVE = 1000  # services. With fewer, a worker starts quickly enough when it is needed
_HURRY_S = 10.0  # for which work on a new service has the controller's own priority
_MOST_SUGGESTED_FROM = 100  # services. A suggestion compares the name with each, in the event loop


class NoSuchService(InputError):
    """The running plan has no service of that name."""


@dataclass
class Reload:
    number: int
    stage: str = "planning"
    error: str | None = None
    bad_input: bool = False  # the plan is at fault, and not the network
    service: dict[str, Any] | None = None  # the one that is added or changed, as in a file
    warning: str | None = None

    @property
    def is_over(self) -> bool:
        return self.stage in (ChangeStage.DONE.value, ChangeStage.FAILED.value)


class Reloader:
    def __init__(self, sync: StateSync, spawn: Callable[..., Any]) -> None:
        self._sync, self._app, self._supervisor = sync, sync.app, sync.app.supervisor
        self._spawn, self.is_wanted = spawn, False  # a signal handler sets it
        self.latest: Reload | None = None
        self._worker, self._ready_for = PlanWorker(), b""
        self._worker_lock = threading.Lock()  # never waited for, which would stop green threads

    def run(self) -> None:
        while True:
            time.sleep(POLL_S)
            if self.latest and not self.latest.is_over:
                continue
            if self.is_wanted:
                self.is_wanted = False
                try:
                    self.begin(None)
                except NotNow as error:
                    self._sync.tell("trouble", f"no reload: {error}")
            elif self._ready_for is not self._sync.revision.plan and self._sync.leads:
                self._get_ready()

    def begin(self, wish: bytes | ServiceEdit | None, force: bool = False) -> Reload:
        """Take up a plan file, a network file or an edit, or else the controller's own file."""

        def begin() -> Reload:
            self._sync.must_lead()
            if self.latest and not self.latest.is_over:
                raise NotNow("another reload is under way")
            if isinstance(wish, ServiceEdit):
                _check_name(self._supervisor.program.plan, wish)
            self.latest = Reload(self.latest.number + 1 if self.latest else 1)
            return self.latest

        self._spawn(self._reload, reload := self._app.call(begin), wish, force)
        return reload

    def _reload(self, reload: Reload, wish: bytes | ServiceEdit | None, force: bool) -> None:
        running = self._sync.revision
        try:
            new = self._prepare(running, wish, force)
            if isinstance(wish, ServiceEdit):
                _describe(reload, new.program.plan, wish.name)
            self._change_over(reload, running, new, force)
            self._sync.tell("reload", "the new plan is running")
            reload.stage = ChangeStage.DONE.value
        except Exception as error:
            if not isinstance(error, AreaflipError):
                log.exception("the reload failed")
            self._app.call(partial(self._supervisor.abandon_change, str(error)))
            self._sync.tell("trouble", f"the reload failed: {error}")
            reload.bad_input = isinstance(error, InputError)
            reload.error, reload.stage = str(error), ChangeStage.FAILED.value
        finally:
            self._sync.incoming = None

    def _get_ready(self) -> None:
        """Start a worker for a large plan now, so that a new service need not wait for it."""
        if self._worker_lock.acquire(blocking=False):
            try:
                self._ready_for = self._sync.revision.plan
                if len(self._supervisor.program.plan.network.services) > _READY_ABOVE:
                    self._worker.run(partial(get_ready, self._ready_for), _HURRY_S)
                else:
                    self._worker.close()
            except (AreaflipError, OSError) as error:  # the next reload tries again
                log.warning("the planner could not be started: %s", error)
            finally:
                self._worker_lock.release()

    def _prepare(
        self, running: PlanRevision, wish: bytes | ServiceEdit | None, force: bool
    ) -> Prepared:
        program = self._supervisor.program
        is_abreast = program.numbers == running.numbers  # it is not, as the leader changes
        loader = replace(self._sync.loader, keys=program.keys if is_abreast else None)
        make: Callable[..., Prepared | Extension]
        if isinstance(wish, ServiceEdit):
            verb = "adding" if wish.is_new else "removing" if wish.values is None else "changing"
            what, make = f'{verb} service "{wish.name}"', partial(loader.from_edit, edit=wish)
        elif wish:
            what, make = "reloading a plan that was sent", partial(loader.from_upload, data=wish)
        else:
            what, make = f"reloading {loader.source}", loader.from_source
        self._sync.tell("reload", what)
        is_addition = isinstance(wish, ServiceEdit) and wish.is_new
        new = self._in_worker(partial(make, running, force=force), _HURRY_S * is_addition)
        if isinstance(new, Extension):
            new = new.added_to(Prepared(running, program), partial(time.sleep, 0.0005))
        for switch, load in new.program.usual.items():
            if load is not program.usual.get(switch):
                for wire in list(self._app.wires.values()):
                    wire.prepare(load.tables)
                time.sleep(0.001)
        return new

    def _in_worker(
        self, job: Callable[[], Prepared | Extension], hurry_s: float
    ) -> Prepared | Extension:
        """A worker that may have compiled a whole plan is ended, to free its memory."""
        while not self._worker_lock.acquire(blocking=False):
            time.sleep(POLL_S)
        result = None
        try:
            return (result := self._worker.run(job, hurry_s))
        finally:
            if not isinstance(result, Extension) or self._worker.is_slowed:
                self._worker.close()
            self._ready_for = b""
            self._worker_lock.release()

    def _change_over(
        self, reload: Reload, running: PlanRevision, new: Prepared, force: bool
    ) -> None:
        """The new plan is stored before any traffic moves, so a restart can finish the change."""

        def begin() -> Changeover:
            self._sync.must_lead()
            if self._sync.revision is not running:
                raise NotNow("another leader has changed the plan meanwhile")
            return self._supervisor.begin_change(new.program, time.monotonic(), force)

        change = self._app.call(begin)
        self._await(change, reload, lambda: change.stage is ChangeStage.MAKING)
        if change.is_pending:
            self._sync.store_incoming(new.revision)
            change.is_approved = True
            self._await(change, reload, lambda: change.is_pending)
        if change.error:
            self._sync.incoming = None
            self._sync.sync()
            self._await_sweep(change, reload)
            raise AreaflipError(change.error)
        self._sync.revision = new.revision
        self._await_sweep(change, reload)

    def _await_sweep(self, change: Changeover, reload: Reload) -> None:
        """A living switch that is out of reach can hold the sweep up beyond the reload."""
        until, sync = time.monotonic() + PATIENCE_S, self._sync
        self._await(
            change, reload, lambda: sync.leads and not change.is_over and time.monotonic() < until
        )

    def _await(self, change: Changeover, reload: Reload, goes_on: Callable[[], bool]) -> None:
        while goes_on():
            reload.stage = "making" if change.is_pending else "breaking"
            time.sleep(POLL_S)


def _check_name(plan: Plan, edit: ServiceEdit) -> None:
    known = plan.network.service_index
    if edit.is_new and edit.name in known:
        raise InputError(f'there is already a service named "{edit.name}"')
    if not (edit.is_new or edit.name in known):
        advice = did_you_mean(edit.name, known) if len(known) <= _MOST_SUGGESTED_FROM else ""
        raise NoSuchService(f'there is no service named "{edit.name}".{advice}')


def _describe(reload: Reload, plan: Plan, name: str) -> None:
    if service := plan.network.service(name):
        reload.service = service_entry(service)
        column = plan.choices[:, plan.network.service_index[name]]
        if count := int((column == Reason.CAPACITY).sum()):
            reload.warning = f'"{name}" has no room in {count:,} of the {len(column):,} patterns'
