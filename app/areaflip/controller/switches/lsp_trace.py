"""Finding where an LSP loses its frames.

Frames are sent over each of its links alone, and into the LSP at each of its switches. The first
link that loses its frame is at fault. If there is none, the fault is in the tables of the last
switch from which the LSP does not lead to its end.
"""

from collections.abc import Mapping, Set
from math import inf
from typing import NamedTuple

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.probing import Probe
from areaflip.controller.switches.session import Session
from areaflip.dataplane.entries import TABLE_PORT, Output
from areaflip.dataplane.hop_labels import SwitchEntries, hop_labels
from areaflip.model.arcs import Path
from areaflip.model.network import Network
from areaflip.pipeline.program import Program


class Lsp(NamedTuple):
    """One direction of a service between its nodes. It stands for all that share the route."""

    service: int
    is_restored: bool
    path: Path
    probe: Probe


class Fault(NamedTuple):
    lsp: Lsp
    last_reached: str
    element: int  # the link that loses all frames, or else what restoration is to avoid
    is_link: bool
    recheck: Probe | None = None  # one that fails for the same cause, in any configuration
    until: float = inf

    def in_words(self, network: Network) -> str:
        (service, _, _, probe), elements = self.lsp, network.elements
        name = network.services[service].name
        lsp = f'the LSP of "{name}" from "{probe.source}" to "{probe.target}"'
        link = f", and {elements.describe(self.element)} loses every frame" if self.is_link else ""
        return f'{lsp} gets as far as "{self.last_reached}"{link}'


class LspTracer:
    """It says which frames to send, and what their fates mean."""

    def __init__(
        self, program: Program, sessions: Mapping[str, Session], evidence: Evidence
    ) -> None:
        self._program, self._arcs = program, program.plan.network.arcs
        self._sessions, self._evidence = sessions, evidence

    def locate(
        self, lsp: Lsp, onward: list[Probe | None], silent: Set[int], arrived: Set[Probe]
    ) -> Fault:
        """``silent`` has the arcs that have lost their own frames."""
        arcs, path, names = self._arcs, lsp.path, self._arcs.names(lsp.path)
        rechecks = [None, *onward[1:]]
        for hop, arc in enumerate(path):
            if arc in silent:
                return Fault(lsp, names[hop], arc >> 1, is_link=True)
            if names[hop + 1] not in self._evidence.responsive:
                return Fault(lsp, names[hop], arcs.links + arcs.head[arc], False, rechecks[hop])
        failing = (hop for hop, probe in enumerate(onward) if probe and probe not in arrived)
        is_transit = 0 < (hop := max(failing, default=0)) < len(path)
        element = arcs.links + arcs.tail[path[hop]] if is_transit else path[-bool(hop)] >> 1
        return Fault(lsp, names[hop], element, False, rechecks[hop])

    def onward(self, lsp: Lsp, row: int) -> list[Probe | None]:
        """For each switch of an LSP, a frame that enters it there."""

        def entries(switch: str) -> SwitchEntries:
            if session := self._sessions.get(switch):
                return SwitchEntries(session.shadow.load.tables, session.shadow.wanted)
            load = self._program.usual[switch]
            return SwitchEntries(load.tables, load.entries.get)

        probes: list[Probe | None] = [lsp.probe]
        labels = hop_labels(self._arcs, lsp.path, lsp.probe.actions, row, entries)
        for hop, (arc, label) in enumerate(zip(lsp.path, labels, strict=True), 1):
            probe = self.into(arc)._replace(target=lsp.probe.target, label=label)
            is_known = label is not None or hop == len(lsp.path)
            probes.append(probe if is_known and self.can_take_part(probe.source) else None)
        return probes

    def over(self, arc: int) -> Probe:
        near, far = self._arcs.port[arc], self._arcs.port[arc ^ 1]
        return Probe(near.switch, far.switch, (Output(near.number),))

    def into(self, arc: int) -> Probe:
        """A frame that is looked up at an arc's far end, as if it had come over that arc."""
        far = self._arcs.port[arc ^ 1]
        return Probe(far.switch, far.switch, (Output(TABLE_PORT),), far.number)

    def can_check(self, arc: int) -> bool:
        return all(map(self.can_take_part, self._arcs.names((arc,))))

    def can_take_part(self, switch: str) -> bool:
        return switch in self._evidence.responsive and self._sessions[switch].settled
