"""Keeping the stored state equal to the running one. It waits for disks, so it has a thread."""

import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.decisions.supervisor import NotNow
from areaflip.controller.plans.plan_worker import in_subprocess
from areaflip.controller.plans.preparing import PlanLoader, Prepared
from areaflip.controller.state.store import PlanRevision, StateStore
from areaflip.model.errors import AreaflipError

if TYPE_CHECKING:
    from areaflip.controller.openflow.app import AreaflipApp

log = logging.getLogger("areaflip")

POLL_S, _SYNC_S = 0.02, 0.5


class StateSync:
    """For a controller that runs alone. `SharedStateSync` adds an election."""

    def __init__(
        self,
        app: "AreaflipApp",
        loader: PlanLoader,
        revision: PlanRevision,
        store: StateStore,
        lock: Any,
    ) -> None:
        self.app, self.loader, self.revision = app, loader, revision
        self.incoming: PlanRevision | None = None  # the plan that is about to take over
        self._store, self._lock = store, lock
        self._trouble: str | None = None
        self._told: str | None = None

    @property
    def leads(self) -> bool:
        return self.app.supervisor.datapaths.desired.leads

    def status(self) -> dict[str, Any]:
        return {
            "role": "alone",
            "leader": None,
            "generation": self.app.supervisor.datapaths.desired.generation,
            "plan": {"source": self.loader.source, "digest": next(iter(self.revision.parts))[:16]},
            "state_error": self._trouble,
        }

    def must_lead(self) -> None:
        if not self.leads:
            leader = self.status()["leader"] or "not known"
            raise NotNow(f"this controller is a standby. The leader is {leader}")

    def run(self) -> None:
        synced_at = 0.0
        while True:
            time.sleep(POLL_S)
            if self._has_news() or time.monotonic() > synced_at + _SYNC_S:
                self.sync()
                synced_at = time.monotonic()

    def sync(self) -> None:
        try:
            with self._lock:
                self._exchange()
            self._trouble = None
        except Exception as error:  # this thread must outlive a full disk, and any bug
            if not isinstance(error, AreaflipError) and str(error) != self._trouble:
                log.exception("the state could not be kept")
            self._trouble = str(error)
        if (trouble := self.status()["state_error"]) != self._told:
            self._told = trouble
            self.tell("trouble" if trouble else "state", trouble or "the state is in order again")

    def store_incoming(self, revision: PlanRevision) -> None:
        with self._lock:
            self.incoming = revision
            self._save()

    def prepare(self, job: Callable[[], Prepared]) -> Prepared:
        """Compile a plan in another process, and encode its flips here, a switch at a time."""
        prepared = in_subprocess(job)
        for load in prepared.program.usual.values():
            for wire in list(self.app.wires.values()):
                wire.prepare(load.tables)
            time.sleep(0.001)
        return prepared

    def tell(self, kind: str, text: str) -> None:
        events = self.app.supervisor.datapaths.events
        self.app.soon(lambda: events.add(kind, text, time.monotonic()))

    def _has_news(self) -> bool:
        return False

    def _exchange(self) -> None:
        self._save()

    def _drained(self) -> Drained:
        return self.app.call(lambda: self.app.supervisor.controller.choice.drains.in_names())

    def _save(self) -> None:
        self._write(self.incoming or self.revision, self._drained())

    def _write(self, revision: PlanRevision, drained: Drained) -> None:
        if lost := self._store.save(revision, drained):
            self.tell("trouble", f"lost or changed, and now stored again: {', '.join(lost)}")
