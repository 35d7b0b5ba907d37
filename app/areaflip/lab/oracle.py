"""What a controller owes each service, worked out in NetworkX and with none of its own code.

When capacity is short there are many right outcomes, so `judge` does not predict one. It checks the
one that was observed: the paths in use must be real, and no service may be down that would fit.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx

from areaflip.model.elements import Failure
from areaflip.model.errors import InputError, counted, first_few
from areaflip.model.network import Link, Network, Port, Service
from areaflip.model.plan import Plan

_RESERVED_TIERS = "working", "recovery", "restored"  # one path, the same both ways
_U_TURN = 2  # how often any other tier may cross a link in one direction

_Hop = tuple[str, str]


class Damage(NamedTuple):
    """What is really wrong. A cable is named by the port at either end, or by both."""

    dead: frozenset[str] = frozenset()
    broken: frozenset[Port] = frozenset()  # cut or miswired
    silent: frozenset[Port] = frozenset()  # the carrier is up, and nothing gets across
    flapping: frozenset[Port] = frozenset()  # may carry a service, and cannot be relied on
    unreachable: frozenset[str] = frozenset()  # they forward, and can be given no new path

    @classmethod
    def of(cls, network: Network, failure: Failure) -> "Damage":
        ports = (end for cable in lost_cables(network, failure) for end in cable)
        return cls(frozenset(dead_nodes(network, failure)), frozenset(ports))


class Carried(NamedTuple):
    """How a service that is up is said to travel: its nodes from the first end, if known."""

    tier: str = "unknown"
    path: Sequence[str] | None = None

    @classmethod
    def told(cls, service: Mapping[str, Any]) -> "Carried":
        """From an entry of ``/api/v1/services``."""
        if service.get("certain", True):
            return cls(service["tier"], service["path"])
        return cls("restored") if service["tier"] == "restored" else cls()  # it may have preempted


class Expected(NamedTuple):
    """Names of services. One in ``may`` but not ``must`` may lack capacity or exceed its delay."""

    must: set[str]
    may: set[str]


class Verdict(NamedTuple):
    """Names of services, and for ``overbooked`` of links."""

    wrongly_down: set[str]
    wrongly_up: set[str]
    false_paths: set[str]
    too_slow: set[str]
    overbooked: set[str]

    @property
    def problems(self) -> list[str]:
        complaints = (
            ("service", "down that should be up"),
            ("service", "up that cannot be"),
            ("service", "said to be on a path that is broken"),
            ("service", "on a path beyond the delay bound"),
            ("link", "booked beyond capacity"),
        )
        return [
            f"{counted(len(names), noun)} {what}: {first_few(sorted(names))}"
            for names, (noun, what) in zip(self, complaints, strict=True)
            if names
        ]


def dead_nodes(network: Network, failure: Failure) -> set[str]:
    struck = set(network.domains.names(failure.pattern))
    dead = {node.name for node in network.nodes if node.area in struck}
    dead.update(node for risk in network.risks if risk.name in struck for node in risk.nodes)
    return dead | set(network.elements.nodes_among(failure.elements))


def lost_cables(network: Network, failure: Failure) -> list[tuple[Port, Port]]:
    struck, dead = set(network.domains.names(failure.pattern)), dead_nodes(network, failure)
    cut = {link for risk in network.risks if risk.name in struck for link in risk.links}
    cut.update(element for element in failure.elements if element < len(network.links))
    return [
        cable
        for number, cable in enumerate(network.cables)
        if number in cut or any(end.switch in dead for end in cable)
    ]


def check_demanding(network: Network) -> None:
    """Raise InputError for a network in which a controller that did nothing would pass."""
    if not any(map(_Survivors(network, Damage()).could_carry, network.services)):
        raise InputError(
            f"no service of {network.name} has a path with its bandwidth and within its "
            "max_delay, so a drill could not fail. Add a service that fits"
        )


def expected(network: Network, failure: Failure) -> Expected:
    """What holds for every right outcome: a service must be up if links with room for all do."""
    left, services = _Survivors(network, Damage.of(network, failure)), network.services
    all_bps = sum(s.bandwidth_bps * (1 if s.protection == "none" else _U_TURN) for s in services)
    return Expected(
        {s.name for s in services if left.is_in_reach(s, lambda k: k.capacity_bps >= all_bps)},
        {s.name for s in services if left.joins(s)},
    )


def promised(plan: Plan, damage: Damage, recovery_id: int) -> set[str]:
    """The services whose route in one configuration of the plan file is whole.

    An end that is unreachable may have missed the flip, and so is promised nothing.
    """
    network, names = plan.network, set()
    left = _Survivors(network, damage, damage.flapping)
    is_a_pattern = recovery_id in plan.recovery_ids  # or a routing layer, which moves its services
    choices = plan.choices[plan.recovery_ids.index(recovery_id) if is_a_pattern else 0].tolist()
    for service, choice in zip(network.services, choices, strict=True):
        if choice >= 0 and (is_a_pattern or service.protection == "none"):
            route = plan.routes[choice]
            is_whole = all(left.has(network.links[link].ends) for link in route.links)
            if is_whole and left.enters(service, route.nodes) and not left.is_stuck(service):
                names.add(service.name)
    return names


def judge(
    network: Network,
    damage: Damage,
    up: Mapping[str, Carried],
    restorable: Collection[str],
    promises: Collection[str] = (),
) -> Verdict:
    """Check an outcome. ``up`` has every service whose packets arrive.

    A ``restorable`` service may be down only if no path within its delay bound has room for it,
    beside the services that it may not preempt. Leave it empty unless restoration is central. A
    service among ``promises`` may be down only if one that it may not preempt has been restored.
    """
    left = _Survivors(network, damage)
    usable = _Survivors(network, damage, damage.flapping, damage.unreachable)
    carried = [(s, up[s.name]) for s in network.services if s.name in up]
    restored = [service.priority for service, how in carried if how.tier == "restored"]
    verdict, taken = Verdict(set(), set(), set(), set(), set()), dict[int, _Taken]()
    for service, (tier, path) in carried:
        if not left.joins(service):
            verdict.wrongly_up.add(service.name)
        elif path and (delay_us := left.delay_along(service, path)) is None:
            verdict.false_paths.add(service.name)
        elif path and tier in _RESERVED_TIERS and not _is_in_time(service, delay_us):
            verdict.too_slow.add(service.name)
    for service in (s for s in network.services if s.name not in up):
        priority = service.priority
        if service.name in promises and all(priority > other for other in restored):
            verdict.wrongly_down.add(service.name)
        elif service.name in restorable:
            if priority not in taken:
                taken[priority] = _Taken(carried, priority, left.is_stuck)
            if usable.is_in_reach(service, taken[priority].leaves(service.bandwidth_bps)):
                verdict.wrongly_down.add(service.name)
    verdict.overbooked.update(_overbooked(left, carried, with_detours=bool(restorable)))
    return verdict


def true_reasons(network: Network, damage: Damage, service: Service, restores: bool) -> set[str]:
    """The reasons that the API may give for a service that is rightly down."""
    if damage.flapping:  # it may count as up or as down
        either = (damage.broken, damage.broken | damage.flapping)
        steady = (damage._replace(broken=broken, flapping=frozenset()) for broken in either)
        return {why for each in steady for why in true_reasons(network, each, service, restores)}
    if blank := damage.dead & damage.unreachable:  # nobody can tell whether these forward
        rest = damage._replace(unreachable=damage.unreachable - blank)
        cases = rest, rest._replace(dead=damage.dead - blank)
        guesses = (true_reasons(network, each, service, restores) for each in cases)
        return {"unreachable"}.union(*guesses)
    left = _Survivors(network, damage)
    is_a_guess = {"unreachable"} if damage.unreachable or left.hides_a_death() else set()
    if any(damage.dead.issuperset(network.attachments[end]) for end in service.ends):
        return {"endpoint_down"} | is_a_guess
    if not left.joins(service):
        reason = "disconnected"
        if left.is_stuck(service):  # a switch that is cut off and silent looks dead
            is_a_guess.add("endpoint_down")
    else:
        reason = "capacity" if left.is_in_reach(service) else "delay"
    others = {"continuity": damage.silent, "cut": not restores}
    return {reason, *filter(others.get, others)} | is_a_guess


def _is_in_time(service: Service, delay_us: int | None) -> bool:
    bound_us = service.max_delay_us
    return delay_us is not None and (bound_us is None or delay_us <= bound_us)


class _Survivors:
    """The graph that is left after some damage, and without some more cables and switches."""

    def __init__(
        self,
        network: Network,
        damage: Damage,
        ports: frozenset[Port] = frozenset(),
        switches: frozenset[str] = frozenset(),
    ) -> None:
        self._network, self._damage = network, damage
        self._lost, self._gone = damage.broken | damage.silent | ports, damage.dead | switches
        self.graph: nx.Graph[str] = nx.Graph()
        self.graph.add_nodes_from(network.node_index.keys() - self._gone)
        for link in (link for link in network.links if self.has(link.ends)):
            self.graph.add_edge(*link.nodes)
            self.graph.edges[link.nodes].setdefault("links", []).append(link)
        self._entrances = {node: {node} - self._gone for node in network.node_index} | {
            site.name: {uplink.node.switch for uplink in site.uplinks if self.has(uplink)}
            for site in network.sites
        }
        parts = enumerate(nx.connected_components(self.graph))
        self._part = {node: number for number, nodes in parts for node in nodes}

    def has(self, cable: tuple[Port, Port]) -> bool:
        return not any(end in self._lost or end.switch in self._gone for end in cable)

    def joins(self, service: Service) -> bool:
        first, second = ({self._part[n] for n in self._entrances[end]} for end in service.ends)
        return bool(first & second)

    def enters(self, service: Service, path: Sequence[str]) -> bool:
        first, second = map(self._entrances.__getitem__, service.ends)
        return path[0] in first and path[-1] in second

    def is_stuck(self, service: Service) -> bool:
        """Whether a switch at which its packets may enter cannot be told to move or stop them."""
        nodes = (node for end in service.ends for node in self._network.attachments[end])
        return not self._damage.unreachable.isdisjoint((*service.ends, *nodes))

    def hides_a_death(self) -> bool:
        """Whether some dead node has no living neighbour to report it."""
        dead, cables = self._damage.dead, self._network.far_end.items()
        return bool(dead - {near.switch for near, far in cables if far.switch not in dead})

    def could_carry(self, service: Service) -> bool:
        return self.is_in_reach(service, lambda link: link.capacity_bps >= service.bandwidth_bps)

    def is_in_reach(self, service: Service, fits: Callable[[Link], bool] = bool) -> bool:
        """Whether it has a path within its delay bound, over links that ``fits`` accepts."""

        def delay_us(_: str, __: str, edge: dict[str, Any]) -> int | None:
            return min((link.delay_us for link in edge["links"] if fits(link)), default=None)

        starts, goals = map(self._entrances.__getitem__, service.ends)
        return self.joins(service) and not goals.isdisjoint(
            nx.multi_source_dijkstra_path_length(self.graph, starts, service.max_delay_us, delay_us)
        )

    def delay_along(self, service: Service, path: Sequence[str]) -> int | None:
        """The least delay over these nodes, or None if they are no path for the service."""
        total_us = 0
        for hop in pairwise(path):
            if self.graph.has_edge(*hop):
                total_us += min(link.delay_us for link in self.graph.edges[hop]["links"])
            elif not any(self._entrances[end].issuperset(hop) for end in service.ends):
                return None  # but a detour may turn back through its own site
        return total_us if self.enters(service, path) else None


class _Taken:
    """The most that the services which one priority may not preempt can take of each link.

    A path names only nodes, so it counts on each of parallel links. The way back of a detour or a
    layer is not known, so those count on every link.
    """

    def __init__(
        self,
        carried: list[tuple[Service, Carried]],
        priority: int,
        is_stuck: Callable[[Service], bool],
    ) -> None:
        self._everywhere_bps, self._between_bps = 0, Counter[frozenset[str]]()
        for service, (tier, path) in carried:
            if not path or tier not in _RESERVED_TIERS:
                crossings = max(Counter(pairwise(path or ())).values(), default=1)
                self._everywhere_bps += _U_TURN * crossings * service.bandwidth_bps
            elif service.priority >= priority or is_stuck(service):
                for hop in pairwise(path):
                    self._between_bps[frozenset(hop)] += service.bandwidth_bps

    def leaves(self, bandwidth_bps: int) -> Callable[[Link], bool]:
        needed_bps, between_bps = bandwidth_bps + self._everywhere_bps, self._between_bps
        return lambda link: link.capacity_bps - between_bps[frozenset(link.nodes)] >= needed_bps


def _overbooked(
    left: _Survivors, carried: list[tuple[Service, Carried]], with_detours: bool
) -> Iterator[str]:
    """Detours have room for one failure. After more, only restoration can make them fit."""
    loads_bps = Counter[_Hop]()
    for service, (tier, path) in carried:
        if path and not left.is_stuck(service):
            hops = list(pairwise(path))
            if tier in _RESERVED_TIERS:
                hops += pairwise(reversed(path))
            elif tier != "detour" or not with_detours:
                continue
            for hop in hops:
                loads_bps[hop] += service.bandwidth_bps
    for hop, load_bps in loads_bps.items():
        links = left.graph.get_edge_data(*hop, default={}).get("links")
        if links and load_bps > sum(link.capacity_bps for link in links):
            yield "-".join(links[0].nodes)
