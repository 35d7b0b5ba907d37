"""Putting restored routes into the switches from the egress back, and taking old ones out."""

from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from enum import IntEnum
from math import inf
from typing import NamedTuple

from areaflip.controller import messages as m
from areaflip.controller.switches.session import Session, SessionPhase
from areaflip.dataplane.entries import Flow, Meter
from areaflip.dataplane.overlay import EntryRole, NextHop, Overlay, OverlayEntries, OverlayKey
from areaflip.schemes.restoration.restorer import Changes

LINGER_S = 0.25  # for packets that are still on an old route


class _Stage(IntEnum):
    """Each waits until the switches have confirmed the last. The first three are the roles."""

    SUPPORT, HEAD_ENDS, POINTERS, OLD_HEAD_ENDS, OLD_SUPPORT, DONE = range(6)


_REMOVED_AT = {
    EntryRole.POINTER: _Stage.POINTERS,
    EntryRole.HEAD_END: _Stage.OLD_HEAD_ENDS,
    EntryRole.SUPPORT: _Stage.OLD_SUPPORT,
}


class _Amendment(NamedTuple):
    add: list[Flow | Meter]
    remove: list[Flow | Meter]


@dataclass
class _Service:
    """``entries`` and ``labels`` are all that it has in the switches, of any layout so far."""

    wanted: OverlayEntries
    entries: dict[OverlayKey, tuple[EntryRole, Flow | Meter]] = field(default_factory=dict)
    labels: list[tuple[str, NextHop]] = field(default_factory=list)


@dataclass
class _RolloutBatch:
    """A service drops out when a later batch has another layout for it."""

    layouts: dict[int, OverlayEntries]
    urgent: bool
    stage: _Stage = _Stage.SUPPORT
    awaited: dict[str, tuple[Session, int]] = field(default_factory=dict)  # barrier serials
    not_before: float = -inf


