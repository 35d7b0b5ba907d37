"""Where each service is in one state of the network, and which tier of recovery carries it."""

from collections.abc import Callable, Collection, Iterable, Sequence, Set
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Path, backwards
from areaflip.model.plan import Plan
from areaflip.model.route_index import RouteIndex
from areaflip.model.state import Links, NetworkState, undirected

Services = NDArray[np.bool_]
"""One flag for each service."""


class Tier(NamedTuple):
    name: str  # in the API and the metrics
    label: str = ""  # on the map
    outcome: str = ""  # in a drill's report
    is_guaranteed: bool = True  # whether the service keeps its bandwidth and its delay bound


PLAN_TIERS = Tier("working"), Tier("recovery"), Tier("down", is_guaranteed=False)
RECOVERY, DOWN = 1, 2  # their places among them


class Placement(NamedTuple):
    tier: str
    path: Path | None = None  # from the service's first end
    reason: str | None = None  # why it is down


class Diagnosis(Protocol):
    """Why services are down in one `Delivery`."""

    def reason(self, service: int) -> str:
        """For a service that is down: one word, as docs/restoration.md lists them."""

    def obstacles(self, service: int) -> dict[str, Any]:
        """What stands in the way of a service that is down."""


class Delivery:
    """It starts from the plan's routes. `deliver` then lets each scheme `move` its services.

    ``tiers`` holds an index into ``known_tiers`` for each service. Switches see the ``arcs_down``,
    and fail over. Packets are lost on all ``arcs_broken``.
    """

    def __init__(
        self,
        plan: Plan,
        state: NetworkState,
        scheme_tiers: Sequence[Tier],
        diagnose: Callable[["Delivery"], Diagnosis],
    ) -> None:
        self._diagnose = diagnose
        self.plan, self.state, self.row = plan, state, plan.pattern_row(state.row)
        self.known_tiers, self._arcs = (*PLAN_TIERS, *scheme_tiers), plan.network.arcs
        self.arcs_down = self._arcs.at(state.ports_down)
        if state.unreachable and (down := state.switches_down):  # what those cannot report
            living = state.unreachable.keys() - down
            cables = plan.network.far_end.items()
            self.arcs_down |= self._arcs.at(
                p for p, far in cables if p.switch in living and far.switch in down
            )
        self.arcs_broken = self.arcs_down | self._arcs.at(state.ports_broken)
        self.arcs_held = {self._arcs.leaving[port] for port in state.held_down} - self.arcs_down
        self.routes = plan.steered(self.row)
        self.route_is_whole = self._routes_avoiding(self.arcs_broken, state.switches_down)
        if state.lsps_down:
            failing = [n for links in state.lsps_down for n in _routes_along(plan).get(links, ())]
            self.route_is_whole &= ~np.isin(self.routes, failing)
        self.tiers = np.where(self.route_is_whole, self.routes != plan.choices[0], np.int8(DOWN))
        self.paths: dict[int, Sequence[Path]] = {}  # of those that a scheme has moved, if up
        self._ways: dict[int, Sequence[Path]] = {}  # of all that are not simply on their routes
        self.missed_a_flip: set[int] = set()

    def move(self, service: int, tier: Tier, paths: Sequence[Path]) -> None:
        """A scheme sends a service along a path in each direction. It is up if both are whole."""
        arrives = paths and all(map(self.spares, paths))
        self.tiers[service] = self.known_tiers.index(tier) if arrives else DOWN
        self.paths[service], self._ways[service] = paths if arrives else (), paths

    def lag(self, service: int, ways: Sequence[Path], earlier: "Delivery") -> None:
        """A switch at an end of a service still sends it as in an ``earlier`` configuration."""
        self.missed_a_flip.add(service)
        self._ways[service], (now, then) = ways, (int(d.tiers[service]) for d in (self, earlier))
        if not all(map(self.spares, ways)):
            self.tiers[service] = DOWN
        elif now == DOWN:
            self.tiers[service] = RECOVERY if then == DOWN else then
        self.paths.pop(service, None)
        if self.tiers[service] > DOWN:
            self.paths[service] = ways

    def way(self, service: int, side: int) -> Path:
        """The path that packets are sent along from one end. It may be broken, or empty."""
        ways = self._ways.get(service) or [self.plan.path(self.row, service)]
        return ways[side] if side < len(ways) else backwards(ways[0])

    def ways(self, service: int) -> list[Path]:
        return [self.way(service, side) for side in (0, 1)]

    def diverted(self, services: Iterable[int]) -> Iterable[int]:
        """Those whose routes meet a port that makes a failover group look further."""
        if not (arcs := self.arcs_down | self.arcs_held):
            return ()
        is_clear = self._routes_avoiding(arcs, ()) if self.arcs_held else self.route_is_whole
        return (service for service in services if not is_clear[service])

    def crossing(self, arcs: Set[int], switches: Set[str]) -> Services:
        """The services that are sent over any of these arcs or switches, or that end there."""
        flags = (self.routes >= 0) & ~self._routes_avoiding(arcs, switches)
        if arcs or switches:
            for service, ways in self._ways.items():
                flags[service] = any(self._meets(way, arcs, switches) for way in ways if way)
            flags |= self.ending_at(switches)
        return flags

    def ending_at(self, switches: Set[str], or_beside: bool = False) -> Services:
        """With ``or_beside``, also those of a site that is attached to one of these."""
        is_one = [
            switch in switches or (or_beside and not switches.isdisjoint(nodes))
            for switch, nodes in self.plan.network.attachments.items()
        ]
        return np.asarray(np.logical_or(*np.array(is_one)[self.plan.service_ends.T]))

    @cached_property
    def certain(self) -> Services:
        """False where the tier is a guess, as it depends on a switch that does not answer."""
        silent = self.state.unreachable.keys()
        unsure = self.crossing(set(), silent) | self.ending_at(silent, or_beside=True)
        if silent - self.state.switches_down:  # a detour that seems to end may go on through one
            unsure[[n for n in self.plan.network.protected if self.tiers[n] == DOWN]] = True
        unsure |= self.crossing(self._arcs.at(self.state.ports_miswired) - self.arcs_down, set())
        if broken := self.arcs_broken - self.arcs_down:  # one direction of such a cable may work
            for service, ways in self._ways.items():
                unsure[service] |= len(ways) > 1 and not broken.isdisjoint(chain(*ways))
        return ~unsure if self.state.knows_overrides else ~unsure & self.on_route

    @property
    def staying(self) -> Services:
        """The services that are up, and still use something that is drained."""
        arcs, state = self._arcs, self.state
        drained = arcs.cut_by(state.drained_elements)
        drained.update(arc for arc, bits in enumerate(arcs.domains) if bits & state.drained)
        return self.up & self.crossing(drained, set())

    def load_bps(self, services: Services) -> NDArray[np.int64]:
        """For each link, the bandwidth of those of these services that are up and cross it."""
        plan, plain = self.plan, services & self.on_route
        plain[list(self._ways)] = False
        load_bps = plan.route_index.load(np.where(plain, self.routes, -1), plan.bandwidths_bps)
        counted = services & self.up
        moved = list(filter(counted.__getitem__, self._ways))
        links = list(map(self.links_of, moved))
        return load_bps + RouteIndex(links, len(load_bps)).load(
            np.arange(len(moved)), plan.bandwidths_bps[moved]
        )

    def links_of(self, service: int) -> list[int]:
        ways = self._ways.get(service) or [self.way(service, 0)]
        return list(set(self._arcs.links_of(chain(*ways))))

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
            return Placement(tier, None, self.diagnosis.reason(service))
        return Placement(tier, self.way(service, 0))

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return self._diagnose(self)

    def spares(self, path: Path) -> bool:
        """Whether a packet can get along a path."""
        is_cut = not path or self._meets(path, self.arcs_broken, self.state.switches_down)
        return not (is_cut or self.fails_its_check(path))

    def fails_its_check(self, path: Path) -> bool:
        failing = self.state.lsps_down
        return bool(failing) and undirected(self._arcs.links_of(path)) in failing

    def has_lost_an_end(self, service: int) -> bool:
        network, down = self.plan.network, self.state.switches_down
        ends = network.services[service].ends
        return any(end in down or down.issuperset(network.attachments[end]) for end in ends)

    def harmed_by(self, after: "Delivery") -> Services:
        """Those that a change stops, or moves to a cut route that only an unreserved tier saves."""
        loses_guarantee = self.guaranteed & ~after.guaranteed & ~after.route_is_whole
        return self.up & ~after.up | loses_guarantee

    def needs_no_flip(self, after: "Delivery") -> bool:
        """Whether the detours keep up all that a flip would. They have room for one failure."""
        return self.has_one_failure() and not (after.guaranteed & ~self.guaranteed).any()

    def has_one_failure(self) -> bool:
        """Whether one link or node explains all ports down that the pattern does not avoid."""
        arcs, pattern = self._arcs, self.plan.patterns[self.row]
        suspects = [
            {*arcs.elements_ahead(arc), *arcs.elements_ahead(arc ^ 1)}
            for arc in self.arcs_broken
            if not arcs.domains[arc] & pattern
        ]
        return not suspects or bool(set.intersection(*suspects))

    def _meets(self, path: Path, arcs: Set[int], switches: Set[str]) -> bool:
        return not (arcs.isdisjoint(path) and switches.isdisjoint(self._arcs.names(path)))

    def _routes_avoiding(self, avoided: Collection[int], switches: Collection[str]) -> Services:
        plan, arcs, routes = self.plan, self._arcs, self.routes
        if not (avoided or switches):
            return routes >= 0
        is_down = np.zeros(len(arcs.switches), np.bool_)
        is_down[[arcs.number[switch] for switch in switches]] = True
        is_cut = is_down[arcs.tail[::2]] | is_down[arcs.head[::2]]
        is_cut[[arc >> 1 for arc in avoided]] = True
        is_whole = plan.route_index.avoid(routes, is_cut)
        for ends, nodes in zip(plan.service_ends.T, plan.route_ends.T, strict=True):
            is_whole &= ~is_down[ends]
            for cable in arcs.links + np.flatnonzero(is_cut[arcs.links :]):
                site, node = arcs.tail[2 * cable], arcs.head[2 * cable]
                users = np.flatnonzero(is_whole & (ends == site))
                is_whole[users[nodes[routes[users]] == node]] = False
        return is_whole


@lru_cache(maxsize=1)
def _routes_along(plan: Plan) -> dict[Links, list[int]]:
    numbers: dict[Links, list[int]] = {}
    for number, route in enumerate(plan.routes):
        numbers.setdefault(undirected(route.links), []).append(number)
    return numbers
