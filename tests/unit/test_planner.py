"""The planner's rules, each held against NetworkX on random networks."""

from itertools import pairwise
from math import inf

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.areas.planner import plan_areas
from areaflip.model.errors import InputError
from areaflip.model.plan import Reason, Route
from areaflip.pipeline.plan_file import plan_bytes
from generate import networks
from support import network_from

EFFORTS = st.sampled_from([0, 0, 1])


class Pattern:
    """One row of a plan, and NetworkX's opinion of it."""

    def __init__(self, plan, row):
        self.plan, self.network, self.row = plan, plan.network, row
        failed = self.network.domains.names(plan.patterns[row])
        struck = [risk for risk in self.network.risks if risk.name in failed]
        self.dead = {node.name for node in self.network.nodes if node.area in failed}
        self.dead.update(node for risk in struck for node in risk.nodes)
        self.cut = {link for risk in struck for link in risk.links}
        self.outcomes = [plan.outcome(row, index) for index in range(len(self.network.services))]

    def living(self, end):
        return [node for node in self.network.attachments[end] if node not in self.dead]

    def spares(self, route):
        return self.dead.isdisjoint(route.nodes) and self.cut.isdisjoint(route.links)

    def room_bps(self, without, from_priority=-inf):
        room = [link.capacity_bps for link in self.network.links]
        for service, outcome in zip(self.network.services, self.outcomes, strict=True):
            counts = service is not without and service.priority >= from_priority
            for link in outcome.links if counts and isinstance(outcome, Route) else ():
                room[link] -= service.bandwidth_bps
        return room

    def least_delay_us(self, service, room=None):
        graph = nx.MultiGraph()
        graph.add_nodes_from(node.name for node in self.network.nodes if self.living(node.name))
        for index, link in enumerate(self.network.links):
            whole = self.dead.isdisjoint(link.nodes) and index not in self.cut
            if whole and (not room or room[index] >= service.bandwidth_bps):
                graph.add_edge(*link.nodes, weight=link.delay_us)
        first, second = map(self.living, service.ends)
        lengths = nx.multi_source_dijkstra_path_length(graph, first)
        return min(lengths.get(node, inf) for node in second)

    def working_route_if_intact(self, index):
        route = self.plan.outcome(0, index)
        return route if isinstance(route, Route) and self.spares(route) else None


def cases(network, effort=0):
    plan = plan_areas(network, effort=effort)
    for row in range(len(plan.recovery_ids)):
        pattern = Pattern(plan, row)
        for index, service in enumerate(network.services):
            yield pattern, index, service, pattern.outcomes[index]


def bound_us(service):
    return 10**12 if service.max_delay_us is None else service.max_delay_us


@given(networks(), EFFORTS)
def test_routes_join_their_ends_clear_of_failures_and_in_time(network, effort):
    for pattern, _, service, route in cases(network, effort=effort):
        if isinstance(route, Route):
            assert route.nodes[0] in network.attachments[service.ends[0]]
            assert route.nodes[-1] in network.attachments[service.ends[1]]
            assert pattern.spares(route)
            assert len(set(route.nodes)) == len(route.nodes)
            assert sum(network.links[link].delay_us for link in route.links) <= bound_us(service)


@given(networks(), EFFORTS)
def test_no_link_is_overbooked_even_by_held_services(network, effort):
    plan = plan_areas(network, effort=effort)
    for row in range(len(plan.recovery_ids)):
        room = [link.capacity_bps for link in network.links]
        for service, choice in zip(network.services, plan.steered(row), strict=True):
            for link in plan.routes[choice].links if choice >= 0 else ():
                room[link] -= service.bandwidth_bps
        assert min(room) >= 0


@given(networks(crowded=False, most_nodes=14))
def test_with_ample_capacity_every_route_is_a_shortest_one(network):
    for pattern, _, service, outcome in cases(network):
        assert outcome is not Reason.CAPACITY
        if isinstance(outcome, Route):
            assert outcome.delay_us == pattern.least_delay_us(service)


@settings(max_examples=200)
@given(networks(), EFFORTS)
def test_a_moved_service_has_the_least_delay_that_fits(network, effort):
    for pattern, index, service, route in cases(network, effort=effort):
        if isinstance(route, Route) and (
            pattern.row == 0 or route != pattern.working_route_if_intact(index)
        ):
            assert route.delay_us == pattern.least_delay_us(service, pattern.room_bps(service))


