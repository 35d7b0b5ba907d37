"""One connected switch: reading it, writing what it lacks, and keeping its pointers right."""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from enum import Enum, IntEnum
from functools import partial
from operator import countOf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.controller import messages as m
from areaflip.controller.switches.desired_state import DesiredState, Phase
from areaflip.controller.switches.shadow_tables import Edit, ShadowTables, addition
from areaflip.dataplane.entries import Entry, FailoverGroup, FlipMode, Flow, Key, Kind, key_of
from areaflip.dataplane.ofctl import entry_text
from areaflip.pipeline.program import BATCH_SIZE, Batch

log = logging.getLogger("areaflip")

_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 60.0  # after one retry at once
# In entries. A flip waits behind what was sent before it, so a working switch gets few at a time.
_BATCH_AT_WORK = 64
_BATCHES_IN_FLIGHT = 2  # a switch that is being filled gets no more while so many are unconfirmed
_BATCHES_AT_THE_START = 4  # at a time, to an empty switch. That is all that most of them hold


class SessionPhase(IntEnum):
    """Most phases send some commands and a barrier, and the reply ends them."""

    STANDING_BY, INTRODUCING, READING_GROUPS, QUEUING, READING_FLOWS = range(5)
    FILLING, COUNTING, READY, REFUSED = range(5, 9)


_READ = SessionPhase.FILLING, SessionPhase.COUNTING, SessionPhase.READY


class Purpose(Enum):
    """What a write is for. The switch stops being ready only if it refuses a PLAN write."""

    PLAN, OVERLAY, STAGING = range(3)


class _Sent(NamedTuple):
    serial: int
    purpose: Purpose
    first: int
    length: int
    edit_at: Callable[[int], Edit]


