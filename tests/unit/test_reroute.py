"""Plans with fast reroute keep their promises, in every pattern, and in the compiled tables."""

from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import assume, example, given, settings

from areaflip.areas.planner import plan_areas
from areaflip.dataplane.entries import IN_PORT, FailoverGroup, FlipMode, Output
from areaflip.model.lsp import Unprotected, exposed
from areaflip.model.network import Port
from areaflip.model.plan import Route
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.planner import plan_network
from areaflip.pipeline.verify import verify
from areaflip.schemes.base import PlanJob
from areaflip.schemes.reroute.coverage import advise, moved, standing
from areaflip.schemes.reroute.settings import settings_of
from generate import networks
from recount import follow, load_bps, reserved_bps, stopped_by
from support import METRO, index_of, network_from, plan_of, with_settings


def lsps_of(plan, row):
    """Each direction of all that a configuration sends, with its service."""
    services = enumerate(plan.network.services)
    return [(lsp, service) for n, service in services for lsp in plan.protected_lsp(row, n) or ()]


def assert_promises_hold(plan):
    network, arcs = plan.network, plan.network.arcs
    for row, pattern in enumerate(plan.patterns):
        lsps = lsps_of(plan, row)
        sized = [(lsp, service.bandwidth_bps) for lsp, service in lsps]
        for arc, bps in enumerate(reserved_bps(arcs, sized, settings_of(network).is_shared)):
            assert bps <= network.links[arc >> 1].capacity_bps
        for lsp, service in lsps:
            assert {element for element, _ in lsp.exposed(arcs)} == stopped_by(arcs, lsp)
            assert not any(arcs.domains[arc] & pattern for way in lsp.detours for arc in way)
            for element in range(arcs.elements) if service.max_delay_us is not None else ():
                crossed, arrives = follow(arcs, lsp, element)
                assert not arrives or arcs.delay_of(crossed) <= service.max_delay_us


@pytest.mark.slow
@settings(max_examples=150)
@given(networks(protected=True, areas=(1, 3), risks=(0, 1)))
def test_any_plan_keeps_its_promises_and_its_tables_verify(network):
    plan = plan_network(network)
    assert_promises_hold(plan)
    for mode in FlipMode:
        assert verify(plan, compile_tables(plan, mode)).violations == []
    assert plan_bytes(parse_plan(plan_bytes(plan), "plan")) == plan_bytes(plan)


@settings(max_examples=60)
@given(networks(protected=True, areas=(1, 1), risks=(0, 0)))
def test_asking_for_protection_costs_no_service_of_one_priority_its_route(network):
    network = replace(network, services=tuple(replace(s, priority=0) for s in network.services))
    plain, protected = plan_areas(network), plan_network(network)
    assert (protected.choices[0] >= 0)[plain.choices[0] >= 0].all()


@settings(max_examples=80)
@given(networks(protected=True, crowded=False, areas=(1, 3), risks=(0, 1)))
def test_with_room_only_bridges_and_cut_nodes_stay_unprotected(network):
    services = [
        replace(service, max_delay_us=None)
        for service in network.services
        if service.protection != "none" and set(service.ends) <= network.node_index.keys()
    ]
    assume(services)
    plan = plan_network(network := replace(network, services=tuple(services)))
    arcs = network.arcs
    for row, pattern in enumerate(plan.patterns):
        for number, service in enumerate(services):
            pair = plan.sections["reroute"].protected_lsp(row, number)
            for element, lack in exposed(arcs, pair).items() if pair else ():
                gone, left = arcs.cut_by([element]), nx.empty_graph(arcs.switches)
                left.add_edges_from(
                    link.nodes
                    for n, link in enumerate(network.links)
                    if 2 * n not in gone and not arcs.domains[2 * n] & pattern
                )
                assert not nx.has_path(left, *service.ends)
                assert lack is Unprotected.TOPOLOGY


@settings(max_examples=60)
@given(networks(protected=True, areas=(1, 2), risks=(0, 0)))
def test_adding_services_moves_no_route_and_no_detour(network):
    half = len(network.services) // 2
    old = plan_network(replace(network, services=network.services[:half]))
    new = plan_network(network, PlanJob(old))
    assert_promises_hold(new)
    assert moved(old, new) == []
    for number in range(half):
        if isinstance(route := old.outcome(0, number), Route):
            assert new.outcome(0, number) == route
            for was, now in zip(
                old.protected_lsp(0, number), new.protected_lsp(0, number), strict=True
            ):
                assert stopped_by(network.arcs, now) <= stopped_by(network.arcs, was)
                if not stopped_by(network.arcs, was):
                    assert now.detours == was.detours


