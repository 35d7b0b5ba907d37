"""Which connection speaks for which switch."""

from collections import deque
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from areaflip.controller import messages as m
from areaflip.controller.decisions.supervisor import Supervisor
from areaflip.model.errors import visible

MOST_WAITING = 1024
MOST_ADDED_PORTS = 256  # while a connection waits. A switch lists them all when it calls again

_REPEAT_S = 60.0  # a switch that is turned away calls again every few seconds
_MOST_REPORTS = 64  # in that time


class PortState(NamedTuple):
    has_carrier: bool
    is_live: bool  # false too while BFD does not hear the other end


@dataclass(eq=False)
class Connection:
    """A connection that has finished its handshake. ``label`` is the switch's name for itself."""

    dpid: int
    address: str
    label: str
    ports: dict[int, PortState]
    since: float
    certified_as: str | None = None  # the common name in its certificate
    switch: str | None = None  # once it is admitted
    is_reported: bool = False
    added_ports: int = 0  # while it waited

    def __str__(self) -> str:
        name = f'"{self.label}", ' if self.label else ""
        return f"the switch at {self.address} ({name}dpid {self.dpid:#x})"


class Admissions(NamedTuple):
    outgoing: m.Outgoing
    dropped: list[Connection]


def _certified_switch(common_name: str, switches: Container[str]) -> str | None:
    """The switch that a certificate is for. ovs-pki adds an ID to the name of its files.

    >>> [_certified_switch(name, ["w1"]) for name in ("w1", "keys/w1 id:6f1c", "w11 id:6f1c")]
    ['w1', 'w1', None]
    """
    stem = common_name.rsplit(" id:", 1)[0]
    return next((n for n in (common_name, stem, stem.rpartition("/")[2]) if n in switches), None)


