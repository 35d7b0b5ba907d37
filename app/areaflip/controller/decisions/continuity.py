"""Continuity checks: a frame along each LSP in use, and over each link that no LSP uses.

An LSP whose frames are lost is traced. Frames are sent over each of its links alone, and into the
LSP at each of its switches. The first link that loses its frame is at fault. If there is none, the
fault is in the tables of the last switch from which the LSP does not lead to its end.
"""

import random
from collections.abc import Callable, Iterator, Set
from math import inf
from typing import NamedTuple

import numpy as np

from areaflip.controller import messages as m
from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.probing import Probe, Prober, Steps
from areaflip.dataplane.builder import FORWARD, RESTORE
from areaflip.dataplane.entries import TABLE_PORT, Flow, Output, SetMplsTtl, key_of
from areaflip.dataplane.hop_labels import SwitchEntries, hop_labels
from areaflip.model.arcs import Path, Port, backwards
from areaflip.model.delivery import Delivery
from areaflip.model.network import Network
from areaflip.model.state import Links, NetworkState, undirected
from areaflip.pipeline.program import Program
from areaflip.schemes.delivery import deliver

BATCH = 64
AFTER_A_CHANGE_S, IN_BETWEEN_S = 0.1, 1.0  # from one batch to the next
_RESTORED_FAULT_S = 5.0  # its labels are removed by then, so it cannot be checked again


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