def fan(*services, capacities=(100, 100, 100), **recovery):
    """Three ways from a to z, through m0, m1 and m2, each slower than the last."""
    links = [
        {"ends": [end, f"m{n}"], "capacity": f"{mbps} Mbps", "delay": f"{n + 1} ms"}
        for n, mbps in enumerate(capacities)
        for end in "az"
    ]
    usual = {"ends": ["a", "z"], "bandwidth": "100 Mbps", "protection": "haskin"}
    return network_from(
        nodes={name: {"area": "all"} for name in ("a", "z", "m0", "m1", "m2")},
        links=links,
        services=[usual | {"name": f"s{n}"} | more for n, more in enumerate(services)],
        recovery=recovery,
    )


def lacks(plan, service):
    return set(exposed(plan.network.arcs, plan.protected_lsp(0, service)).values())


def test_two_services_share_one_spare_way_and_dedicated_ones_cannot():
    shared = plan_network(fan({}, {}))
    assert [lacks(shared, n) for n in (0, 1)] == [set(), set()]
    dedicated = plan_network(fan({}, {}, reroute={"sharing": "dedicated"}))
    assert (dedicated.choices[0] >= 0).all()
    assert Unprotected.CAPACITY in lacks(dedicated, 0) | lacks(dedicated, 1)


def test_the_last_spare_capacity_protects_the_higher_priority():
    for first in (0, 1):
        services = ({"priority": int(n == first)} for n in (0, 1))
        network = fan(*services, reroute={"sharing": "dedicated"})
        direct = (
            replace(x, ends=(Port("a", n), Port("z", n)))
            for n, x in enumerate(network.links[:3], 1)
        )
        plan = plan_network(replace(network, links=tuple(direct)))
        assert (lacks(plan, first), lacks(plan, 1 - first)) == (set(), {Unprotected.CAPACITY})


def test_a_detour_that_is_too_slow_is_left_out_and_named():
    plan = plan_network(fan({"max_delay": "4 ms"}))
    elements = plan.network.elements
    missed = exposed(plan.network.arcs, plan.protected_lsp(0, 0))
    assert set(missed.values()) == {Unprotected.DELAY}
    assert "node:m0" not in map(elements.label, missed)


def test_a_slower_route_is_taken_if_only_that_has_a_detour_within_the_bound():
    delays = {("a", "m"): 1, ("m", "z"): 1, ("a", "z"): 5, ("a", "n"): 2, ("n", "z"): 2}
    network = network_from(
        nodes={name: {"area": "all"} for name in "amnz"},
        links=[{"ends": ends, "delay": f"{ms} ms", "cost": ms**3} for ends, ms in delays.items()],
        services=[
            {"name": "s", "ends": ["a", "z"], "bandwidth": "1 Mbps", "max_delay": "5 ms"}
            | {"protection": "haskin"}
        ],
    )
    plan = plan_network(network)
    assert (plan.outcome(0, 0).nodes, lacks(plan, 0)) == (("a", "z"), set())


def freed_by_a_later_detour():
    links = [
        "ca 7 1 3",
        "ba 9 0 3",
        "bd 6 4 3",
        "ac 7 5 1",
        "ac 2 2 3",
        "cd 9 2 0.2",
        "ab 5 3 0.2",
        "bd 4 2 1",
    ]
    five = {"bandwidth": "5 Mbps", "priority": -1}
    return network_from(
        nodes={name: {"area": "all"} for name in "abcd"},
        links=[
            {"ends": list(ends), "capacity": f"{mbps} Mbps", "delay": f"{ms} ms", "cost": cost}
            for ends, mbps, ms, cost in map(str.split, links)
        ],
        services=[
            {"name": "s0", "ends": ["d", "a"], "protection": "haskin"} | five,
            {"name": "s1", "ends": ["b", "c"], "protection": "one-to-one"} | five,
            {"name": "s2", "ends": ["b", "a"], "bandwidth": "2 Mbps"},
        ],
        recovery={"reroute": {"paths": 1, "u_paths": "fixed", "max_first_portion": 1, "gap": 1}},
    )


@settings(max_examples=80)
@given(networks(protected=True, areas=(1, 1), risks=(0, 0)))
@example(freed_by_a_later_detour())
def test_no_link_lacks_a_detour_that_would_fit(network):
    services = tuple(replace(s, max_delay_us=None) for s in network.services)
    network = with_settings(replace(network, services=services), reroute={"sharing": "shared"})
    plan, arcs = plan_network(network), network.arcs
    sized = [(lsp, service.bandwidth_bps) for lsp, service in lsps_of(plan, 0)]
    for lsp, service in lsps_of(plan, 0):
        for hop, arc in enumerate(lsp.path) if service.protection != "none" else ():
            if arcs.is_link(arc) and not lsp.detours[hop]:
                loads = load_bps(arcs, sized, arc >> 1)
                later = {arcs.head[each] for each in lsp.path[hop + 1 :]}
                room = nx.DiGraph(
                    (arcs.tail[a], arcs.head[a])
                    for a in range(2 * arcs.links)
                    if a >> 1 != arc >> 1 and arcs.head[a] not in later
                    if loads[a] + service.bandwidth_bps <= network.links[a >> 1].capacity_bps
                )
                room.add_nodes_from(ends := (arcs.tail[arc], arcs.head[arc]))
                assert not nx.has_path(room, *ends)


