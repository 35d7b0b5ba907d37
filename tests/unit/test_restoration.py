"""Restoration among simulated switches, judged by where packets go."""

import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.controller import messages as m
from areaflip.controller.api.status import status
from areaflip.dataplane.entries import Table
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.delivery import deliver
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_links import database
from generate import networks
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import METRO, RING, index_of, network_from, plan_of, with_settings

SCHEMES = [
    RestorationSettings(),
    RestorationSettings.of(metric="path-count", back_off_us=80_000),
    RestorationSettings.of(scheme="hierarchical"),
    RestorationSettings.of(scheme="hierarchical", abstraction="simple-node", cost="hops"),
    RestorationSettings.of(scheme="crankback"),
    RestorationSettings.of(scheme="crankback", restart="intermediate", back_off_us=30_000),
]
seeds = pytest.mark.parametrize("seed", range(4))


def world_of(network, seed=0, restoration=SCHEMES[0]):
    plan = plan_network(with_settings(network, restoration=restoration))
    return Simulation(plan, seed=seed).start()


def cut(world, *names, up=False):
    for link in world.network.elements.failure(names).elements:
        world.set_cable(world.network.cables[link], up)
    return world


def loads_bps(world, counted=lambda service: True):
    """By port. Traffic that is lost on its way counts as far as it gets."""
    loads = Counter()
    for service, ways in zip(world.network.services, world.send_packets(), strict=True):
        for exits, _ in ways if counted(service) else ():
            loads.update(dict.fromkeys(exits, service.bandwidth_bps))
    return loads


def assert_sound(world):
    loads, arcs, told = loads_bps(world), world.network.arcs, status(world.controller, 0)
    for link in world.network.links:
        assert max(loads[port] for port in link.ends) <= link.capacity_bps
    for service, ways in zip(world.network.services, world.send_packets(), strict=True):
        for exits, arrives in ways if service.max_delay_us is not None else ():
            delay_us = arcs.delay_of(arcs.leaving[port] for port in exits)
            assert not arrives or delay_us <= service.max_delay_us
    assert told["restoration"]["tidy"]
    assert set(told["restoration"]["restored"]) <= world.up()


def assert_nothing_that_is_down_could_be_up(world):
    """Not even with the room of lower priorities. Those that the plan never served do not count."""
    network, alive = world.network, world.up()
    for number, service in enumerate(network.services):
        if service.name in alive or world.plan.choices[0, number] < 0:
            continue
        loads = loads_bps(
            world, lambda s, own=service: s.name in alive and s.priority >= own.priority
        )
        graph = nx.MultiGraph()
        graph.add_nodes_from(service.ends)
        for place, (one, other) in enumerate(network.cables):
            link = network.links[place] if place < len(network.links) else None
            if link is None and one.switch not in service.ends:
                continue
            if world._is_up(one) and not (
                link and loads[one] + service.bandwidth_bps > link.capacity_bps
            ):
                graph.add_edge(one.switch, other.switch, weight=link.delay_us if link else 0)
        if nx.has_path(graph, *service.ends):
            assert service.max_delay_us is not None, service.name
            assert nx.shortest_path_length(graph, *service.ends, "weight") > service.max_delay_us


def havoc(world, rng):
    """Failures in a row, with the controller anywhere in its work on the last."""
    for _ in range(rng.randint(1, 4)):
        if rng.random() < 0.25:
            world.kill([rng.choice(world.network.nodes).name])
        else:
            world.set_cable(rng.choice(world.network.cables), up=rng.random() < 0.1)
        for _ in range(rng.choice([0, 2, 5, 9, 14])):
            if waiting := [n for n, box in world.inbox.items() if box and n not in world.dead]:
                world.deliver_one(rng.choice(waiting))
                world.act()
        if rng.random() < 0.4:
            world.run(rng.choice([0, 0.15]))
    return world.run(3)


