"""Keeping traffic off a cable that has come back, until it can be trusted."""

from collections.abc import Callable

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.model.network import Port


class PortHoldDown:
    def __init__(self, datapaths: Datapaths, evidence: Evidence) -> None:
        self._sessions, self._damping = datapaths.sessions, datapaths.damping
        self._evidence = evidence
        self.away: set[str] = set()  # switches that died, until their tables and ports are back
        self.ports: set[Port] = set()  # those that are held down
        self._steady_at: dict[Port, float] = {}  # by the lesser end of a cable

    def carry_on(self, before: "PortHoldDown") -> None:
        far_end = self._evidence.far_end
        self.away, self.ports = before.away & self._evidence.ports.keys(), before.ports
        self._steady_at = {end: at for end, at in before._steady_at.items() if end in far_end}

    def port_changed(self, port: Port, up: bool, now: float) -> None:
        cable = min(port, far := self._evidence.far_end[port])
        if up:
            self._steady_at[cable] = now + self._damping.wait_s(cable)
        elif far not in self._evidence.down_since:
            self._damping.failed(cable, now)

    def expire(self, now: float) -> None:
        self._steady_at = {end: at for end, at in self._steady_at.items() if now < at}

    @property
    def unsteady(self) -> frozenset[Port]:
        """One end of each cable that has come back, and whose wait to restore is not yet over."""
        return frozenset(self._steady_at)

    def update(self, is_settled: Callable[[str], bool], may_release: bool) -> None:
        """A failover group goes back the moment that its port is up, whatever lies beyond.

        That is right after one cut link. But beyond may be a switch with no tables, or a second
        failure. Such ports are held down, which makes them their groups' last resort, until the
        switch is refilled and restoration has seen to the rest (``may_release``). So are the ports
        of a cable that flaps.
        """
        evidence, down, far_end = self._evidence, self._evidence.down_since, self._evidence.far_end
        self.away.update(filter(evidence.is_gone, {far_end[port].switch for port in down}))
        self.away = {s for s in self.away if s in evidence.waking or not is_settled(s)}
        ports = {far_end[port] for switch in self.away for port in evidence.ports[switch]}
        ends = filter(self._damping.is_damped, self._steady_at)
        cut, flapping = ({p for e in some for p in (e, far_end[e])} for some in (down, ends))
        if ports or len(cut) > 2:
            ports |= cut
        elif cut <= flapping:
            ports = flapping
        self.ports = ports if may_release else ports | self.ports
        numbers: dict[str, set[int]] = {}
        for switch, number in self.ports:
            numbers.setdefault(switch, set()).add(number)
        for switch, session in self._sessions.items():
            session.hold_down(frozenset(numbers.get(switch, ())))