class ContinuityChecks:
    def __init__(
        self,
        program: Program,
        datapaths: Datapaths,
        evidence: Evidence,
        on_mended: Callable[[Port, bool, float], None],
    ) -> None:
        """``on_mended`` hears of a silent link that works again, as of a port that has come up."""
        self._program, self._arcs = program, program.plan.network.arcs
        self._sessions, self._evidence = datapaths.sessions, evidence
        self._prober, self._rng = Prober(datapaths.sessions), random.Random(0)
        self.faults: dict[Path, Fault] = {}
        self.silent: set[int] = set()  # the arcs that are up, and lose every frame
        self.passed = 0  # checks of LSPs so far
        self.checked: NetworkState | None = None  # in which the last whole sweep was made
        self._on_mended = on_mended
        self._disturbed: set[int] = set()  # the cables that have changed during this batch
        self._steps: Steps[None] | None = None

    @property
    def ports_broken(self) -> set[Port]:
        return {self._arcs.port[arc] for arc in self.silent}

    @property
    def lsps_down(self) -> dict[Links, int]:
        faults = (fault for fault in self.faults.values() if not fault.is_link)
        return {undirected(self._arcs.links_of(f.lsp.path)): f.element for f in faults}

    def carry_on(self, before: "ContinuityChecks") -> None:
        """Links that were silent under the plan ``before`` still are."""
        self.silent = {self._arcs.leaving.get(port, -1) for port in before.ports_broken} - {-1}

    def heard(self, switch: str, probe: m.ProbeArrived) -> None:
        self._prober.heard(switch, probe.number)

    def port_changed(self, port: Port) -> None:
        self._disturbed.add(self._arcs.leaving[port] >> 1)

    def flipped(self) -> None:
        """A head end may now point at another LSP, so its own frame proves nothing of the old."""
        self.faults = {
            key: fault for key, fault in self.faults.items() if fault.is_link or fault.recheck
        }
        self.stop()

    def stop(self) -> None:
        """Drop the sweep that is under way, and with it the last reference to the controller."""
        self._steps = None

    def tick(self, state: Callable[[], NetworkState], now: float) -> m.Outgoing:
        """Call it while no flip or restored path is on its way into the switches."""
        self._prober.now, self._steps = now, self._steps or self._run(state)
        return next(self._steps)

    def _run(self, state: Callable[[], NetworkState]) -> Steps[None]:
        """One sweep after another. Any change starts a new one, at the higher rate."""
        while True:
            gap_s = IN_BETWEEN_S if (now := state()) == self.checked else AFTER_A_CHANGE_S
            planned = deliver(self._program.plan, now._replace(overrides={}))
            services, idle = self._to_check(planned, now)
            while True:
                began_at, arcs = self._prober.now, [idle.pop() for _ in idle[:BATCH]]
                batch = [services.pop() for _ in services[: (BATCH - len(arcs)) // 2]]
                lsps = [lsp for each in batch for lsp in self._lsps(planned, now, *each)]
                yield from self._check(lsps, arcs, state)
                if is_over := not (services or idle):
                    self.checked, gap_s = now, IN_BETWEEN_S
                yield {}
                while self._prober.now < began_at + gap_s:
                    yield {}
                    gap_s = gap_s if state() == now else AFTER_A_CHANGE_S
                if is_over or state() != now:
                    break

    def _to_check(
        self, planned: Delivery, now: NetworkState
    ) -> tuple[list[tuple[int, bool]], list[int]]:
        """One service for each LSP, another each time, and the arcs of the links that are idle.

        That includes the planned LSPs of restored services, which they will go back to.
        Both lists are taken from the end. Cables that are not yet trusted go first.
        """
        plan, up = planned.plan, planned.up
        own = {*plan.network.protected, *planned.paths, *planned.missed_a_flip}
        plain = planned.on_route & up
        plain[list(own)] = False
        numbers = np.flatnonzero(plain)
        numbers = np.roll(numbers, self._rng.randrange(len(numbers) + 1))
        one_of = np.full(len(plan.routes), -1)
        one_of[planned.routes[numbers]] = numbers
        restored = {path: service for service, path in now.overrides.items() if path}
        services = [
            (n, False) for n in (*one_of[one_of >= 0].tolist(), *filter(up.__getitem__, own))
        ]
        services += ((number, True) for number in restored.values())
        self._rng.shuffle(services)  # so that each batch crosses many links
        up[list(now.overrides)] = False
        unused = np.flatnonzero(planned.load_bps(up).repeat(2) == 0).tolist()
        idle = set(unused).difference(planned.arcs_broken, *restored, *map(backwards, restored))
        return services, sorted(idle, key=self._arcs.at(now.unsteady).__contains__)

    def _lsps(
        self, planned: Delivery, now: NetworkState, service: int, is_restored: bool
    ) -> Iterator[Lsp]:
        """The frame gets the actions that the head end gives to the service's own frames."""
        arcs, restored = self._arcs, now.overrides.get(service, ())
        priority = RESTORE if is_restored else FORWARD
        ways = [restored, backwards(restored)] if is_restored else planned.ways(service)
        for direction, way in zip(self._program.overlay.directions[service], ways, strict=True):
            if planned.spares(way) and (path := tuple(filter(arcs.is_link, way))):
                head, egress = arcs.port[path[0]].switch, arcs.port[path[-1] ^ 1].switch
                if self._can_take_part(head) and self._can_take_part(egress):
                    key = key_of(direction.ingress_flows(head, (), 0, priority)[0])
                    flow = self._sessions[head].shadow.wanted(key)
                    actions = flow.actions if isinstance(flow, Flow) else ()
                    for place, action in enumerate(actions, 1):
                        if isinstance(action, SetMplsTtl):
                            yield Lsp(
                                service, is_restored, path, Probe(head, egress, actions[place:])
                            )

    def _check(
        self, lsps: list[Lsp], idle: list[int], state: Callable[[], NetworkState]
    ) -> Steps[None]:
        prober = self._prober
        prober.reset()
        self._disturbed.clear()
        links = {arc: self._over(arc) for arc in idle if self._can_check(arc)}
        probes = {lsp.probe for lsp in lsps} | {*links.values()}
        again = {self._over(arc) for arc in self.silent}
        again |= {
            fault.recheck or fault.lsp.probe for fault in self.faults.values() if not fault.is_link
        }
        missing = (yield from prober.late(probes | again)) & probes
        self._drop_mended_faults()
        if missing:
            missing = yield from prober.lost(missing)
        self.passed += sum(lsp.probe in prober.arrived for lsp in lsps)
        if missing:
            lsps = [lsp for lsp in lsps if lsp.probe in missing]
            yield from self._trace(lsps, [arc for arc in links if links[arc] in missing], state)

    def _trace(
        self, lsps: list[Lsp], idle: list[int], state: Callable[[], NetworkState]
    ) -> Steps[None]:
        arcs = {*idle, *(arc for lsp in lsps for arc in lsp.path)}
        row = state().row
        onward = {lsp: self._onward(lsp, row) for lsp in lsps}
        lost = {probe for probes in onward.values() for probe in probes if probe}
        lost.update(
            p for a in filter(self._can_check, arcs) for p in (self._over(a), self._into(a))
        )
        for _ in range(2):
            lost = yield from self._prober.lost(lost)
        now, arrived = state(), self._prober.arrived
        planned = deliver(self._program.plan, now._replace(overrides={}))
        steady = {a for a in arcs if a >> 1 not in self._disturbed and a not in planned.arcs_down}
        silent = {a for a in steady if self._over(a) in lost and self._into(a) in arrived}
        self.silent |= silent
        found = []
        for lsp in lsps:
            if (
                lsp.probe in lost
                and steady.issuperset(lsp.path)
                and lsp in self._lsps(planned, now, lsp.service, lsp.is_restored)
            ):
                fault = self._locate(lsp, onward[lsp], silent, arrived)
                if not fault.is_link and lsp.is_restored:
                    fault = fault._replace(until=self._prober.now + _RESTORED_FAULT_S)
                self.faults[lsp.path] = fault
                found.append(fault)
        suspects = {fault.last_reached for fault in found if not fault.is_link}
        yield {s: self._sessions[s].start() for s in suspects if self._can_take_part(s)}

    def _locate(
        self, lsp: Lsp, onward: list[Probe | None], silent: Set[int], arrived: Set[Probe]
    ) -> Fault:
        arcs, path, names = self._arcs, lsp.path, self._arcs.names(lsp.path)
        for hop, arc in enumerate(path):
            if arc in silent:
                return Fault(lsp, names[hop], arc >> 1, is_link=True)
            if names[hop + 1] not in self._evidence.responsive:
                return Fault(
                    lsp,
                    names[hop],
                    arcs.links + arcs.head[arc],
                    False,
                    onward[hop] if hop else None,
                )
        hop = max(
            (n for n, probe in enumerate(onward) if probe and probe not in arrived), default=0
        )
        is_transit = 0 < hop < len(path)
        element = arcs.links + arcs.tail[path[hop]] if is_transit else path[-bool(hop)] >> 1
        return Fault(lsp, names[hop], element, False, onward[hop] if hop else None)

    def _drop_mended_faults(self) -> None:
        prober = self._prober
        for arc in [arc for arc in self.silent if self._over(arc) in prober.arrived]:
            self.silent.remove(arc)
            self._on_mended(self._arcs.port[arc], True, prober.now)
        links = {arc >> 1 for arc in self.silent}
        self.faults = {
            key: fault
            for key, fault in self.faults.items()
            if (
                fault.element in links
                if fault.is_link
                else (fault.recheck or fault.lsp.probe) not in prober.arrived
            )
            if prober.now < fault.until
        }

    def _onward(self, lsp: Lsp, row: int) -> list[Probe | None]:
        """For each switch of an LSP, a frame that enters it there."""

        def entries(switch: str) -> SwitchEntries:
            if session := self._sessions.get(switch):
                return SwitchEntries(session.shadow.load.tables, session.shadow.wanted)
            load = self._program.usual[switch]
            return SwitchEntries(load.tables, load.entries.get)

        probes: list[Probe | None] = [lsp.probe]
        labels = hop_labels(self._arcs, lsp.path, lsp.probe.actions, row, entries)
        for hop, (arc, label) in enumerate(zip(lsp.path, labels, strict=True), 1):
            probe = self._into(arc)._replace(target=lsp.probe.target, label=label)
            is_known = label is not None or hop == len(lsp.path)
            probes.append(probe if is_known and self._can_take_part(probe.source) else None)
        return probes

    def _over(self, arc: int) -> Probe:
        near, far = self._arcs.port[arc], self._arcs.port[arc ^ 1]
        return Probe(near.switch, far.switch, (Output(near.number),))

    def _into(self, arc: int) -> Probe:
        """A frame that is looked up at an arc's far end, as if it had come over that arc."""
        far = self._arcs.port[arc ^ 1]
        return Probe(far.switch, far.switch, (Output(TABLE_PORT),), far.number)

    def _can_check(self, arc: int) -> bool:
        return all(map(self._can_take_part, self._arcs.names((arc,))))

    def _can_take_part(self, switch: str) -> bool:
        return switch in self._evidence.responsive and self._sessions[switch].settled
