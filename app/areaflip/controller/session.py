"""One connected switch: getting its tables in place, and keeping its pointers on the right row."""

import logging
from collections.abc import Mapping
from enum import Enum

from areaflip.controller import messages as m
from areaflip.dataplane.entries import MAX_GROUP_ID, FlipMode
from areaflip.dataplane.tables import SwitchTables, Tables

log = logging.getLogger("areaflip")

_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 60.0


class Phase(Enum):
    """Each phase up to READY sends some commands and a barrier, and the reply ends it."""

    INTRODUCING = "introducing"
    INSPECTING = "inspecting"
    ADDING_GROUPS = "adding groups"
    ADDING_FLOWS = "adding flows"
    READY = "ready"
    REFUSED = "refused"


class Session:
    def __init__(
        self, switch: str, tables: Mapping[FlipMode, Tables], keeps_found_pointers: bool
    ) -> None:
        """With tables for both modes, the session picks the one that suits the switch."""
        self.switch = switch
        self.keeps_found_pointers = keeps_found_pointers
        self.phase = Phase.INTRODUCING
        self.mode = FlipMode.POINTERS if FlipMode.POINTERS in tables else FlipMode.SELECTOR
        self.error: str | None = None
        self.sent = self.confirmed = 0  # barrier serials
        self._planned = 0  # the last serial that is about the plan's own tables
        self.overlay_is_known = False  # whether it holds just the restored routes that we sent
        self._all_tables = tables
        self._bundles = True
        self._row: int | None = None  # where the pointers are once all that was sent is done
        self._found = m.Inventory()
        self._retry_at, self._retry_s = 0.0, _FIRST_RETRY_S

    @property
    def settled(self) -> bool:
        """Whether the switch has confirmed its tables and its latest flip."""
        return (
            self.phase is Phase.READY and self.confirmed >= self._planned and self._row is not None
        )

    @property
    def _tables(self) -> SwitchTables:
        return self._all_tables[self.mode][self.switch]

    def start(self) -> list[m.Command]:
        return self._enter(Phase.INTRODUCING, m.Introduce())

    def flip(self, row: int) -> list[m.Command]:
        """The commands that move the switch to a row: none if it changes nothing, or must wait."""
        if self.phase is not Phase.READY or (self._row is None and self.keeps_found_pointers):
            return []
        versions, self._row = self._tables.flip(self._row, row), row
        if not versions:
            return []
        bundle = self._bundles and len(versions) > 1
        return self._enter(Phase.READY, m.Repoint(self.mode, versions, bundle))

    def amend(self, command: m.Amend) -> list[m.Command]:
        self.sent += 1
        return [command, m.Barrier(self.sent)]

    def handle(self, report: m.Report, row: int, now: float) -> list[m.Command]:
        """React to a reply. ``row`` is the configuration that the network should be in."""
        match report:
            case m.Description(open_vswitch=True) if FlipMode.SELECTOR in self._all_tables:
                if self.phase is Phase.INTRODUCING:
                    self.mode = FlipMode.SELECTOR
            case m.NoBundles():
                self._bundles = False
            case m.Inventory(flow_count, group_ids, meter_ids):
                self._found = m.Inventory(
                    self._found.flow_count + flow_count,
                    self._found.group_ids | group_ids,
                    self._found.meter_ids | meter_ids,
                )
            case m.Refusal(words):
                self._give_up(words, now)
            case m.BarrierReply(serial) if self.confirmed < serial <= self.sent:
                self.confirmed = serial
                if serial == self._planned:
                    return self._advance(row, now)
        return []

    def tick(self, now: float) -> list[m.Command]:
        if self.phase is Phase.REFUSED and now >= self._retry_at:
            return self._enter(Phase.INSPECTING, m.TakeInventory(self.mode))
        return []

    def _advance(self, row: int, now: float) -> list[m.Command]:
        match self.phase:
            case Phase.INTRODUCING:
                if self.mode is FlipMode.POINTERS and not self._bundles:
                    log.warning('"%s" has no bundles, so its flips are not atomic', self.switch)
                return self._enter(Phase.INSPECTING, m.TakeInventory(self.mode))
            case Phase.INSPECTING | Phase.ADDING_FLOWS if self._holds_tables():
                self.phase = Phase.READY
                return self.flip(row) or self._advance(row, now)
            case Phase.INSPECTING:
                self._row = row
                return self._enter(
                    Phase.ADDING_GROUPS, self._wipe(), m.AddGroupsAndMeters(self.mode, row)
                )
            case Phase.ADDING_GROUPS:
                return self._enter(
                    Phase.ADDING_FLOWS, m.AddFlows(self.mode), m.TakeInventory(self.mode)
                )
            case Phase.ADDING_FLOWS:
                held = f"{self._found.flow_count} of {len(self._tables.flows)} flows"
                self._give_up(f"reported no error, yet lacks entries: it holds {held}", now)
            case Phase.READY:
                self.error, self._retry_s = None, _FIRST_RETRY_S
        return []

    def _holds_tables(self) -> bool:
        """Flows go in last and carry a digest of all entries, so a full count shows the lot."""
        tables, found = self._tables, self._found
        return (
            found.flow_count == len(tables.flows)
            and all(g.group_id in found.group_ids for g in tables.groups)
            and all(g.group_id in found.group_ids for g in tables.versions)
            and all(meter.meter_id in found.meter_ids for meter in tables.meters)
        )

    def _wipe(self) -> m.Wipe:
        return m.Wipe(
            tuple(sorted(number for number in self._found.group_ids if number <= MAX_GROUP_ID)),
            tuple(sorted(n for n in self._found.meter_ids if n <= len(self._tables.meters))),
        )

    def _give_up(self, words: str, now: float) -> None:
        if self.phase is not Phase.REFUSED:  # later errors are mostly echoes of the first
            log.error('"%s" %s. Trying again in %g s', self.switch, words, self._retry_s)
            self.phase, self.error, self._row = Phase.REFUSED, words, None
            self.overlay_is_known = False
            self._retry_at = now + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)

    def _enter(self, phase: Phase, *commands: m.Command) -> list[m.Command]:
        self.phase, self._found = phase, m.Inventory()
        self.overlay_is_known &= phase is Phase.READY
        self._planned = self.sent = self.sent + 1
        return [*commands, m.Barrier(self.sent)]
