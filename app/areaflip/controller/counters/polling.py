"""When to ask which switch for statistics. docs/counters.md states the bounds."""

from collections import Counter, deque
from collections.abc import Collection
from math import inf

from areaflip.controller import messages as m
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.session import Session
from areaflip.dataplane.entries import Key, Kind

INTERVAL_S = 2.0  # at least, between two readings of one switch
LISTINGS_PER_S, RECORDS_PER_S = 100, 10_000  # a record is one meter's or one port's statistics
# OpenFlow asks for one meter or for all, and a flip must wait while a switch lists them all.
MOST_METERS_LISTED = 4096
SINGLE_METERS_PER_S = 300
LONGEST_PAUSE_S = 10.0

_CREDIT_S = 0.1  # a tick that comes late may catch up so much
_RECOVERY = 4  # a second of calm earns so many seconds of pause


class Pause:
    """No polling while a failure is being handled, unless the trouble goes on and on."""

    def __init__(self) -> None:
        self._paused_s, self._at = 0.0, inf

    def is_on(self, is_calm: bool, now: float) -> bool:
        passed_s, self._at = max(now - self._at, 0.0), now
        paused_s = self._paused_s + (-_RECOVERY * passed_s if is_calm else passed_s)
        self._paused_s = min(max(paused_s, 0.0), LONGEST_PAUSE_S)
        return not is_calm and self._paused_s < LONGEST_PAUSE_S


class Polling:
    """Switches take turns. Those with very many meters are asked for them one by one, besides."""

    def __init__(self, datapaths: Datapaths) -> None:
        self._datapaths = datapaths
        self.records: Counter[str] = Counter()  # that each switch has sent since its last turn
        self._turns: deque[str] = deque()
        self._asked_at: dict[str, float] = {}
        self._sweeps: dict[str, range] = {}  # the meter IDs that are yet to be asked for
        self._round_at = self._listing_at = self._single_at = -inf

    def requests(self, responsive: Collection[str], now: float) -> m.Outgoing:
        return m.merged(self._listings(responsive, now), self._singles(responsive, now))

    def _listings(self, responsive: Collection[str], now: float) -> m.Outgoing:
        outgoing: m.Outgoing = {}
        if not self._turns and now >= self._round_at:
            self._round_at = now + INTERVAL_S
            self._turns.extend(self._datapaths.sessions)
        self._listing_at = max(self._listing_at, now - _CREDIT_S)
        while self._turns and self._listing_at <= now:
            if now < self._asked_at.get(switch := self._turns[0], -inf) + INTERVAL_S:
                break
            if not (session := self._askable(self._turns.popleft(), responsive)):
                continue
            self._asked_at[switch], meters = now, session.shadow.load.highest_meter_id
            commands = outgoing[switch] = [m.ReadPortStats()]
            records, last_time = len(self._datapaths.ports_up[switch]), self.records.pop(switch, 0)
            if meters > MOST_METERS_LISTED:
                self._sweeps.setdefault(switch, range(1, meters + 1))
            elif meters:
                commands.append(m.ReadMeterStats())
                records = max(records + meters, last_time)  # other apps may have meters too
            self._listing_at += max(len(commands) / LISTINGS_PER_S, records / RECORDS_PER_S)
        return outgoing

    def _singles(self, responsive: Collection[str], now: float) -> m.Outgoing:
        outgoing: m.Outgoing = {}
        self._single_at = max(self._single_at, now - _CREDIT_S)
        while self._sweeps and self._single_at <= now:
            meter_ids = self._sweeps.pop(switch := next(iter(self._sweeps)))
            self._single_at += 1 / SINGLE_METERS_PER_S
            if session := self._askable(switch, responsive):
                if Key(Kind.METER, meter_ids[0]) in session.shadow.held:
                    outgoing.setdefault(switch, []).append(m.ReadMeterStats(meter_ids[0]))
                meter_ids = meter_ids[1:]
            if meter_ids and switch in self._datapaths.desired.program.usual:
                self._sweeps[switch] = meter_ids
        return outgoing

    def _askable(self, switch: str, responsive: Collection[str]) -> Session | None:
        """Until a switch holds its tables, a meter's ID may mean another service there."""
        session = self._datapaths.sessions.get(switch)
        return session if session and session.settled and switch in responsive else None
