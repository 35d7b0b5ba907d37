"""Which connection speaks for which switch."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from areaflip.controller import messages as m
from areaflip.controller.supervisor import Supervisor

MOST_WAITING = 1024

_REPEAT_S = 60.0  # a switch that is turned away calls again every few seconds
_MOST_REPORTS = 64  # in that time


class PortState(NamedTuple):
    has_carrier: bool
    is_live: bool  # false too while BFD does not hear the other end


@dataclass(eq=False)
class Caller:
    """A connection that has finished its handshake. ``label`` is the switch's name for itself."""

    dpid: int
    address: str
    label: str
    ports: dict[int, PortState]
    since: float
    certified_as: str | None = None
    switch: str | None = None  # once it is admitted
    is_reported: bool = False

    def __str__(self) -> str:
        name = f'"{self.label}", ' if self.label else ""
        return f"the switch at {self.address} ({name}dpid {self.dpid:#x})"


class Decisions(NamedTuple):
    outgoing: m.Outgoing
    dropped: list[Caller]


class Switchboard:
    """A second caller with a switch's dpid takes its place only if the first no longer answers."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._events = supervisor, supervisor.fleet.events
        self.admitted: dict[str, Caller] = {}
        self.waiting: list[Caller] = []
        self._turned_away: deque[tuple[float, Caller]] = deque(maxlen=_MOST_REPORTS)
        self._reported: dict[int, float] = {}
        self._tell_of_liveness: set[str] = set()  # not every switch ever calls a port live

    @property
    def unknown(self) -> list[Caller]:
        return [caller for caller in self.waiting if caller.dpid not in self._supervisor.names]

    def duplicates(self, now: float) -> list[Caller]:
        return [caller for at, caller in self._turned_away if now < at + _REPEAT_S]

    def arrived(self, caller: Caller, now: float) -> Decisions:
        self.waiting.append(caller)
        outgoing, dropped = self.review(now)
        if self.waiting[MOST_WAITING:]:
            dropped.append(self.waiting.pop(0))
        if caller in self.waiting and (switch := self._supervisor.names.get(caller.dpid)):
            outgoing.setdefault(switch, []).extend(self._supervisor.challenge(switch, now))
        return Decisions(outgoing, dropped)

    def left(self, caller: Caller, now: float) -> None:
        if caller in self.waiting:
            self.waiting.remove(caller)
        elif switch := caller.switch:
            self._dismiss(caller)
            self._events.add("switch", f'"{switch}" has lost its control connection', now)

    def port_changed(self, caller: Caller, number: int, state: PortState, now: float) -> m.Outgoing:
        if not (switch := caller.switch):
            if number in caller.ports:
                caller.ports[number] = state
            return {}
        caller.ports[number] = state
        told, ports_up = self._supervisor.fleet.ports_up[switch], self._ports_up(switch, caller)
        news = [n for n, up in ports_up.items() if n == number or up != told.get(n)]
        reports = [m.PortStatus(n, ports_up[n]) for n in news]
        return m.merged(*(self._supervisor.heard(switch, report, now) for report in reports))

    def review(self, now: float) -> Decisions:
        supervisor, outgoing, dropped = self._supervisor, m.Outgoing(), []
        for caller in [c for c in self.admitted.values() if c.dpid not in supervisor.names]:
            self._dismiss(caller)
            self.waiting.append(caller)
        for caller in list(self.waiting):
            if (switch := supervisor.names.get(caller.dpid)) is None:
                if not caller.is_reported:
                    self._report(caller, "is not in the plan", now)
                continue
            first, evidence = self.admitted.get(switch), supervisor.controller.evidence
            if caller.certified_as != switch and caller.certified_as in supervisor.names.values():
                self._turn_away(caller, f'has the certificate of "{caller.certified_as}"', now)
                dropped.append(caller)
            elif first is None or switch not in evidence.responsive:
                if first:  # it restarted without a word on its old connection
                    self._dismiss(first)
                    dropped.append(first)
                outgoing |= self._admit(switch, caller, now)
            elif evidence.heard_at[switch] > caller.since:
                self._turn_away(caller, f'has the dpid of "{switch}", at {first.address}', now)
                dropped.append(caller)
        return Decisions(outgoing, dropped)

    def _admit(self, switch: str, caller: Caller, now: float) -> m.Outgoing:
        self.waiting.remove(caller)
        self.admitted[switch], caller.switch, caller.is_reported = caller, switch, False
        self._events.add("connection", f'"{switch}" has connected from {caller.address}', now)
        return self._supervisor.connected(switch, self._ports_up(switch, caller), now)

    def _dismiss(self, caller: Caller) -> None:
        if caller.switch:
            self._supervisor.disconnected(caller.switch)
            del self.admitted[caller.switch]
            caller.switch = None

    def _turn_away(self, caller: Caller, why: str, now: float) -> None:
        self.waiting.remove(caller)
        if all(other.dpid != caller.dpid for other in self.duplicates(now)):
            self._turned_away.append((now, caller))
        self._report(caller, f"was turned away: it {why}", now)

    def _report(self, caller: Caller, words: str, now: float) -> None:
        """Strangers must not crowd all else out of the log."""
        caller.is_reported = True
        self._reported = {dpid: at for dpid, at in self._reported.items() if now < at + _REPEAT_S}
        if caller.dpid not in self._reported and len(self._reported) < _MOST_REPORTS:
            self._reported[caller.dpid] = now
            self._events.add("stranger", f"{caller} {words}", now)

    def _ports_up(self, switch: str, caller: Caller) -> Mapping[int, bool]:
        if any(state.is_live for state in caller.ports.values()):
            self._tell_of_liveness.add(switch)
        knows = switch in self._tell_of_liveness
        return {n: s.has_carrier and (s.is_live or not knows) for n, s in caller.ports.items()}