@settings(max_examples=200)
@given(networks(), EFFORTS)
def test_every_reason_is_true(network, effort):
    for pattern, _, service, outcome in cases(network, effort=effort):
        if not all(map(pattern.living, service.ends)):
            assert outcome is Reason.ENDPOINT_DOWN
        elif (least_us := pattern.least_delay_us(service)) == inf:
            assert outcome is Reason.DISCONNECTED
        elif least_us > bound_us(service):
            assert outcome is Reason.DELAY
        elif not isinstance(outcome, Route):
            assert outcome is Reason.CAPACITY
            # There is no room even with every lower priority out of the way.
            room = pattern.room_bps(service, from_priority=service.priority)
            assert pattern.least_delay_us(service, room) > bound_us(service)


@settings(max_examples=200)
@given(networks(), EFFORTS)
def test_a_surviving_route_is_left_only_for_a_higher_priority(network, effort):
    for pattern, index, service, outcome in cases(network, effort=effort):
        if (working := pattern.working_route_if_intact(index)) and outcome != working:
            assert service.priority < max(other.priority for other in network.services)
            room = pattern.room_bps(service, from_priority=service.priority)
            assert min(room[link] for link in working.links) < service.bandwidth_bps


@settings(max_examples=20)
@given(networks())
def test_the_same_network_gives_the_same_bytes(network):
    assert plan_bytes(plan_areas(network)) == plan_bytes(plan_areas(network))


def two_ways(gold_priority, **more):
    """Gold goes by the north and tin by the south, where there is room for only one."""
    return network_from(
        defaults={"capacity": "10 Mbps", "delay": "1 ms"},
        nodes={name: {"area": name} for name in ("west", "north", "south", "east")},
        links=[
            {"ends": ["west", "north"]},
            {"ends": ["north", "east"]},
            {"ends": ["west", "south"], "delay": "2 ms"},
            {"ends": ["south", "east"]},
        ],
        services=[
            {"name": name, "ends": ["west", "east"], "bandwidth": "6 Mbps", "priority": priority}
            for name, priority in (("gold", gold_priority), ("tin", 0))
        ],
        **more,
    )


@pytest.mark.parametrize(("gold_priority", "winner"), [(1, 0), (0, 1)])
def test_only_a_higher_priority_takes_a_survivors_room(gold_priority, winner):
    plan = plan_areas(two_ways(gold_priority))
    row = plan.row(plan.network.domains.pattern(["north"]))
    assert plan.outcome(row, winner).nodes == ("west", "south", "east")
    assert plan.outcome(row, 1 - winner) is Reason.CAPACITY


def test_room_that_an_eviction_frees_goes_to_a_service_that_was_routed_earlier():
    """First takes the long way round low. Second then evicts low, which opens the short way."""
    delays_ms = {"ay": 1, "yc": 1, "fx": 1, "xa": 1, "fa": 3, "ab": 2, "bc": 2, "ad": 9, "dc": 9}
    network = network_from(
        defaults={"capacity": "10 Mbps"},
        nodes={name: {"area": "storm" if name in "xy" else "calm"} for name in "abcdfxy"},
        links=[{"ends": list(ends), "delay": f"{ms} ms"} for ends, ms in delays_ms.items()],
        services=[
            {"name": name, "ends": list(ends), "bandwidth": "6 Mbps", "priority": priority}
            for name, ends, priority in (("first", "ac", 1), ("second", "fa", 1), ("low", "fb", 0))
        ],
    )
    plan = plan_areas(network)
    assert plan.outcome(0, 2).nodes == tuple("fab")
    assert [plan.outcome(2, service).nodes for service in (0, 1)] == [tuple("abc"), tuple("fa")]


def test_max_failed_areas_limits_the_patterns():
    plan = plan_areas(two_ways(1, recovery={"max_failed_areas": 1}))
    assert plan.recovery_ids == (0, 1, 2, 4, 8)
    with pytest.raises(InputError, match="max_failed_areas is 1"):
        plan.row(6)


def test_a_long_chain_outgrows_the_first_route_store():
    names = [f"n{number}" for number in range(150)]
    network = network_from(
        nodes={name: {"area": "all"} for name in names},
        links=[{"ends": pair} for pair in pairwise(names)],
        services=[{"name": n, "ends": [n, names[-1]], "bandwidth": "1 Mbps"} for n in names[:-1]],
    )
    plan = plan_areas(network)
    assert [plan.outcome(0, i).nodes for i in range(149)] == [tuple(names[i:]) for i in range(149)]