class Session:
    def __init__(self, switch: str, desired: Callable[[], DesiredState]) -> None:
        """If the program has both flips, the session picks the one that suits the switch."""
        self.switch, self._desired = switch, desired
        modes = desired().program.loads
        self.mode = FlipMode.POINTERS if FlipMode.POINTERS in modes else FlipMode.SELECTOR
        self.error: str | None = None
        self.is_fenced = self.came_with_flows = False
        self.setbacks: dict[Purpose, str] = {}  # refusals that left the plan's tables unharmed
        self.sent = self.confirmed = 0  # barrier serials
        self._phase_serial = self._plan_serial = self._steps = self._failures = 0
        self._retry_at, self._needs_room = 0.0, False
        self._held_down: frozenset[int] = frozenset()
        self.confirmed_row: int | None = None  # what its pointers stood for at its last word
        self.overlay_serial = 0  # of the barrier after the latest restored entries
        self._forget()

    def _forget(self) -> None:
        """Drop all that is known of the switch's tables."""
        self.phase = SessionPhase.STANDING_BY
        self.shadow = ShadowTables(
            self._desired().program.load(self.mode, self.switch), self._held_down
        )
        self.found_rows: NDArray[np.bool_] | None = None  # that its pointers stood for, if any
        self.stale: list[Key] | None = None  # yet to be removed. None if nobody has looked
        self.overlay_is_known = False  # whether it has been given the present restored routes
        self._bundles, self._can_flip, self._flows_due = True, False, 0
        self._row: int | None = None  # what the pointers stand for, once we have set them
        self._written_row: int | None = None
        self.overdue: list[Key] = []  # entries to change, once the phase allows it
        self._unconfirmed: deque[_Sent] = deque()

    @property
    def settled(self) -> bool:
        """Whether the switch has confirmed its tables and its latest flip."""
        return self.phase is SessionPhase.READY and self.has_flipped and not self.overdue

    @property
    def has_flipped(self) -> bool:
        return self._can_flip and self._row is not None and self.confirmed >= self._plan_serial

    @property
    def is_flipping(self) -> bool:
        return self._row is not None and self.confirmed < self._plan_serial

    @property
    def is_idle(self) -> bool:
        return self.confirmed == self.sent and not self.shadow.waiting

    @property
    def is_being_filled(self) -> bool:
        """Whether it has come without flows, and does not hold them all yet."""
        return self.phase in _READ[:-1] and not self.came_with_flows

    @property
    def seems_empty(self) -> bool:
        """Whether it has none of the groups that it should, and so probably no flows to list."""
        return not (self._can_flip or self.shadow.held)

    def start(self) -> list[m.Command]:
        """Nothing is written before the switch has accepted our claim, and has been read."""
        desired = self._desired()
        self._forget()
        claim = [] if desired.generation is None else [m.Claim(desired.leads, desired.generation)]
        return (
            self._enter(SessionPhase.INTRODUCING, *claim, m.Introduce())
            if desired.leads
            else [*claim]
        )

    def flip(self) -> list[m.Command]:
        """The commands that set the switch to the desired row: none if it is, or must wait."""
        row, tables = self._desired().row, self.shadow.load.tables
        keeps_pointers = self._desired().phase <= Phase.READING and self.found_rows is not None
        if not self._can_flip or keeps_pointers:
            return []
        if self._row is not None:
            versions = tables.flip(self._row, row)
        else:
            held = self.shadow.held
            groups = zip(tables.pointers[row].tolist(), tables.pointer_groups(row), strict=True)
            versions = [number for number, group in groups if held[key_of(group)] != group]
            if versions and tables.rows_held(held)[row]:  # other pointers, to the same effect
                versions = []
        self._row = row
        if not versions:
            self._note_row()
            return []
        self._written_row = row
        self._plan_serial = self.sent = self.sent + 1
        bundle = self._bundles and len(versions) > 1
        return [m.Repoint(tables, versions, bundle), m.Barrier(self.sent)]

    def pump(self) -> list[m.Command]:
        """The next slow step for this switch: read its flows, or send more of its backlog."""
        shadow, row, unconfirmed = self.shadow, self._desired().row, self.sent - self.confirmed
        if self.phase is SessionPhase.QUEUING:
            return self._enter(SessionPhase.READING_FLOWS, m.ReadFlows())
        if self.phase is SessionPhase.FILLING and unconfirmed < _BATCHES_IN_FLIGHT:
            if shadow.batches:
                commands = self._fill()
            else:
                commands = self._write(shadow.next_edits(BATCH_SIZE, row), Purpose.PLAN)
            return commands if shadow.waiting else commands + self._count()
        if self.phase is SessionPhase.READY and not unconfirmed:
            purpose = Purpose.STAGING if shadow.staged else Purpose.PLAN
            edits = shadow.next_edits(_BATCH_AT_WORK, row)
            return self._write(edits, purpose, unsettles=False) or self._barrier()
        return []

    def amend(self, add: Iterable[Entry], remove: Iterable[Entry]) -> list[m.Command]:
        """Add entries of restored routes, and then remove some. Those in place are not sent."""
        shadow, added = self.shadow, {key_of(entry): entry for entry in add}
        shadow.overlay |= added
        for key in (removed := list(map(key_of, remove))):
            shadow.overlay.pop(key, None)
        commands = self._write(
            shadow.edits([*added, *removed], 0), Purpose.OVERLAY, unsettles=False
        )
        self.overlay_serial = self.sent if commands else self.overlay_serial
        return commands

    def audit(self) -> list[m.Command]:
        """Count its flows. If somebody else has removed any, it is read again and refilled."""
        self._flows_due = countOf(map(type, self.shadow.held.values()), Flow)
        return [m.CountFlows()]

    def hold_down(self, ports: frozenset[int]) -> None:
        """Make these ports the last resort of failover groups."""
        if ports != self._held_down:
            self._held_down = self.shadow.held_down = ports
            keys = self._failover_groups() if self.phase in _READ else []
            (self.overdue if self._desired().phase < Phase.RUNNING else self.shadow.backlog).extend(
                keys
            )

    def commit(self, keys: list[Key]) -> list[m.Command]:
        """Make some of the changes that were held back, all at once."""
        chosen = set(keys)
        self.overdue = [key for key in self.overdue if key not in chosen]
        if self.phase is SessionPhase.FILLING:
            self.shadow.backlog += keys
        if self.phase not in (SessionPhase.COUNTING, SessionPhase.READY):
            return []
        return self._write(self.shadow.edits(keys, self._desired().row), Purpose.PLAN)

    def change_over(self, to_change: list[Key] | None) -> list[m.Command]:
        """Switch to the new program. ``to_change`` is None if that was not staged here."""
        shadow = self.shadow
        if to_change is None or shadow.staged is None:
            return self.start()
        if self._written_row is not None:
            groups = shadow.load.tables.pointer_groups(self._written_row)
            shadow.held |= {key_of(group): group for group in groups}
        shadow.load, shadow.staged = shadow.staged, None
        self._row = self._written_row = self.found_rows = self.confirmed_row = None
        self.overdue = self._failover_groups() + to_change  # other ports may be held down
        self.overlay_is_known, self.stale = False, None
        return []

    def handle(self, report: m.Report, now: float) -> list[m.Command]:
        match report:
            case m.Description(open_vswitch=True) if self.phase is SessionPhase.INTRODUCING:
                if FlipMode.SELECTOR in self._desired().program.loads:
                    self.mode = FlipMode.SELECTOR
            case m.NoBundles():
                self._bundles = False
            case m.Listing(entries) if self.phase in (
                SessionPhase.READING_GROUPS,
                SessionPhase.READING_FLOWS,
            ):
                self.shadow.note(entries)
            case m.FlowCount(count) if self.phase in _READ[1:] and count < self._flows_due:
                held = f"{count} of {self._flows_due} flows"
                self._give_up(f"reported no error, yet lacks entries: it holds {held}", now)
            case m.Refusal() if self._desired().leads:
                self._refused(report, now)
            case m.BarrierReply(number):
                serial = self.sent - (self.sent - number) % m.STEP_NUMBERS
                if serial > self.confirmed:
                    return self._confirm(serial)
        return []

    def tick(self, now: float) -> list[m.Command]:
        """After a refusal the switch is read again, so whatever was left undone is found."""
        is_due = now >= self._retry_at and self.confirmed == self.sent
        return self.start() if self.phase is SessionPhase.REFUSED and is_due else []

    def _failover_groups(self) -> list[Key]:
        groups = self.shadow.load.tables.groups
        return [key_of(group) for group in groups if isinstance(group, FailoverGroup)]

    def _confirm(self, serial: int) -> list[m.Command]:
        self.confirmed = serial
        while self._unconfirmed and self._unconfirmed[0].serial <= serial:
            self._unconfirmed.popleft()
        commands = self._advance() if serial == self._phase_serial else []
        self._note_row()
        if self.settled:
            self.error, self.is_fenced, self._failures = None, False, 0
        return commands

    def _note_row(self) -> None:
        if self.has_flipped:
            self.confirmed_row = self._row

    def _advance(self) -> list[m.Command]:
        shadow = self.shadow
        match self.phase:
            case SessionPhase.INTRODUCING:
                if self.mode is FlipMode.POINTERS and not self._bundles:
                    log.warning('"%s" has no bundles, so its flips are not atomic', self.switch)
                shadow.load = self._desired().program.load(self.mode, self.switch)
                return self._enter(SessionPhase.READING_GROUPS, m.ReadGroups())
            case (
                SessionPhase.READING_GROUPS
            ):  # a flip need not wait for the flows, which are many more
                tables = shadow.load.tables
                groups = (*tables.groups, *tables.pointer_groups(0))
                self._can_flip = all(key_of(group) in shadow.held for group in groups)
                if self._can_flip and tables.versions:
                    self.found_rows = tables.rows_held(shadow.held)
                self.phase = SessionPhase.QUEUING
                return self.flip()
            case SessionPhase.READING_FLOWS:
                return self._compare()
            case SessionPhase.COUNTING:
                return self._become_ready()
        return []

    def _compare(self) -> list[m.Command]:
        """Queue what it lacks. If it refused entries it may be full, so stale ones go first."""
        shadow, self.phase = self.shadow, SessionPhase.FILLING
        shadow.disown_meters()
        self.came_with_flows |= any(key.kind is Kind.FLOW for key in shadow.held)
        self.overdue = shadow.differing(shadow.load)
        shadow.backlog += shadow.stale() if self._needs_room else []
        shadow.queue_what_is_missing()
        self._steps = len(shadow.load.entries)  # lower step numbers are kept for the batches
        if self._needs_room or self._desired().phase is Phase.RUNNING:
            self.commit(self.overdue)
        return [] if shadow.waiting else self._become_ready()

    def _count(self) -> list[m.Command]:
        return self._enter(SessionPhase.COUNTING, *self.audit())

    def _become_ready(self) -> list[m.Command]:
        self.phase, self._can_flip, self._needs_room = SessionPhase.READY, True, False
        return self.flip()

    def _refused(self, refusal: m.Refusal, now: float) -> None:
        subject, purpose = refusal.subject, Purpose.PLAN
        self.is_fenced |= refusal.fenced
        if isinstance(subject, int):
            places = ((sent, (subject - sent.first) % m.STEP_NUMBERS) for sent in self._unconfirmed)
            sent, place = next(((s, n) for s, n in places if n < s.length), (None, 0))
            if sent is None:  # it is from before the switch was last read
                return
            self.shadow.undo(edit := sent.edit_at(place))
            subject, purpose = _in_words(edit.step), sent.purpose
            self._needs_room |= self.phase < SessionPhase.READY and not refusal.fenced
        # A switch that lacks some flows can still flip the services that it has.
        self._can_flip &= isinstance(refusal.subject, int) and not refusal.fenced
        if purpose is Purpose.PLAN or refusal.fenced:
            self._give_up(f"refused {subject}: {refusal.cause}", now)
        else:
            self.setbacks.setdefault(purpose, f"refused {subject}: {refusal.cause}")

    def _give_up(self, words: str, now: float) -> None:
        if self.phase is not SessionPhase.REFUSED:  # later errors are mostly echoes of the first
            wait_s = min(_FIRST_RETRY_S * (1 << min(self._failures, 16) >> 1), _LAST_RETRY_S)
            log.error('"%s" %s. Trying again in %g s', self.switch, words, wait_s)
            self.phase, self.overlay_is_known = SessionPhase.REFUSED, False
            self.shadow.backlog.clear()
            self.shadow.batches.clear()
            self.error, self._retry_at, self._failures = words, now + wait_s, self._failures + 1

    def _write(
        self, edits: list[Edit], purpose: Purpose, unsettles: bool = True
    ) -> list[m.Command]:
        if not edits:
            return []
        if self.phase is SessionPhase.READY:  # a switch may answer an audit after it has done this
            self._flows_due = 0
        first, self._steps = self._steps, (self._steps + len(edits)) % m.STEP_NUMBERS
        write = m.Write(first, [edit.step for edit in edits])
        return self._send(write, purpose, first, len(edits), edits.__getitem__, unsettles)

    def _fill(self) -> list[m.Command]:
        batches = self.shadow.batches
        most = _BATCHES_AT_THE_START if self._desired().phase < Phase.RUNNING else 1
        turn = [batches.popleft() for _ in range(min(most, len(batches)))]
        return [command for batch in turn for command in self._add(batch)]

    def _add(self, batch: Batch) -> list[m.Command]:
        if not batch.is_fixed:
            return self._write(self.shadow.edits(batch.entries, self._desired().row), Purpose.PLAN)
        self.shadow.held |= batch.entries
        edit_at = partial(addition, batch)
        return self._send(m.Fill(batch), Purpose.PLAN, batch.first, len(batch.entries), edit_at)

    def _send(
        self,
        command: m.Write | m.Fill,
        purpose: Purpose,
        first: int,
        length: int,
        edit_at: Callable[[int], Edit],
        unsettles: bool = True,
    ) -> list[m.Command]:
        """Send it with a barrier, and keep it until the reply, to trace an error to its step."""
        commands = [command, *self._barrier()]
        self._unconfirmed.append(_Sent(self.sent, purpose, first, length, edit_at))
        if unsettles:
            self._plan_serial = self.sent
        return commands

    def _barrier(self) -> list[m.Command]:
        self.sent += 1
        return [m.Barrier(self.sent)]

    def _enter(self, phase: SessionPhase, *commands: m.Command) -> list[m.Command]:
        self.phase, self._phase_serial = phase, self.sent + 1
        return [*commands, *self._barrier()]


def _in_words(step: m.Step) -> str:
    kind = type(step.entry).__name__.lower().removeprefix("failover")
    return (
        f"{'to remove ' if step.verb is m.Verb.REMOVE else ''}the {kind} {entry_text(step.entry)}"
    )
