"""Following the election: the leader stores its state in etcd, and the standbys take that up.

The newest state wins, wherever it is. So a controller never takes up a state with an older `Stamp`
than its own, and replaces a leader that has nothing better.
"""

import time
from dataclasses import replace
from functools import partial
from typing import Any

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.plans.preparing import Prepared
from areaflip.controller.plans.sync import StateSync
from areaflip.controller.state.election import Election, Leadership
from areaflip.controller.state.store import PlanRevision, Stamp, StateRecord, Unavailable
from areaflip.model.errors import InputError

_FIRST = Stamp(0, 1)  # a plan that has run is newer than one that has only been read from a file


class SharedStateSync(StateSync):
    def __init__(self, election: Election, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._election = election
        self._followed: Leadership | None = None
        self._stamped: StateRecord | None = None  # the state that the election's stamp is for

    def status(self) -> dict[str, Any]:
        return super().status() | {
            "role": "leader" if self.leads else "standby",
            "leader": self._election.leadership.leader,
            "state_error": self._election.trouble or self._trouble,
        }

    def _has_news(self) -> bool:
        return self._election.leadership != self._followed and not self._told

    def _exchange(self) -> None:
        if self.leads:  # even without etcd
            self._stamp_changes(self.incoming or self.revision, self._drained())
        try:
            self._follow(self._election)
        except Exception as error:
            if not (self.leads or isinstance(error, Unavailable)):
                self._election.abstain()
            raise
        if self.leads and not self._election.trouble:
            self._save()

    def _write(self, revision: PlanRevision, drained: Drained) -> None:
        self._stamp_changes(revision, drained)
        super()._write(revision, drained)
        self._store.save_stamp(self._election.stamp)

    def _stamp_changes(self, revision: PlanRevision, drained: Drained) -> None:
        election, record = self._election, StateRecord.of(revision, drained)
        if record != self._stamped and self._followed and self._followed.leads:
            election.stamp = Stamp(self._followed.generation or 0, election.stamp.changes + 1)
        self._stamped = record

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
        stamp, record = self._stored()
        if stamp < election.stamp and record != self._stamped:
            self._keep_own(leadership, max(stamp, election.leaders_stamp))
            return
        if record and (record != self._stamped or (leads and not leadership.leads)):
            new = None
            if record.parts != list(self.revision.parts):
                new = self.prepare(partial(self.loader.stored, store.revision(record)))
            self._take_role(leadership, new, record.drains)
            if self.revision.source != record.source:  # or storing it would count as a change
                self.revision = replace(self.revision, source=record.source)
        elif leadership != self._followed:
            self._take_role(leadership, None, self._drained())
        store.last, election.challenged = record, None
        self._stamped = record or StateRecord.of(self.revision, self._drained())
        election.stamp = max(stamp, election.stamp, _FIRST if leadership.leads else Stamp())

    def _stored(self) -> tuple[Stamp, StateRecord | None]:
        """A damaged record counts as none, if this controller has a state that is as new."""
        stamp, record, ours = self._store.stamp(), None, self._election.stamp
        try:
            record = self._store.record()
        except InputError:
            if ours < max(stamp, _FIRST):
                raise
        return stamp if record else Stamp(), record

    def _keep_own(self, leadership: Leadership, theirs: Stamp) -> None:
        """etcd's state is older than ours. A leader that made ours, or has it, will store it."""
        election, generation = self._election, leadership.generation or 0
        if leadership != self._followed:
            self._take_role(leadership, None, self._drained())
        if leadership.leads or theirs >= election.stamp or election.stamp.generation >= generation:
            election.challenged = None
        elif election.challenged != generation:
            election.challenged = generation
            self.tell("trouble", f"{leadership.leader} leads with an older state. Taking over")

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
