"""What one switch holds, what it should hold, and the steps from the one to the other."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import dropwhile, pairwise
from typing import NamedTuple

from areaflip.controller.messages import Step, Verb
from areaflip.dataplane.builder import meter
from areaflip.dataplane.entries import (
    MAX_GROUP_ID,
    Entry,
    FailoverGroup,
    Flow,
    Key,
    Kind,
    Meter,
    are_alike,
    key_of,
)
from areaflip.pipeline.program import Batch, SwitchProgram

_METER_GAP = 64
_EARLIER_BURST_US = 100_000  # of every meter, in the releases before it was a setting


class Edit(NamedTuple):
    step: Step
    key: Key
    before: Entry | None


def addition(batch: Batch, place: int) -> Edit:
    key, entry = list(batch.entries.items())[place]
    return Edit(Step(Verb.ADD, entry), key, None)


class ShadowTables:
    """``held`` is what the switch will hold once it has done all that was sent, except flips.

    An entry is wanted by the running plan, by a restored route (``overlay``), or by the plan that
    is about to take over (``staged``). Any other entry of ours is stale. ``backlog`` has the keys
    to look at next: whether to add, change or remove each is decided only when its turn comes. An
    empty switch first gets the plan's ready-made ``batches``.
    """

    def __init__(self, load: SwitchProgram, held_down: frozenset[int]) -> None:
        self.load, self.held_down = load, held_down
        self.staged: SwitchProgram | None = None
        self.overlay: dict[Key, Entry] = {}
        self.held: dict[Key, Entry] = {}
        self.backlog: deque[Key] = deque()
        self.batches: deque[Batch] = deque()
        self._foreign: set[Key] = set()

    @property
    def waiting(self) -> int:
        """The number of entries whose turn is yet to come."""
        unsent = len(self.load.entries) - self.batches[0].first if self.batches else 0
        return unsent + len(self.backlog)

    def note(self, entries: Iterable[Entry]) -> None:
        """Take in what was read from the switch."""
        for entry in entries:
            if (key := key_of(entry)).kind is not Kind.GROUP or key.number <= MAX_GROUP_ID:
                # The plan's own object costs no more memory, and compares at once.
                planned = self.load.entries.get(key)
                self.held[key] = planned if planned and are_alike(planned, entry) else entry

    def disown_meters(self) -> None:
        """Mark the meters of other apps, so that we never remove them. Meters have no cookie.

        Ours are those in the plan's range of IDs, those that our flows use, and those just above
        that range which look like ours: an interrupted reload leaves such meters behind.
        """
        used = {entry.meter_id for entry in self.held.values() if isinstance(entry, Flow)}
        meters = (entry for entry in self.held.values() if isinstance(entry, Meter))
        last = self.load.highest_meter_id
        bursts_us = {self.load.burst_us, SwitchProgram.burst_us, _EARLIER_BURST_US}
        for found in sorted(meters, key=lambda each: each.meter_id):
            number = found.meter_id
            looks_ours = number <= last + _METER_GAP and any(
                found == meter(number, 1000 * found.rate_kbps, us) for us in bursts_us
            )
            if number <= last or number in used or looks_ours:
                last = max(last, number)
            else:
                self._foreign.add(key_of(found))

    def queue_what_is_missing(self) -> None:
        if self.held:
            self.backlog += (key for key in self.load.entries if key not in self.held)
        else:
            self.batches += self.load.batches

    def differing(self, load: SwitchProgram) -> list[Key]:
        """The keys, apart from pointers, under which the switch holds something else."""
        held, pointers = self.held, load.pointers
        return [
            key
            for key, entry in (load.entries.items() if held else ())
            if key in held and key not in pointers
            if not are_alike(held[key], self._turned_away(entry))
        ]

    def found_held_down(self) -> set[int]:
        """The ports that an earlier controller has moved to the end of failover groups."""
        ports: set[int] = set()
        for group in (each for each in self.load.tables.groups if isinstance(each, FailoverGroup)):
            found = self.held.get(key_of(group))
            if isinstance(found, FailoverGroup) and {*found.buckets} == {*group.buckets}:
                places = [group.buckets.index(bucket) for bucket in found.buckets]
                moved = dropwhile(lambda pair: pair[0] < pair[1], pairwise(places))
                ports.update(group.buckets[place].watch_port for _, place in moved)
        return ports

    def unplanned(self) -> dict[Key, Entry]:
        """What is held under keys that the running plan does not have."""
        # A set takes a dictionary's hashes as they are, and there is seldom any such key.
        keys = set(self.held).difference(self.load.entries)
        return {key: entry for key, entry in self.held.items() if key in keys} if keys else {}

    def stale(self) -> list[Key]:
        stale = [key for key in self.unplanned() if not (key in self._foreign or self.wanted(key))]
        return sorted(stale, key=lambda key: key[:2])

    def stage(self, load: SwitchProgram) -> None:
        self.staged = load
        if load is not self.load:  # most switches keep their program when a service is added
            self.backlog.extend(key for key in load.entries if key not in self.load.entries)

    def wanted(self, key: Key) -> Entry | None:
        """The entry due under a key. A staged ingress flow drops all until the plan changes."""
        if entry := self.load.entries.get(key) or self.overlay.get(key):
            return self._turned_away(entry)
        entry = self.staged.entries.get(key) if self.staged else None
        if self.staged and isinstance(entry, Flow) and self.staged.is_ingress(key):
            return Flow(entry.table, entry.priority, entry.match)
        return entry and self._turned_away(entry)

    def edits(self, keys: Iterable[Key], row: int) -> list[Edit]:
        """The edits that make these entries as wanted. A missing pointer starts on ``row``."""
        edits, load = [], self.load
        for key in keys:
            wanted, held = self.wanted(key), self.held.get(key)
            if key in load.pointers:
                wanted = held or load.tables.versions[load.tables.pointers[row, load.pointers[key]]]
            if wanted and not (held and are_alike(wanted, held)):
                self.held[key] = wanted
                edits.append(Edit(Step(Verb.CHANGE if held else Verb.ADD, wanted), key, held))
            elif held and not wanted:
                del self.held[key]
                edits.append(Edit(Step(Verb.REMOVE, held), key, held))
            if self._foreign:
                self._foreign.discard(key)
        return edits

    def next_edits(self, most: int, row: int) -> list[Edit]:
        count = min(most, len(self.backlog))
        return self.edits([self.backlog.popleft() for _ in range(count)], row)

    def undo(self, edit: Edit) -> None:
        """The switch has refused it."""
        if edit.before:
            self.held[edit.key] = edit.before
        else:
            self.held.pop(edit.key, None)

    def _turned_away(self, entry: Entry) -> Entry:
        if not (self.held_down and isinstance(entry, FailoverGroup)):
            return entry
        buckets = sorted(entry.buckets, key=lambda bucket: bucket.watch_port in self.held_down)
        return replace(entry, buckets=tuple(buckets))
