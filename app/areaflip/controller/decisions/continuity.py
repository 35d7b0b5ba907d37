"""Continuity checks: a frame along each LSP in use, and over each link that no LSP uses."""

import random
from collections.abc import Callable, Iterator

import numpy as np

from areaflip.controller import messages as m
from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.lsp_trace import Fault, Lsp, LspTracer
from areaflip.controller.switches.probing import Probe, Prober, Steps
from areaflip.dataplane.builder import FORWARD, RESTORE
from areaflip.dataplane.entries import Flow, SetMplsTtl, key_of
from areaflip.model.arcs import Path, Port, backwards
from areaflip.model.delivery import Delivery
from areaflip.model.state import Links, NetworkState, undirected
from areaflip.pipeline.program import Program
from areaflip.schemes.delivery import deliver

BATCH = 64
AFTER_A_CHANGE_S, IN_BETWEEN_S = 0.1, 1.0  # from one batch to the next
_RESTORED_FAULT_S = 5.0  # its labels are removed by then, so it cannot be checked again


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
        self._sessions = datapaths.sessions
        self._prober, self._rng = Prober(datapaths.sessions), random.Random(0)
        self._tracer = LspTracer(program, datapaths.sessions, evidence)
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
                if self._tracer.can_take_part(head) and self._tracer.can_take_part(egress):
                    key = key_of(direction.ingress_flows(head, (), 0, priority)[0])
                    flow = self._sessions[head].shadow.wanted(key)
                    actions = flow.actions if isinstance(flow, Flow) else ()
                    for place, action in enumerate(actions, 1):
                        if isinstance(action, SetMplsTtl):
                            probe = Probe(head, egress, actions[place:])
                            yield Lsp(service, is_restored, path, probe)

    def _check(
        self, lsps: list[Lsp], idle: list[int], state: Callable[[], NetworkState]
    ) -> Steps[None]:
        prober = self._prober
        prober.reset()
        self._disturbed.clear()
        links = {arc: self._tracer.over(arc) for arc in idle if self._tracer.can_check(arc)}
        probes = {lsp.probe for lsp in lsps} | {*links.values()}
        again = {self._tracer.over(arc) for arc in self.silent}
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
        onward = {lsp: self._tracer.onward(lsp, row) for lsp in lsps}
        lost = {probe for probes in onward.values() for probe in probes if probe}
        lost.update(
            p
            for a in filter(self._tracer.can_check, arcs)
            for p in (self._tracer.over(a), self._tracer.into(a))
        )
        for _ in range(2):
            lost = yield from self._prober.lost(lost)
        now, arrived = state(), self._prober.arrived
        planned = deliver(self._program.plan, now._replace(overrides={}))
        steady = {a for a in arcs if a >> 1 not in self._disturbed and a not in planned.arcs_down}
        silent = {
            a for a in steady if self._tracer.over(a) in lost and self._tracer.into(a) in arrived
        }
        self.silent |= silent
        found = []
        for lsp in lsps:
            if (
                lsp.probe in lost
                and steady.issuperset(lsp.path)
                and lsp in self._lsps(planned, now, lsp.service, lsp.is_restored)
            ):
                fault = self._tracer.locate(lsp, onward[lsp], silent, arrived)
                if not fault.is_link and lsp.is_restored:
                    fault = fault._replace(until=self._prober.now + _RESTORED_FAULT_S)
                self.faults[lsp.path] = fault
                found.append(fault)
        suspects = {fault.last_reached for fault in found if not fault.is_link}
        yield {s: self._sessions[s].start() for s in suspects if self._tracer.can_take_part(s)}

    def _drop_mended_faults(self) -> None:
        prober = self._prober
        for arc in [arc for arc in self.silent if self._tracer.over(arc) in prober.arrived]:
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
