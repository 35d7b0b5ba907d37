"""Putting restored routes into the switches from the egress back, and taking old ones out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from areaflip.controller import messages as m
from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.sequencer import Sequencer, Stage
from areaflip.controller.switches.session import Session, SessionPhase
from areaflip.dataplane.entries import Entry, Flow, Meter
from areaflip.dataplane.overlay import (
    EntryRole,
    LabelAllocator,
    NextHop,
    Overlay,
    OverlayEntries,
    OverlayKey,
)
from areaflip.model.arcs import Path
from areaflip.schemes.base import PathChanges

PATIENCE_S = 1.0
"""How long a batch waits for one switch, and a path for a silent one before it is given up."""


class _Stage(IntEnum):
    """The first three add the entries of each `EntryRole`."""

    SUPPORT, HEAD_ENDS, POINTERS, OLD_HEAD_ENDS, OLD_SUPPORT = range(5)


_REMOVED_AT = {
    EntryRole.POINTER: _Stage.POINTERS,
    EntryRole.HEAD_END: _Stage.OLD_HEAD_ENDS,
    EntryRole.SUPPORT: _Stage.OLD_SUPPORT,
}


class _Amendment(NamedTuple):
    add: list[Flow | Meter]
    remove: list[Flow | Meter]


_Entries = dict[OverlayKey, tuple[EntryRole, Flow | Meter]]
_User = tuple[int, OverlayEntries, _Entries]
_Users = dict[str, list[_User]]
"""By switch, the services that rely on a stage there, each with what the stage removes."""


@dataclass
class _Service:
    """``entries`` and ``labels`` are all that it has in the switches, for old paths and new."""

    wanted: OverlayEntries
    entries: _Entries = field(default_factory=dict)
    labels: list[tuple[str, NextHop]] = field(default_factory=list)
    path: Path | None = None  # that the ``wanted`` entries are for
    confirmed_path: Path | None = None  # that the switches are known to send it along


class _Wait(NamedTuple):
    """A service's change has stopped after a stage, which these switches have not confirmed."""

    stage: _Stage
    since: float
    switches: set[str]


_Layouts = dict[int, OverlayEntries]
"""A batch, by service. A service drops out when a later batch has other entries for it."""


