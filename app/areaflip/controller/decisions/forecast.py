"""What a plan says a disaster will do to each service."""

from collections.abc import Iterable
from enum import Enum

import numpy as np

from areaflip.areas.stand_in import best_row, outcomes, planned_row, reason_text
from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.evidence import CONNECT_WINDOW_S, Evidence
from areaflip.controller.detection.failures import Failures
from areaflip.controller.detection.node_detector import layer_for
from areaflip.model.elements import Failure
from areaflip.model.network import Network, Port
from areaflip.model.plan import Plan, Reason
from areaflip.schemes.damage import Damage
from areaflip.schemes.delivery import Snapshot
from areaflip.schemes.restoration.restorer import Restorer, Situation


class Fate(str, Enum):
    RECOVERED = "recovered"  # it gets another route, or its first
    DETOURED = "detoured"  # it keeps its route, and the switches take it round the failure
    RESTORED = "restored"  # the controller finds it a route after the failure
    LAYERED = "layered"  # a routing layer carries it, with no guarantee
    UNTOUCHED = "untouched"
    LOST = "lost"
    UNSERVED = "unserved"  # it has no route before the disaster either


MOVED = (Fate.RECOVERED, Fate.DETOURED, Fate.LAYERED, Fate.RESTORED)


class Forecast:
    """It takes the tiers in their order: detours, a flip, layers and restoration."""

    def __init__(self, plan: Plan, failure: Failure, with_controller: bool = True) -> None:
        self._plan, self.failure, self.with_controller = plan, failure, with_controller
        self._dead, ports_down = _wreckage(plan.network, failure)
        damage, pattern = Damage(plan, ports_down, self._dead), failure.pattern
        if failure.elements:
            pattern |= _domains_seen(plan, ports_down, self._dead)
        row = best_row(plan, pattern) if with_controller else 0
        if damage.on_detour(0).any() and damage.needs_no_flip(0, row):
            row = 0
        layer = layer_for(plan, self._dead) if with_controller and not row else 0
        self.recovery_id = plan.table_ids[plan.table_row(row, layer)]

        self.up_before = set(np.flatnonzero(plan.survivors(0, 0)).tolist())
        self._up_by_plan = set(np.flatnonzero(damage.up(row)).tolist()) - {*plan.moved_by(layer)}
        self._detoured, self._layered = damage.on_detour(row), set(damage.in_layers(row, layer))
        self._stays = plan.steered(0) == plan.steered(row)
        is_planned = planned_row(plan, pattern) == row
        self._outcomes = plan.choices[row] if is_planned else outcomes(plan, row, pattern)

        self.snapshot = Snapshot(row, layer, ports_down, self._dead, {}, pattern)
        self.is_certain = True  # or it depends on the order of events who gets the last room
        self.revise(restored=(), down=())
        if with_controller and plan.network.restoration.scheme != "none":
            dead = self._dead
            self._restore(Situation(row, ports_down, dead, dead, failed=pattern, layer=layer))

    def revise(self, restored: Iterable[int], down: Iterable[int]) -> None:
        """Take in what restoration does."""
        self.restored = set(restored)
        self.up_after = (self._up_by_plan | self._layered).difference(down) | self.restored

    def fate(self, service: int) -> Fate:
        if service not in self.up_after:
            return Fate.LOST if service in self.up_before else Fate.UNSERVED
        if service in self.restored:
            return Fate.RESTORED
        if service in self._layered:
            return Fate.LAYERED
        if not self._stays[service]:
            return Fate.RECOVERED
        return Fate.DETOURED if self._detoured[service] else Fate.UNTOUCHED

    def reason(self, service: int) -> str | None:
        """Why the plan gives a service no way through, if it gives none."""
        if self.fate(service) in (Fate.DETOURED, Fate.LAYERED, Fate.RESTORED):
            return None
        if service in self._up_by_plan and service not in self.up_after:
            return str(Reason.CAPACITY)
        if (choice := int(self._outcomes[service])) < 0:
            return reason_text(choice)
        if service in self.up_after:
            return None
        ends, network = self._plan.network.services[service].ends, self._plan.network
        lost_an_end = any(self._dead.issuperset(network.attachments[end]) for end in ends)
        return str(Reason.ENDPOINT_DOWN) if lost_an_end else "unprotected"

    def hitless(self, recovery_ids: Iterable[int]) -> set[int]:
        """The services that must lose nothing while the controller passes through these IDs."""
        plan, stays = self._plan, self._stays & ~self._detoured
        for recovery_id in recovery_ids:
            if recovery_id in plan.layer_ids:
                stays[plan.moved_by(1 + plan.layer_ids.index(recovery_id))] = False
            else:
                stays &= plan.steered(0) == plan.steered(plan.row(recovery_id))
        return {
            service for service in self.up_after - self.restored - self._layered if stays[service]
        }

    def sample(self, size: int) -> list[int]:
        """Services to time. Most are ones that move, evenly spread over the file.

        From a size of four, one is untouched, to show that it loses nothing.
        """
        timeable = sorted(self.up_before)
        kinds = {fate: [s for s in timeable if self.fate(s) is fate] for fate in Fate}
        moving = sorted(service for fate in MOVED for service in kinds[fate])
        witness = kinds[Fate.UNTOUCHED][:1] if size >= 4 else []
        chosen = witness + spread(moving, size - len(witness))
        for rest in (kinds[Fate.UNTOUCHED][len(witness) :], kinds[Fate.LOST]):
            chosen += spread(rest, size - len(chosen))
        return sorted(chosen)

    def _restore(self, situation: Situation) -> None:
        restorer = Restorer(self._plan)
        restorer.begin(situation, now=0)
        restorer.advance(now=self._plan.network.restoration.back_off_us / 1e6)
        stopped = {number for number, way in restorer.ways.items() if not way}
        self.revise(restorer.ways.keys() - stopped, restorer.down - self._layered | stopped)
        self.snapshot = self.snapshot._replace(restored=dict(restorer.ways))
        self.is_certain = not restorer.is_contested


def _wreckage(network: Network, failure: Failure) -> tuple[frozenset[str], frozenset[Port]]:
    """The nodes that die, and the ports that go down."""
    dead = [name for name, bits in network.domains.of_switch.items() if bits & failure.pattern]
    ports = [port for port, bits in network.port_domains.items() if bits & failure.pattern]
    dead += network.elements.nodes_among(failure.elements)
    ports += (network.arcs.port[arc] for arc in network.arcs.cut_by(failure.elements))
    return frozenset(dead), frozenset(ports)


def _domains_seen(plan: Plan, ports_down: frozenset[Port], dead: frozenset[str]) -> int:
    """The areas and risks that a controller takes to have failed, once all reports are in."""
    evidence = Evidence(plan.network)
    for switch, ports in evidence.ports.items():
        if switch not in dead:
            evidence.connected(switch, {p.number: p not in ports_down for p in ports}, now=0)
    failures = Failures(plan, evidence, Damping(0, 0))
    failures.weigh(now=CONNECT_WINDOW_S)
    return failures.bits


def spread(items: list[int], size: int) -> list[int]:
    """
    >>> spread(list(range(10)), 3)
    [0, 3, 6]
    """
    size = min(size, len(items))
    return [items[place * len(items) // size] for place in range(size)]