@settings(max_examples=150)
@given(networks(areas=(1, 3)), st.sampled_from(SCHEMES[:2] * 2 + SCHEMES[2:]), st.integers(0, 999))
def test_no_link_is_overbooked_and_a_repair_gives_everything_back(network, scheme, seed):
    world = world_of(network, seed, scheme)
    before = world.send_packets()
    assert_sound(havoc(world, random.Random(seed)))
    if scheme.scheme == "central":
        assert_nothing_that_is_down_could_be_up(world)
    world.mend().run(2 * WAIT_TO_RESTORE_S + 2)
    assert world.send_packets() == before
    assert not any(map(world.overlay, world.switches))
    assert not any(x.added for x in world.controller.dynamic.rollout.labels.values())
    loads = loads_bps(world)
    for link in database(deliver(world.plan, world.controller.state())):
        assert link.capacity_bps - link.free_bps == loads[link.source, link.ports[0]]


@pytest.mark.slow
@settings(max_examples=150)
@given(networks(areas=(1, 2), protected=True), st.integers(0, 999))
def test_nor_when_several_failures_crowd_the_detours(network, seed):
    world = world_of(network, seed)
    before = world.send_packets()
    assert_sound(havoc(world, random.Random(seed)))
    assert world.mend().run(2 * WAIT_TO_RESTORE_S + 2).send_packets() == before


def letters(links, *services):
    """Nodes of one letter, and links that have room for one service."""
    usual = {"bandwidth": "10 Mbps"}
    return network_from(
        nodes={name: {"area": "all"} for name in sorted(set(links) - {" "})},
        links=[{"ends": list(ends), "capacity": "10 Mbps"} for ends in links.split()],
        services=[usual | {"name": ends, "ends": list(ends)} | more for ends, more in services],
    )


def test_a_service_that_is_lost_on_its_detour_is_stopped_if_that_room_is_needed():
    services = ("ab", {"protection": "one-to-one"}), ("cd", {"priority": 5})
    world = cut(world_of(letters("ab ax xy yb cd cx yd", *services)), "a-b", "y-b", "c-d").run(1)
    assert world.up() == {"cd"}
    assert_sound(world)


def test_of_two_detours_that_share_their_room_one_is_restored_elsewhere():
    services = [(ends, {"protection": "one-to-one"}) for ends in ("ab", "cd")]
    world = cut(world_of(letters("ab cd ax cx xy yb yd xz zy", *services)), "a-b", "c-d").run(1)
    assert world.up() == {"ab", "cd"}
    assert_sound(world)


@pytest.mark.parametrize("priority", [-1, 1])
def test_a_service_keeps_its_room_while_its_end_has_no_control_connection(priority):
    network = letters("ab bc xd dc cy ad xq", ("xy", {}), ("ac", {"priority": priority}))
    world = world_of(network)
    world.unreachable.add("x")
    assert cut(cut(world, "x-q").run(2), "b-c").run(2).up() == {"xy"}
    assert_sound(world)


def test_a_switch_that_refused_to_remove_an_entry_is_put_right_later():
    world = cut(world_of(square({"name": "s"})), "b-c").run(1)
    world.switches["a"].refuses = (m.Write,)
    cut(world, "b-c", up=True).run(WAIT_TO_RESTORE_S + 1).switches["a"].refuses = ()
    assert world.run(31).up() == {"s"}
    assert not any(map(world.overlay, world.switches))


@seeds
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_gets_round_two_cuts(seed, scheme):
    network = plan_of(METRO).network
    bare = tuple(replace(service, protection="none") for service in network.services)
    world = world_of(replace(network, services=bare), seed, scheme)
    assert cut(world, "a1-a2", "b3-east").run(2).up() == {"voice", "video", "feed", "bulk"}
    assert world.flips == []


def test_none_restores_nothing():
    world = world_of(plan_of(METRO).network, restoration=RestorationSettings.of(scheme="none"))
    assert cut(world, "a1-a2").run(1).up() == {"voice", "video", "feed"}


def test_a_service_on_a_detour_is_left_alone_until_that_is_cut_too():
    world = cut(Simulation(plan := plan_of(METRO)).start(), "a1-a2").run(1)
    assert set(status(world.controller, 0)["restoration"]["restored"]) == {"bulk"}
    detoured = status(world.controller, 0)["on_detour"][0]
    exits, _ = world.send_packets()[index_of(plan, detoured)][0]
    world.set_cable((exits[-2], world.network.far_end[exits[-2]]), up=False).run(1)
    assert detoured in status(world.controller, 0)["restoration"]["restored"]
    assert detoured in world.up()


