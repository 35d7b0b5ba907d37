"""Where each service is in one state of the network, and which tier of recovery carries it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Path
from areaflip.model.plan import Plan, Reason
from areaflip.model.state import NetworkState

Services = NDArray[np.bool_]
"""One flag for each service."""


class Tier(NamedTuple):
    name: str  # in the API and the metrics
    label: str = ""  # on the map
    outcome: str = ""  # in a drill's report
    is_guaranteed: bool = True  # whether the service keeps its bandwidth and its delay bound


PLAN_TIERS = Tier("working"), Tier("recovery"), Tier("down", is_guaranteed=False)
DOWN = 2  # its place among them


class Placement(NamedTuple):
    tier: str
    path: Path | None = None  # from the service's first end
    reason: str | None = None  # why it is down


class Delivery:
    """It starts from the plan's routes. `deliver` then lets each scheme `move` its services.

    ``tiers`` holds an index into ``known_tiers`` for each service.
    """

    def __init__(self, plan: Plan, state: NetworkState, scheme_tiers: Sequence[Tier]) -> None:
        self.plan, self.state, self.row = plan, state, plan.pattern_row(state.row)
        self.known_tiers, self._arcs = (*PLAN_TIERS, *scheme_tiers), plan.network.arcs
        leaving = self._arcs.leaving
        self.arcs_down = {leaving[port] ^ side for port in state.ports_down for side in (0, 1)}
        self.routes = plan.steered(self.row)
        self.route_is_whole = self._whole_routes()
        self.tiers = np.where(self.route_is_whole, self.routes != plan.choices[0], np.int8(DOWN))
        self.paths: dict[int, Sequence[Path]] = {}  # of those that a scheme has moved

    def move(self, service: int, tier: Tier, paths: Sequence[Path]) -> None:
        """A scheme sends a service along a path in each direction. It is up if both are whole."""
        arrives = paths and all(map(self.spares, paths))
        self.tiers[service] = self.known_tiers.index(tier) if arrives else DOWN
        self.paths[service] = paths if arrives else ()

    @property
    def up(self) -> Services:
        return np.asarray(self.tiers != DOWN)

    @property
    def on_route(self) -> Services:
        return self.tiers < DOWN

    @property
    def guaranteed(self) -> Services:
        return np.array([tier.is_guaranteed for tier in self.known_tiers])[self.tiers]

    @property
    def on_detour(self) -> Services:
        """The services that the switches keep up by themselves, with their guarantees."""
        flags = self.guaranteed & ~self.on_route
        flags[list(self.state.overrides)] = False
        return flags

    def tier(self, service: int) -> Tier:
        return self.known_tiers[int(self.tiers[service])]

    def in_tier(self, name: str) -> Services:
        return np.asarray(self.tiers == [tier.name for tier in self.known_tiers].index(name))

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.tiers, minlength=len(self.known_tiers)).tolist()
        by_name = {tier.name: count for tier, count in zip(self.known_tiers, counts, strict=True)}
        by_name["down"] = by_name.pop("down")  # last
        return by_name

    def of(self, service: int) -> Placement:
        tier = self.tier(service).name
        if self.tiers[service] == DOWN:
            return Placement(tier, None, self._reason(service))
        paths = self.paths.get(service)
        return Placement(tier, paths[0] if paths else self.plan.path(self.row, service))

    def spares(self, path: Path) -> bool:
        """Whether a packet can get along a path."""
        is_whole = bool(path) and self.arcs_down.isdisjoint(path)
        return is_whole and self.state.switches_down.isdisjoint(self._arcs.names(path))

    def has_lost_an_end(self, service: int) -> bool:
        network, down = self.plan.network, self.state.switches_down
        ends = network.services[service].ends
        return any(end in down or down.issuperset(network.attachments[end]) for end in ends)

    def harmed_by(self, after: "Delivery") -> Services:
        """Those that a change stops, or moves to a cut route that only an unreserved tier saves."""
        loses_guarantee = self.guaranteed & ~after.guaranteed & ~after.route_is_whole
        return self.up & ~after.up | loses_guarantee

    def broken_by(self, after: "Delivery") -> Services:
        """The same, without the services that the plan itself drops for a higher priority."""
        return self.harmed_by(after) & (after.routes >= 0)

    def needs_no_flip(self, after: "Delivery") -> bool:
        """Whether the detours keep up all that a flip would. They have room for one failure."""
        return self.has_one_failure() and not (after.guaranteed & ~self.guaranteed).any()

    def has_one_failure(self) -> bool:
        """Whether one link or node explains all ports down that the pattern does not avoid."""
        arcs, pattern = self._arcs, self.plan.patterns[self.row]
        suspects = [
            {*arcs.elements_ahead(arc), *arcs.elements_ahead(arc ^ 1)}
            for arc in self.arcs_down
            if not arcs.domains[arc] & pattern
        ]
        return not suspects or bool(set.intersection(*suspects))

    def _whole_routes(self) -> Services:
        plan, arcs, routes = self.plan, self._arcs, self.routes
        if not (self.arcs_down or self.state.switches_down):
            return routes >= 0
        is_down = np.zeros(len(arcs.switches), np.bool_)
        is_down[[arcs.number[switch] for switch in self.state.switches_down]] = True
        is_cut = is_down[arcs.tail[::2]] | is_down[arcs.head[::2]]
        is_cut[[arc >> 1 for arc in self.arcs_down]] = True
        is_whole = plan.route_index.avoid(routes, is_cut)
        for ends, nodes in zip(plan.service_ends.T, plan.route_ends.T, strict=True):
            is_whole &= ~is_down[ends]
            for cable in arcs.links + np.flatnonzero(is_cut[arcs.links :]):
                site, node = arcs.tail[2 * cable], arcs.head[2 * cable]
                users = np.flatnonzero(is_whole & (ends == site))
                is_whole[users[nodes[routes[users]] == node]] = False
        return is_whole

    def _reason(self, service: int) -> str:
        if self.has_lost_an_end(service):
            return str(Reason.ENDPOINT_DOWN)
        outcome = self.plan.outcome(self.row, service)
        return str(outcome) if isinstance(outcome, Reason) else "cut"
