"""Sending frames from one switch to another, and finding out which are lost."""

from collections.abc import Generator, Iterable, Mapping, Set
from itertools import count
from typing import NamedTuple, TypeVar

from areaflip.controller import messages as m
from areaflip.dataplane.ends import Actions
from areaflip.dataplane.entries import CONTROLLER_PORT, Output

TRANSIT_S = 0.25  # that a frame may take
_ANSWER_S = 1.0  # that a switch may take

_T = TypeVar("_T")
Steps = Generator[m.Outgoing, None, _T]
"""Work that goes on over several ticks, and yields what to send at each."""

_numbers = count()  # shared, so that no frame of an earlier `Prober` is taken for a new one


class Probe(NamedTuple):
    source: str
    target: str
    actions: Actions
    in_port: int = CONTROLLER_PORT
    label: int | None = None


def _marker(switch: str) -> Probe:
    """It comes straight back, behind all that the switch was sent or has received before."""
    return Probe(switch, switch, (Output(CONTROLLER_PORT),))


class Prober:
    """Its owner keeps ``now`` current. A probe that arrives late counts, until `reset`."""

    def __init__(self, connected: Mapping[str, object]) -> None:
        self._connected, self.now = connected, 0.0
        self._sent: dict[int, Probe] = {}
        self.arrived: set[Probe] = set()

    def reset(self) -> None:
        self._sent.clear()
        self.arrived.clear()

    def heard(self, switch: str, number: int) -> None:
        if (probe := self._sent.pop(number, None)) and probe.target == switch:
            self.arrived.add(probe)

    def late(self, probes: Set[Probe]) -> Steps[set[Probe]]:
        """Send them. Returns those that are not back in time, whatever the cause."""
        yield self._send(probes)
        yield from self._wait(probes, TRANSIT_S)
        return set(probes - self.arrived)

    def lost(self, probes: Set[Probe]) -> Steps[set[Probe]]:
        """Like `late`, without those for which a slow or silent switch may be to blame."""
        yield self._send(probes)
        sources = yield from self._answering(probe.source for probe in probes)
        yield from self._wait(probes, TRANSIT_S)
        targets = yield from self._answering(probe.target for probe in probes - self.arrived)
        return {p for p in probes - self.arrived if p.source in sources and p.target in targets}

    def _answering(self, switches: Iterable[str]) -> Steps[set[str]]:
        if markers := set(map(_marker, switches)):
            self.arrived -= markers
            self._sent = {n: probe for n, probe in self._sent.items() if probe not in markers}
            yield self._send(markers)
            yield from self._wait(markers, _ANSWER_S)
        return {marker.source for marker in markers & self.arrived}

    def _wait(self, probes: Set[Probe], seconds: float) -> Steps[None]:
        until = self.now + seconds
        while self.now < until and not probes <= self.arrived:
            yield {}

    def _send(self, probes: Set[Probe]) -> m.Outgoing:
        outgoing: m.Outgoing = {}
        for probe in probes:
            if probe.source in self._connected:
                self._sent[number := next(_numbers)] = probe
                outgoing.setdefault(probe.source, []).append(m.SendProbe(number, *probe[2:]))
        return outgoing
