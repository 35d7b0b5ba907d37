"""A reload, from planning to the last stale entry. It runs in a thread beside the event loop."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from areaflip.controller.decisions.changeover import PATIENCE_S, Changeover, ChangeStage
from areaflip.controller.decisions.supervisor import NotNow
from areaflip.controller.plans.preparing import Prepared
from areaflip.controller.plans.sync import POLL_S, StateSync
from areaflip.controller.state.store import PlanRevision
from areaflip.model.errors import AreaflipError, InputError

log = logging.getLogger("areaflip")


@dataclass
class Reload:
    number: int
    stage: str = "planning"
    error: str | None = None
    bad_input: bool = False  # the plan is at fault, and not the network

    @property
    def is_over(self) -> bool:
        return self.stage in (ChangeStage.DONE.value, ChangeStage.FAILED.value)


class Reloader:
    def __init__(self, sync: StateSync, spawn: Callable[..., Any]) -> None:
        self._sync, self._app, self._supervisor = sync, sync.app, sync.app.supervisor
        self._spawn, self.is_wanted = spawn, False  # a signal handler sets it
        self.latest: Reload | None = None

    def run(self) -> None:
        while True:
            time.sleep(POLL_S)
            if self.is_wanted and (not self.latest or self.latest.is_over):
                self.is_wanted = False
                try:
                    self.begin(None)
                except NotNow as error:
                    self._sync.tell("trouble", f"no reload: {error}")

    def begin(self, upload: bytes | None, force: bool = False) -> Reload:
        """Take up a plan file or a network file, or else the controller's own file as it is now."""

        def begin() -> Reload:
            self._sync.must_lead()
            if self.latest and not self.latest.is_over:
                raise NotNow("another reload is under way")
            self.latest = Reload(self.latest.number + 1 if self.latest else 1)
            return self.latest

        self._spawn(self._reload, reload := self._app.call(begin), upload, force)
        return reload

    def _reload(self, reload: Reload, upload: bytes | None, force: bool) -> None:
        loader, running = self._sync.loader, self._sync.revision
        self._sync.tell(
            "reload", f"reloading {'a plan that was sent' if upload else loader.source}"
        )
        try:
            if upload:
                new = self._sync.prepare(partial(loader.from_upload, running, upload, force))
            else:
                new = self._sync.prepare(partial(loader.from_source, running, force=force))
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
            try:
                self._sync.store_incoming(new.revision)
            except InputError as error:  # such as a full disk, which is no fault of the plan
                raise AreaflipError(f"the new plan cannot be stored: {error}") from error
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
