"""Putting restored routes into the switches from the egress back, and taking old ones out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from areaflip.controller import messages as m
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


@dataclass
class _Service:
    """``entries`` and ``labels`` are all that it has in the switches, for old paths and new."""

    wanted: OverlayEntries
    entries: dict[OverlayKey, tuple[EntryRole, Flow | Meter]] = field(default_factory=dict)
    labels: list[tuple[str, NextHop]] = field(default_factory=list)


_Layouts = dict[int, OverlayEntries]
"""A batch, by service. A service drops out when a later batch has other entries for it."""


class Rollout:
    def __init__(self, overlay: Overlay, sessions: Mapping[str, Session]) -> None:
        self._overlay, self._sessions = overlay, sessions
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

    def adopt(self, paths: Mapping[int, Path], held: Mapping[str, Iterable[Entry]]) -> None:
        """Take over paths that the switches hold already, under the labels that they have."""
        planned = self._overlay.labels
        self.labels = {node: LabelAllocator(planned[node], held.get(node, ())) for node in planned}
        self.gather({**paths})
        self.start()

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

    def start(self, is_urgent: bool = False) -> None:
        """Make a batch of what has been gathered. An urgent one waits for no confirmation."""
        if batch := self.gathered:
            self._batches.append((batch, Sequencer(self._stages(batch, is_urgent), self._sessions)))
            self.gathered = {}

    def withdraw(self, changes: PathChanges) -> None:
        """Send services back to the plan at once."""
        others, self.gathered = self.gathered, {}
        self.gather(changes)
        self.start(is_urgent=True)
        self.gathered = others

    def unfinished_at(self, switch: str) -> list[int]:
        """The services that are being given entries in a switch."""
        return [
            number
            for batch, sequencer in self._batches
            if not sequencer.has_moved_traffic
            for number, layout in self._current(batch)
            if any(where == switch for where, _ in (*layout.entries, *layout.labels))
        ]

    def advance(self, answering: Set[str], now: float) -> m.Outgoing:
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
        for stage in _Stage:
            outgoing = self._take_stage(batch, stage)
            awaited = () if is_urgent or stage is _Stage.OLD_SUPPORT else list(outgoing)
            yield Stage(outgoing, awaited, lingers=stage is _Stage.OLD_HEAD_ENDS)

    def _take_stage(self, batch: _Layouts, stage: _Stage) -> m.Outgoing:
        """A label from an earlier batch may be unconfirmed, so its switch is listed too."""
        outgoing, relied_on = {}, set[str]()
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
            if (session := self._sessions.get(switch)) and session.overlay_is_known:
                amendment = self._amendments.get(switch)
                outgoing[switch] = session.amend(*amendment) if amendment else []
        self._amendments.clear()
        return outgoing

    def _current(self, batch: _Layouts) -> list[tuple[int, OverlayEntries]]:
        services = self._services
        return [(n, x) for n, x in batch.items() if n in services and services[n].wanted is x]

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
            flow = self.labels[switch].give_back(onward)
            if flow and (switch, onward) in self._sent_labels:
                self._sent_labels.remove((switch, onward))
                self._amendments[switch].remove.append(flow)
        del service.labels[:old]

    def _label_flow(self, switch: str, onward: NextHop) -> Flow:
        return self.labels[switch].added[onward]
