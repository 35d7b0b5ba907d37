"""What a plan says a disaster will do to each service."""

from collections.abc import Iterable
from enum import Enum

import numpy as np

from areaflip.areas.stand_in import best_row, outcomes, reason_text
from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.evidence import CONNECT_WINDOW_S, Evidence
from areaflip.controller.detection.failures import Failures
from areaflip.model.delivery import Services
from areaflip.model.elements import Failure
from areaflip.model.network import Network, Port
from areaflip.model.plan import Plan, Reason
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import deliver, row_for_nodes
from areaflip.schemes.registry import first_pce


class Fate(str, Enum):
    """For a service that a scheme carries, the ``outcome`` of its `Tier` takes their place."""

    RECOVERED = "recovered"  # it gets another route, or its first
    RESTORED = "restored"  # the controller finds it a route after the failure
    UNTOUCHED = "untouched"
    LOST = "lost"
    UNSERVED = "unserved"  # it has no route before the disaster either


class Forecast:
    """It works out the state that a controller would end in, and asks `deliver` about that."""

    def __init__(self, plan: Plan, failure: Failure, with_controller: bool = True) -> None:
        self._plan, self.failure, self.with_controller = plan, failure, with_controller
        dead, ports_down = _wreckage(plan.network, failure)
        pattern = failure.pattern | (
            _domains_seen(plan, ports_down, dead) if failure.elements else 0
        )
        state = NetworkState(0, ports_down, dead, failed=pattern)
        row = best_row(plan, pattern) if with_controller else 0
        unflipped = deliver(plan, state)
        if unflipped.on_detour.any() and unflipped.needs_no_flip(
            deliver(plan, state._replace(row=row))
        ):
            row = 0
        self.state = state._replace(
            row=row or (row_for_nodes(plan, dead) if with_controller else 0)
        )
        self.recovery_id, self._planned = plan.table_ids[self.state.row], deliver(plan, self.state)
        self._stays = plan.steered(0) == plan.steered(row)
        self._outcomes = outcomes(plan, row, pattern)
        self.is_certain = True  # or it depends on the order of events who gets the last room
        if with_controller and (pce := first_pce(plan)):
            pce.begin(self._planned, now=0)
            pce.advance(now=pce.longest_wait_s)
            self.state = self.state._replace(overrides=pce.paths)
            self.is_certain = not pce.is_contested
        self.up_before = _numbers(deliver(plan, NetworkState()).up)
        self.up_after = _numbers(deliver(plan, self.state).up)
        self.restored = {service for service, path in self.state.overrides.items() if path}

    def revise(self, restored: Iterable[int], down: Iterable[int]) -> None:
        """Take the controller's word on who got the last room."""
        self.restored = set(restored)
        self.up_after = _numbers(self._planned.up).difference(down) | self.restored

    def fate(self, service: int) -> str:
        tier = self._planned.tier(service)
        if service not in self.up_after:
            return Fate.LOST.value if service in self.up_before else Fate.UNSERVED.value
        if service in self.restored:
            return Fate.RESTORED.value
        if tier.is_guaranteed and not self._stays[service]:
            return Fate.RECOVERED.value
        return tier.outcome or Fate.UNTOUCHED.value

    def moves(self, service: int) -> bool:
        return service in self.up_after and self.fate(service) != Fate.UNTOUCHED

    def reason(self, service: int) -> str | None:
        """Why the plan gives a service no way through, if it gives none."""
        if self.moves(service) and self.fate(service) != Fate.RECOVERED:
            return None
        tier = self._planned.tier(service)
        if tier.is_guaranteed and service not in self.up_after:
            return str(Reason.CAPACITY)
        if (choice := int(self._outcomes[service])) < 0:
            return reason_text(choice)
        if service in self.up_after:
            return None
        return (
            str(Reason.ENDPOINT_DOWN) if self._planned.has_lost_an_end(service) else "unprotected"
        )

    def hitless(self, recovery_ids: Iterable[int]) -> set[int]:
        """The services that must lose nothing while the controller passes through these IDs."""
        plan, stays = self._plan, self._stays & self._planned.on_route
        for recovery_id in recovery_ids:
            passing = deliver(plan, NetworkState(plan.table_ids.index(recovery_id)))
            stays &= passing.on_route & (passing.routes == plan.steered(0))
        return {service for service in self.up_after - self.restored if stays[service]}

    def sample(self, size: int) -> list[int]:
        """Services to time. Most are ones that move, evenly spread over the file.

        From a size of four, one is untouched, to show that it loses nothing.
        """
        timeable = sorted(self.up_before)
        kinds = {fate: [s for s in timeable if self.fate(s) == fate] for fate in Fate}
        moving = list(filter(self.moves, timeable))
        witness = kinds[Fate.UNTOUCHED][:1] if size >= 4 else []
        chosen = witness + spread(moving, size - len(witness))
        for rest in (kinds[Fate.UNTOUCHED][len(witness) :], kinds[Fate.LOST]):
            chosen += spread(rest, size - len(chosen))
        return sorted(chosen)


def _numbers(services: Services) -> set[int]:
    return set(np.flatnonzero(services).tolist())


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