class Rollout:
    def __init__(self, overlay: Overlay, sessions: Mapping[str, Session]) -> None:
        self._overlay, self._sessions = overlay, sessions
        self._services: dict[int, _Service] = {}
        self._batches: list[_RolloutBatch] = []
        self.gathered: dict[int, OverlayEntries] = {}  # for the next batch
        self._sent_labels: set[tuple[str, NextHop]] = set()
        self._amendments: dict[str, _Amendment] = defaultdict(lambda: _Amendment([], []))

    @property
    def in_flight(self) -> int:
        """The batches whose traffic has yet to move."""
        return sum(batch.not_before == -inf for batch in self._batches)

    @property
    def is_tidy(self) -> bool:
        return not (self._batches or self.gathered)

    def gather(self, changes: Changes) -> None:
        for number, way in changes.items():
            layout = OverlayEntries({}, []) if way is None else self._overlay.lay(number, way)
            service = self._services.setdefault(number, _Service(layout))
            service.wanted = self.gathered[number] = layout
            service.labels += layout.labels

    def start(self) -> None:
        """Make a batch of what has been gathered."""
        if self.gathered:
            self._batches.append(_RolloutBatch(self.gathered, urgent=False))
            self.gathered = {}

    def withdraw(self, changes: Changes) -> None:
        """Send services back to the plan in a batch that waits for nobody."""
        others, self.gathered = self.gathered, {}
        self.gather(changes)
        if self.gathered:
            self._batches.append(_RolloutBatch(self.gathered, urgent=True))
        self.gathered = others

    def unfinished_at(self, switch: str) -> list[int]:
        """The services that are being given entries in a switch."""
        return [
            number
            for batch in self._batches
            if batch.not_before == -inf
            for number, layout in self._current(batch)
            if any(where == switch for where, _ in (*layout.entries, *layout.labels))
        ]

    def advance(self, answering: Set[str], now: float) -> m.Outgoing:
        outgoing: m.Outgoing = defaultdict(list)
        for batch in self._batches:
            while batch.stage < _Stage.DONE and self._may_go_on(batch, answering, now):
                self._take_stage(batch, outgoing)
        self._batches = [batch for batch in self._batches if batch.stage < _Stage.DONE]
        return m.merged(outgoing)

    def refill(self) -> m.Outgoing:
        """Give each switch that has just connected those of the present entries that it lacks."""
        outgoing = {}
        for switch, session in self._sessions.items():
            if session.phase is SessionPhase.READY and not session.overlay_is_known:
                labels = (onward for where, onward in self._sent_labels if where == switch)
                entries: list[Flow | Meter] = [self._label_flow(switch, each) for each in labels]
                for service in self._services.values():
                    entries += [it for key, (_, it) in service.entries.items() if key[0] == switch]
                session.overlay_is_known, session.stale = True, None
                session.shadow.overlay.clear()
                outgoing[switch] = session.amend(entries, ())
        return m.merged(outgoing)

    def _may_go_on(self, batch: _RolloutBatch, answering: Set[str], now: float) -> bool:
        while batch.awaited and not batch.urgent:
            switch, (session, serial) = next(iter(batch.awaited.items()))
            is_there = switch in answering and self._sessions[switch] is session
            if is_there and session.confirmed < serial:
                return False
            del batch.awaited[switch]
        if batch.stage is _Stage.OLD_SUPPORT and batch.not_before == -inf:
            batch.not_before = now + LINGER_S
        return now >= batch.not_before

    def _take_stage(self, batch: _RolloutBatch, outgoing: m.Outgoing) -> None:
        """A label from an earlier batch may be unconfirmed, so its switch is awaited too."""
        stage, relied_on = batch.stage, set[str]()
        for number, layout in self._current(batch):
            service = self._services[number]
            if stage is _Stage.SUPPORT:
                self._add_labels(layout)
                relied_on.update(switch for switch, _ in layout.labels)
            self._exchange_entries(service, stage)
            if stage is _Stage.OLD_SUPPORT:
                self._free_labels(service)
                if not layout.entries:
                    del self._services[number]
        for switch in relied_on | self._amendments.keys():
            session = self._sessions.get(switch)
            if session and session.overlay_is_known:
                if switch in self._amendments:
                    outgoing[switch] += session.amend(*self._amendments[switch])
                batch.awaited[switch] = session, session.sent
        self._amendments.clear()
        batch.stage = _Stage(stage + 1)

    def _current(self, batch: _RolloutBatch) -> list[tuple[int, OverlayEntries]]:
        services = self._services
        return [
            (n, x) for n, x in batch.layouts.items() if n in services and services[n].wanted is x
        ]

    def _add_labels(self, layout: OverlayEntries) -> None:
        for switch, onward in layout.labels:
            if (switch, onward) not in self._sent_labels:
                self._sent_labels.add((switch, onward))
                self._amendments[switch].add.append(self._label_flow(switch, onward))

    def _exchange_entries(self, service: _Service, stage: _Stage) -> None:
        wanted, has = service.wanted.entries, service.entries
        for key in [k for k, (role, _) in has.items() if _REMOVED_AT[role] is stage]:
            if key not in wanted:
                self._amendments[key[0]].remove.append(has.pop(key)[1])
        for key, entry in wanted.items():
            if entry[0] == stage.value and has.get(key) != entry:
                has[key] = entry
                self._amendments[key[0]].add.append(entry[1])

    def _free_labels(self, service: _Service) -> None:
        old = len(service.labels) - len(service.wanted.labels)
        for switch, onward in service.labels[:old]:
            flow = self._overlay.labels[switch].give_back(onward)
            if flow and (switch, onward) in self._sent_labels:
                self._sent_labels.remove((switch, onward))
                self._amendments[switch].remove.append(flow)
        del service.labels[:old]

    def _label_flow(self, switch: str, onward: NextHop) -> Flow:
        return self._overlay.labels[switch].added[onward]