class Rollout:
    """A living switch that does not confirm a stage holds up its own services, and no others.

    Those keep their old entries as well as their new ones, so they work whether or not the switch
    has obeyed.
    """

    def __init__(
        self, overlay: Overlay, sessions: Mapping[str, Session], evidence: Evidence
    ) -> None:
        self._overlay, self._sessions, self._evidence = overlay, sessions, evidence
        self._waits: dict[int, _Wait] = {}
        self._serials: dict[str, tuple[Session, int]] = {}  # that those waits are for
        self._now = 0.0
        self.labels = {node: LabelAllocator(own) for node, own in overlay.labels.items()}
        self._services: dict[int, _Service] = {}
        self._batches: list[tuple[_Layouts, Sequencer]] = []
        self.gathered: dict[int, OverlayEntries] = {}  # for the next batch
        self._sent_labels: set[tuple[str, NextHop]] = set()
        self._amendments: dict[str, _Amendment] = defaultdict(lambda: _Amendment([], []))

    @property
    def in_flight(self) -> int:
        """The batches whose traffic has yet to move."""
        return sum(not sequencer.has_moved_traffic for _, sequencer in self._batches)

    @property
    def is_tidy(self) -> bool:
        return not (self._batches or self.gathered)

    def unconfirmed_paths(self) -> PathChanges:
        """For the services whose change is held up, the paths that they had before it."""
        waiting = (n for n, wait in self._waits.items() if wait.stage <= _Stage.POINTERS)
        return {number: self._services[number].confirmed_path for number in waiting}

    def hopeless(self, now: float) -> PathChanges:
        """The same, for those that have not moved yet, and whose new path has a silent switch."""
        return {
            number: service.confirmed_path
            for number, (stage, since, switches) in self._waits.items()
            if stage < _Stage.POINTERS and now > since + PATIENCE_S
            if (service := self._services[number]).path != service.confirmed_path
            if not switches <= self._evidence.responsive
        }

    def manages(self, number: int) -> bool:
        return number in self._services

    def note_labels(self, held: Mapping[str, Iterable[Entry]]) -> None:
        """Before `adopt`: the labels in switches that have been read for the first time."""
        for node in held.keys() & self.labels.keys():
            self.labels[node] = LabelAllocator(self._overlay.labels[node], held[node])

    def adopt(self, paths: Mapping[int, Path]) -> None:
        """Take over paths that the switches hold already, under the labels that they have."""
        self.gather({**paths})
        for number, path in paths.items():
            self._services[number].confirmed_path = path
        self.start()

    def keep(self, number: int, path: Path, flows: Iterable[tuple[str, EntryRole, Flow]]) -> None:
        """Take over only a path's flows at its ends, since its labels cannot all be read."""
        entries: _Entries = {(switch, flow.match): (role, flow) for switch, role, flow in flows}
        self._services[number] = _Service(
            OverlayEntries(entries, []), dict(entries), [], path, path
        )

    def gather(self, changes: PathChanges) -> None:
        for number, way in changes.items():
            layout = (
                OverlayEntries({}, [])
                if way is None
                else self._overlay.lay(number, way, self.labels)
            )
            service = self._services.setdefault(number, _Service(layout))
            service.wanted = self.gathered[number] = layout
            service.labels += layout.labels
            service.path = way
            self._waits.pop(number, None)

    def start(self, is_urgent: bool = False) -> None:
        """Make a batch of what has been gathered. An urgent one waits for no confirmation."""
        if batch := self.gathered:
            self._batches.append(
                (batch, Sequencer(self._stages(batch, is_urgent), self._sessions, PATIENCE_S))
            )
            self.gathered = {}

    def withdraw(self, changes: PathChanges) -> None:
        """Send services back to the plan, or to the paths that they had, at once."""
        others, self.gathered = self.gathered, {}
        self.gather(changes)
        self.start(is_urgent=True)
        self.gathered = others

    def unfinished_at(self, switch: str) -> PathChanges:
        """The services that are being given entries in a switch, with the paths that they had."""
        return {
            number: had
            if (had := self._services[number].confirmed_path) != self._services[number].path
            else None
            for batch, sequencer in self._batches
            if not sequencer.has_moved_traffic
            for number, layout in self._current(batch)
            if any(where == switch for where, _ in (*layout.entries, *layout.labels))
        }

    def advance(self, now: float) -> m.Outgoing:
        self._now, answering = now, self._evidence.responsive
        if self._waits:
            self._resume()
        outgoing = m.merged(*(sequencer.advance(answering, now) for _, sequencer in self._batches))
        self._batches = [each for each in self._batches if not each[1].is_done]
        return outgoing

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

    def _stages(self, batch: _Layouts, is_urgent: bool) -> Iterator[Stage]:
        users: _Users = defaultdict(list)
        for stage in _Stage:
            outgoing = self._take_stage(batch, stage, users)
            if stage is _Stage.OLD_SUPPORT or (is_urgent and stage < _Stage.OLD_HEAD_ENDS):
                yield Stage(outgoing)
                continue
            there = {s: self._sessions[s] for s in users if s in self._sessions}
            serials = {switch: (each, each.overlay_serial) for switch, each in there.items()}
            yield Stage(outgoing, list(there), lingers=stage is _Stage.OLD_HEAD_ENDS)
            done = min(stage, _Stage.POINTERS) if is_urgent else stage
            for switch in [s for s in users if self._lags(s, serials)]:
                self._serials |= {switch: serials[switch]} if switch in serials else {}
                self._hold_up(batch, done, switch, users[switch])
            users.clear()
            for number, _ in self._current(batch) if done is _Stage.POINTERS else ():
                self._services[number].confirmed_path = self._services[number].path

    def _take_stage(self, batch: _Layouts, stage: _Stage, users: _Users) -> m.Outgoing:
        """An entry from an earlier batch may be unconfirmed, so its switch is in ``users`` too."""
        for number, layout in self._current(batch):
            service = self._services[number]
            if stage is _Stage.SUPPORT:
                self._add_labels(layout)
                for switch, _ in layout.labels:
                    users[switch].append((number, layout, {}))
            for switch, removed in self._exchange_entries(service, stage):
                users[switch].append((number, layout, removed))
            if stage is _Stage.OLD_SUPPORT:
                self._free_labels(service)
                if not layout.entries:
                    del self._services[number]
        outgoing = {
            switch: session.amend(*amendment)
            for switch, amendment in self._amendments.items()
            if (session := self._sessions.get(switch)) and session.overlay_is_known
        }
        self._amendments.clear()
        return outgoing

    def _lags(self, switch: str, serials: Mapping[str, tuple[Session, int]]) -> bool:
        """Whether a switch may be forwarding without the entries that were sent up to a barrier."""
        if (session := self._sessions.get(switch)) and session.overlay_is_known:
            asked, serial = serials.get(switch, (None, 0))
            if session.confirmed >= (serial if asked is session else session.overlay_serial):
                return False
        return not (switch in self._evidence.lost or self._evidence.is_gone(switch))

    def _hold_up(self, batch: _Layouts, stage: _Stage, switch: str, users: list[_User]) -> None:
        """What was to be removed may still be there, so it is removed again when the switch is."""
        for number, layout, removed in users:
            if (service := self._services.get(number)) and service.wanted is layout:
                service.entries |= removed
                batch.pop(number, None)
                self._waits.setdefault(number, _Wait(stage, self._now, set())).switches.add(switch)

    def _resume(self) -> None:
        awaited = set().union(*(wait.switches for wait in self._waits.values()))
        lagging = {switch for switch in awaited if self._lags(switch, self._serials)}
        if lagging != awaited:
            for number in [
                n for n, wait in self._waits.items() if lagging.isdisjoint(wait.switches)
            ]:
                del self._waits[number]
                self.gathered[number] = self._services[number].wanted
            self._serials = {s: serial for s, serial in self._serials.items() if s in lagging}
            self.start()

    def _current(self, batch: _Layouts) -> list[tuple[int, OverlayEntries]]:
        services = self._services
        return [(n, x) for n, x in batch.items() if n in services and services[n].wanted is x]

    def _add_labels(self, layout: OverlayEntries) -> None:
        for switch, onward in layout.labels:
            if (switch, onward) not in self._sent_labels:
                self._sent_labels.add((switch, onward))
                self._amendments[switch].add.append(self._label_flow(switch, onward))

    def _exchange_entries(self, service: _Service, stage: _Stage) -> Iterator[tuple[str, _Entries]]:
        """Yields each switch that this stage relies on, with any entry that it removes there."""
        wanted, has = service.wanted.entries, service.entries
        for key in [k for k, (role, _) in has.items() if _REMOVED_AT[role] is stage]:
            if key not in wanted:
                self._amendments[key[0]].remove.append((entry := has.pop(key))[1])
                yield key[0], {key: entry}
        for key, entry in wanted.items():
            if entry[0] == stage.value:
                if has.get(key) != entry:
                    has[key] = entry
                    self._amendments[key[0]].add.append(entry[1])
                yield key[0], {}

    def _free_labels(self, service: _Service) -> None:
        old = len(service.labels) - len(service.wanted.labels)
        for switch, onward in service.labels[:old]:
            flow = self.labels[switch].give_back(onward)
            if flow and (switch, onward) in self._sent_labels:
                self._sent_labels.remove((switch, onward))
                self._amendments[switch].remove.append(flow)
        del service.labels[:old]

    def _label_flow(self, switch: str, onward: NextHop) -> Flow:
        return self.labels[switch].added[onward]