def test_a_service_stays_on_its_link_when_a_parallel_one_is_added_before_it():
    def parallel(*delays_ms):
        return network_from(
            nodes={name: {"area": "all"} for name in "az"},
            links=[{"ends": ["a", "z"], "delay": f"{ms} ms"} for ms in delays_ms],
            services=[{"name": "s", "ends": ["a", "z"], "bandwidth": "1 Mbps"}],
        )

    old = plan_network(parallel(2, 3))
    assert plan_network(parallel(1, 2, 3), PlanJob(old)).outcome(0, 0).delay_us == 2000
    assert moved(old, plan_network(parallel(1, 2, 3))) == ["s"]


def test_the_gap_at_a_time_limit_allows_for_the_services_that_the_program_never_held():
    network = plan_of(METRO).network
    best = standing(plan_of(METRO)).cost
    plan = plan_network(with_settings(network, reroute={"time_limit_us": 1}), job := PlanJob())
    optimum = job.notes["reroute"].optimum
    assert (optimum.timed_out, len(optimum.lsps)) == (True, 1)
    assert 1 - best / standing(plan).cost <= optimum.gap < 1


def test_planning_afresh_pays_when_it_serves_more_and_not_when_nothing_changes():
    small = {"bandwidth": "60 Mbps", "protection": "none"}
    network = fan(small, {"protection": "none", "priority": 1}, capacities=(100, 60, 1))
    old = plan_network(replace(network, services=network.services[:1]))
    kept, fresh = plan_network(network, PlanJob(old)), plan_network(network)
    advice = advise(kept, fresh, old)
    assert (advice.pays, advice.more_served, advice.would_move) == (True, 1, 1)
    assert not advise(plan_network(network, PlanJob(fresh)), fresh, fresh).pays


def test_the_standing_is_that_of_a_recount():
    plan = plan_of(METRO)
    totals, sized = standing(plan), [(x, s.bandwidth_bps) for x, s in lsps_of(plan, 0)]
    for shared, spare_bps in ((True, totals.spare_bps), (False, totals.spare_if_dedicated_bps)):
        assert totals.working_bps + spare_bps == sum(reserved_bps(plan.network.arcs, sized, shared))


def test_haskin_stays_on_the_recovery_path_and_one_to_one_comes_back():
    network = plan_of(METRO).network
    merges = {}
    for scheme in ("haskin", "one-to-one"):
        services = (
            replace(network.services[index_of(plan_of(METRO), "video")], protection=scheme),
        )
        network = with_settings(network, reroute={"max_first_portion": 1})
        plan = plan_network(replace(network, services=services))
        merges[scheme] = [
            network.arcs.names(way)[-1] for way in plan.protected_lsp(0, 0)[0].detours
        ]
    assert merges == {"haskin": ["east"] * 4, "one-to-one": ["a2", "a3", "east", "east"]}


def with_failovers(tables, change):
    def changed(group):
        return change(group) if isinstance(group, FailoverGroup) else group

    return {n: replace(t, groups=tuple(map(changed, t.groups))) for n, t in tables.items()}


def kinds(plan, tables):
    return {violation.kind for violation in verify(plan, tables).violations}


@pytest.mark.parametrize("mode", FlipMode)
def test_verify_notices_any_switch_that_has_no_fallbacks(mode):
    tables = compile_tables(plan := plan_of(METRO), mode)
    for switch in plan.network.dpids.keys() - {"port", "c1", "c2"}:
        own = with_failovers(tables, lambda group: replace(group, buckets=group.buckets[:1]))[
            switch
        ]
        assert kinds(plan, tables | {switch: own}) == {"unprotected"}, switch


def test_verify_catches_a_u_turn_by_port_number():
    """A switch drops a packet that is sent to its own ingress port in that way."""

    def by_number(group):
        def fixed(bucket):
            out = Output(bucket.watch_port)
            actions = tuple(out if a == Output(IN_PORT) else a for a in bucket.actions)
            return bucket._replace(actions=actions)

        return replace(group, buckets=tuple(map(fixed, group.buckets)))

    tables = compile_tables(plan := plan_of(METRO), FlipMode.SELECTOR)
    assert "unprotected" in kinds(plan, with_failovers(tables, by_number))


def test_verify_catches_detours_beyond_a_links_capacity_or_a_delay_bound():
    plan = plan_network(network := fan({}))
    working = set(plan.outcome(0, 0).links)
    thin = tuple(
        x if n in working else replace(x, capacity_bps=1) for n, x in enumerate(network.links)
    )
    hurried = (replace(network.services[0], max_delay_us=plan.outcome(0, 0).delay_us),)
    tables = compile_tables(plan, FlipMode.SELECTOR)
    assert kinds(replace(plan, network=replace(network, links=thin)), tables) == {"overbooked"}
    assert kinds(replace(plan, network=replace(network, services=hurried)), tables) == {"delay"}