def square(*services, area="all"):
    """a - b - c is quick, and a - d - c has room for 10 Mbps."""
    usual = {"ends": ["a", "c"], "bandwidth": "10 Mbps"}
    return network_from(
        nodes={n: {"area": area if n in "ab" else "all"} for n in "abcd"},
        links=[
            *({"ends": list(ends)} for ends in ("ab", "bc")),
            *(
                {"ends": list(ends), "delay": "5 ms", "capacity": "10 Mbps"}
                for ends in ("ad", "dc")
            ),
        ],
        services=[usual | service for service in services],
    )


@seeds
def test_a_higher_priority_takes_the_room_of_a_lower_and_gives_it_back(seed):
    local = {"name": "local", "ends": ["a", "d"], "max_delay": "5 ms"}
    world = world_of(square({"name": "equal"}, local, {"name": "gold", "priority": 1}), seed)
    assert cut(world, "b-c").run(1).up() == {"gold"}
    assert_sound(world)
    assert cut(world, "b-c", up=True).run(0.1).up() == {"gold", "equal"}
    assert world.run(WAIT_TO_RESTORE_S).up() == {"gold", "equal", "local"}


@seeds
def test_a_service_whose_ends_survive_in_a_failed_area_comes_back(seed):
    network = network_from(
        nodes={n: {"area": "hit" if n in "abcd" else "rest"} for n in "abcdxy"},
        links=[{"ends": list(ends)} for ends in ("ab", "bc", "ad", "dc", "bx", "by", "xy")],
        services=[{"name": "inside", "ends": ["a", "c"], "bandwidth": "1 Mbps"}],
    )
    world = world_of(network, seed).kill(["b"]).run(1)
    assert (world.failed, world.up()) == (["hit"], {"inside"})


@seeds
def test_entries_go_in_from_the_egress_back_and_no_packet_is_lost_on_the_way_home(seed):
    world = world_of(square({"name": "s"}), seed)
    cut(world, "b-c")
    while waiting := [name for name, box in world.inbox.items() if box]:
        world.deliver_one(waiting[seed % len(waiting)])
        world.act()
        if any(key.number is Table.PORTS for key in world.overlay("a")):
            assert world.overlay("d")
            assert not world.inbox["d"], "the transit node has confirmed its labels"
    assert world.up() == {"s"}
    cut(world, "b-c", up=True)
    for _ in range(60):
        assert world.run(0.05).up() == {"s"}
    assert not any(map(world.overlay, world.switches))


@seeds
def test_nothing_is_sent_ahead_of_a_flip(seed):
    world = Simulation(plan_of(RING), seed=seed).start()
    for switch in world.switches.values():
        switch.heard.clear()
    world.strike("north").run(1)
    assert world.flips == [2]
    assert not any(isinstance(c, m.Write) for s in world.switches.values() for c in s.heard)


@seeds
def test_a_restored_route_that_a_disaster_cuts_gives_way_with_the_flip(seed):
    world = cut(Simulation(plan_of(METRO), seed=seed).start(), "a2-a3").run(1)
    assert "a1" in status(world.controller, 0)["restoration"]["restored"]["bulk"]["path"]
    world.strike("north")
    while not world.flips:
        world.deliver_one(next(n for n, box in world.inbox.items() if box and n not in world.dead))
        world.send(world.controller.decide(world.now))
    assert "bulk" in world.up()


def test_a_switch_that_refuses_is_routed_round_and_still_flips():
    network = plan_of(METRO).network
    world = world_of(replace(network, services=network.services[3:]))
    for name in ("b1", "b2", "b3"):
        world.switches[name].refuses = (m.Write,)
    assert cut(world, "a1-a2").run(1).up() == {"bulk"}
    assert status(world.controller, 0)["restoration"]["restored"]["bulk"]["path"][1] == "c1"
    assert status(world.controller, 0)["ready"]


def test_a_restored_route_leaves_an_area_that_is_drained():
    world = cut(Simulation(plan_of(METRO)).start(), "a2-a3").run(1)
    world.begin_drain(["centre"], [], True)
    restored = status(world.run(1).controller, 0)["restoration"]["restored"]
    assert restored["bulk"]["path"] == ["west", "c1", "c2", "east"]
