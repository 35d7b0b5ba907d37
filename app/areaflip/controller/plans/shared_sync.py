"""Following the election: the leader stores its state in etcd, and the standbys take that up."""

import time
from functools import partial
from typing import Any

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.plans.preparing import Prepared
from areaflip.controller.plans.sync import StateSync
from areaflip.controller.state.election import Election, Leadership
from areaflip.controller.state.store import Unavailable


class SharedStateSync(StateSync):
    def __init__(self, election: Election, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._election = election
        self._followed: Leadership | None = None

    def status(self) -> dict[str, Any]:
        return super().status() | {
            "role": "leader" if self.leads else "standby",
            "leader": self._election.leadership.leader,
            "state_error": self._election.trouble or self._trouble,
        }

    def _has_news(self) -> bool:
        return self._election.leadership != self._followed and not self._told

    def _exchange(self) -> None:
        try:
            self._follow(self._election)
        except Exception as error:
            if not (self.leads or isinstance(error, Unavailable)):
                self._election.abstain()
            raise
        if self.leads and not self._election.trouble:
            self._save()

    def _follow(self, election: Election) -> None:
        leadership, leads, store = election.leadership, self.leads, self._store
        if election.trouble:
            sessions = self.app.supervisor.datapaths.sessions
            if leads and self.app.call(lambda: any(s.is_fenced for s in sessions.values())):
                election.leadership = leadership = leadership._replace(leads=False, leader=None)
            if leads and not leadership.leads:
                self._take_role(leadership, None, self._drained())
            return
        if leads and leadership == self._followed:
            return
        record = store.record()
        if record and (record != store.last or (leads and not leadership.leads)):
            new = None
            if record.parts != list(self.revision.parts):
                new = self.prepare(partial(self.loader.stored, store.revision(record)))
            self._take_role(leadership, new, record.drains)
        elif leadership != self._followed:
            self._take_role(leadership, None, self._drained())
        store.last = record

    def _take_role(self, leadership: Leadership, new: Prepared | None, drained: Drained) -> None:
        supervisor, (leads, generation, leader) = self.app.supervisor, leadership

        def take() -> None:
            program, now = new.program if new else supervisor.program, time.monotonic()
            self.app.send(supervisor.take_role(leads, generation, program, drained, now))

        self.app.call(take)
        self.revision = new.revision if new else self.revision
        if leadership != self._followed:
            role = "leading" if leads else f"standing by for {leader or 'a leader'}"
            self.tell("role", f"{role}, in generation {generation}" if generation else role)
        self._followed = leadership