class Connections:
    """A second connection with a switch's dpid replaces the first only if that is silent."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._events = supervisor, supervisor.datapaths.events
        self.admitted: dict[str, Connection] = {}
        self.waiting: list[Connection] = []
        self._turned_away: deque[tuple[float, Connection]] = deque(maxlen=_MOST_REPORTS)
        self._reported: dict[int, float] = {}
        self._unbound_certificates: set[str] = set()  # those that have had their warning
        self._tell_of_liveness: set[str] = set()  # not every switch ever calls a port live

    @property
    def unknown(self) -> list[Connection]:
        return [
            connection
            for connection in self.waiting
            if connection.dpid not in self._supervisor.names
        ]

    def duplicates(self, now: float) -> list[Connection]:
        return [connection for at, connection in self._turned_away if now < at + _REPEAT_S]

    def arrived(self, connection: Connection, now: float) -> Admissions:
        self.waiting.append(connection)
        outgoing, dropped = self.review(now)
        if self.waiting[MOST_WAITING:]:
            dropped.append(self.waiting.pop(0))
        if connection in self.waiting and (switch := self._supervisor.names.get(connection.dpid)):
            outgoing.setdefault(switch, []).extend(self._supervisor.challenge(switch, now))
        return Admissions(outgoing, dropped)

    def left(self, connection: Connection, now: float) -> None:
        if connection in self.waiting:
            self.waiting.remove(connection)
        elif switch := connection.switch:
            self._dismiss(connection)
            self._events.add("switch", f'"{switch}" has lost its control connection', now)

    def port_changed(
        self, connection: Connection, number: int, state: PortState, now: float
    ) -> m.Outgoing:
        if not (switch := connection.switch):
            connection.added_ports += number not in connection.ports
            if connection.added_ports <= MOST_ADDED_PORTS:
                connection.ports[number] = state
            return {}
        connection.ports[number] = state
        told, ports_up = (
            self._supervisor.datapaths.ports_up[switch],
            self._ports_up(switch, connection),
        )
        news = [n for n, up in ports_up.items() if n == number or up != told.get(n)]
        reports = [m.PortStatus(n, ports_up[n]) for n in news]
        return m.merged(*(self._supervisor.heard(switch, report, now) for report in reports))

    def resync(self, now: float) -> m.Outgoing:
        ports_up = {switch: self._ports_up(switch, each) for switch, each in self.admitted.items()}
        return self._supervisor.resync(ports_up, now)

    def review(self, now: float) -> Admissions:
        supervisor, outgoing, dropped = self._supervisor, m.Outgoing(), []
        for connection in [c for c in self.admitted.values() if c.dpid not in supervisor.names]:
            self._dismiss(connection)
            self.waiting.append(connection)
        for connection in list(self.waiting):
            if connection.added_ports > MOST_ADDED_PORTS:  # the framework keeps each port too
                self._turn_away(connection, f"has added over {MOST_ADDED_PORTS} ports", now)
                dropped.append(connection)
                continue
            if (switch := supervisor.names.get(connection.dpid)) is None:
                if not connection.is_reported:
                    self._report(connection, "is not in the plan", now)
                continue
            first, evidence = self.admitted.get(switch), supervisor.controller.evidence
            if (owner := self._owner_of_certificate(connection)) not in (None, switch):
                self._turn_away(connection, f'has the certificate of "{owner}"', now)
                dropped.append(connection)
            elif first is None or switch not in evidence.responsive:
                if first:  # it restarted without a word on its old connection
                    self._dismiss(first)
                    dropped.append(first)
                if owner is None:
                    self._warn_of_certificate(connection, switch, now)
                outgoing |= self._admit(switch, connection, now)
            elif evidence.heard_at[switch] > connection.since:
                self._turn_away(connection, f'has the dpid of "{switch}", at {first.address}', now)
                dropped.append(connection)
        return Admissions(outgoing, dropped)

    def _owner_of_certificate(self, connection: Connection) -> str | None:
        name = connection.certified_as
        return _certified_switch(name, self._supervisor.names.values()) if name else None

    def _warn_of_certificate(self, connection: Connection, switch: str, now: float) -> None:
        if (name := connection.certified_as) is not None and name not in self._unbound_certificates:
            self._unbound_certificates.add(name)
            words = (
                f'the certificate of "{switch}" has the common name "{visible(name)}", which is no '
                "switch of the plan, so it is good for every dpid. Issue one in the switch's name"
            )
            self._events.add("stranger", words, now)

    def _admit(self, switch: str, connection: Connection, now: float) -> m.Outgoing:
        self.waiting.remove(connection)
        self.admitted[switch], connection.switch, connection.is_reported = connection, switch, False
        connection.added_ports = 0
        self._events.add("connection", f'"{switch}" has connected from {connection.address}', now)
        return self._supervisor.connected(switch, self._ports_up(switch, connection), now)

    def _dismiss(self, connection: Connection) -> None:
        if connection.switch:
            self._supervisor.disconnected(connection.switch)
            del self.admitted[connection.switch]
            connection.switch = None

    def _turn_away(self, connection: Connection, why: str, now: float) -> None:
        self.waiting.remove(connection)
        if all(other.dpid != connection.dpid for other in self.duplicates(now)):
            self._turned_away.append((now, connection))
        self._report(connection, f"was turned away: it {why}", now)

    def _report(self, connection: Connection, words: str, now: float) -> None:
        """Log it, but at a limited rate, so that unknown switches cannot flood the log."""
        connection.is_reported = True
        self._reported = {dpid: at for dpid, at in self._reported.items() if now < at + _REPEAT_S}
        if connection.dpid not in self._reported and len(self._reported) < _MOST_REPORTS:
            self._reported[connection.dpid] = now
            self._events.add("stranger", f"{connection} {words}", now)

    def _ports_up(self, switch: str, connection: Connection) -> Mapping[int, bool]:
        if any(state.is_live for state in connection.ports.values()):
            self._tell_of_liveness.add(switch)
        knows = switch in self._tell_of_liveness
        return {n: s.has_carrier and (s.is_live or not knows) for n, s in connection.ports.items()}
