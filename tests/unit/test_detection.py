"""When the controller takes an area to be down, and when it takes it back."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.areas.planner import plan_areas
from generate import networks
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import COAST, MIXED, PAPER_32, PAPER_96, RING, plan_of


@pytest.fixture
def ring():
    return Simulation(plan_of(RING)).start()


@pytest.mark.parametrize("path", [PAPER_32, PAPER_96], ids=lambda path: path.stem)
@pytest.mark.parametrize("areas", [*"12345678", "12", "136", "58", "67"])
def test_a_disaster_is_one_flip_with_no_timer(path, areas):
    world = Simulation(plan_of(path)).start()
    world.kill(world.members(*areas)).deliver(batch=True)
    assert world.flips == [world.network.domains.pattern(areas)]
    assert world.run(3).flips == [world.network.domains.pattern(areas)]
    assert world.disagreeing() == world.controller.unconfirmed() == []


@pytest.mark.parametrize("seed", range(20))
def test_reports_in_any_order_blame_only_the_dead(seed):
    world = Simulation(plan_of(PAPER_96), seed=seed).start()
    world.kill(world.members(*"136")).deliver()
    assert world.flips[-1] == 37
    assert all(not recovery_id & ~37 for recovery_id in world.flips)


@pytest.mark.parametrize("size", range(1, 6))
def test_every_pattern_of_the_ring_ends_as_planned(size):
    for areas in combinations(plan_of(RING).network.areas, size):
        world = Simulation(plan_of(RING), seed=size).start()
        world.kill(world.members(*areas)).run(2)
        world.assert_ends_as_planned(world.network.domains.pattern(areas))


@pytest.mark.slow
@settings(max_examples=300)
@given(networks(crowded=False, most_nodes=12, risks=(0, 0)), st.integers(1, 15))
def test_any_disaster_on_any_network_ends_as_planned(network, bits):
    world = Simulation(plan_areas(network), seed=bits).start()
    world.kill(world.members(*(areas := network.domains.area_names(bits)))).run(2)
    world.assert_ends_as_planned(network.domains.pattern(areas))


def test_a_spreading_disaster_flips_again(ring):
    ring.kill(ring.members("north")).deliver()
    ring.kill(ring.members("middle")).deliver()
    assert ring.flips == [2, 10]


def test_two_adjacent_areas_need_no_witness_between_them(ring):
    ring.kill(ring.members("north", "outer")).deliver()
    assert ring.failed == ["north", "outer"]


@pytest.mark.parametrize("closed", [False, True])
def test_lost_control_connections_are_no_failure(ring, closed):
    for name in ring.members("north", "outer", "middle"):
        ring.unreachable.add(name)
        if closed:
            ring.controller.disconnected(name)
    assert ring.run(70).flips == []


@pytest.mark.parametrize("path", [RING, PAPER_32], ids=lambda path: path.stem)
def test_no_one_cut_cable_causes_a_flip(path):
    world = Simulation(plan_of(path)).start()
    for cable in world.network.cables:
        world.set_cable(cable, False).run(0.5).set_cable(cable, True).run(0.1)
        assert world.flips == [], cable


@pytest.mark.parametrize("path", [RING, PAPER_32], ids=lambda path: path.stem)
def test_no_one_dead_node_causes_a_flip(path):
    for node in plan_of(path).network.nodes:
        assert Simulation(plan_of(path)).start().kill([node.name]).run(1.5).flips == [], node


@pytest.mark.parametrize("path", [COAST, MIXED, PAPER_32, RING], ids=lambda path: path.stem)
def test_a_node_that_loses_every_cable_and_speaks_first_is_not_believed_against_all_others(path):
    for node in plan_of(path).network.node_index:
        world = Simulation(plan_of(path)).start()
        cables = [cable for cable in world.network.cables if node in {end.switch for end in cable}]
        for cable in cables:
            world.set_cable(cable, up=False)
        for _ in cables:
            world.deliver_one(node)
            world.act()
        assert (node, world.run(1).flips) == (node, [])


def test_an_area_that_is_alive_but_cut_off_is_avoided_and_keeps_its_own_services(ring):
    south = set(ring.members("south"))
    for cable in ring.network.cables:
        if len(south & {port.switch for port in cable}) == 1:
            ring.set_cable(cable, False)
    assert ring.run(1).failed == ["south"]
    assert ring.disagreeing() == []


def test_going_back_waits_for_the_time_to_restore(ring):
    ring.kill(north := ring.members("north")).run(5)
    ring.revive(north).run(WAIT_TO_RESTORE_S - 0.2)
    assert ring.flips == [2]
    assert ring.run(0.5).flips == [2, 0]
    assert ring.disagreeing() == []


def test_going_back_waits_for_the_tables(ring):
    ring.kill(north := ring.members("north")).run(1).revive(north)
    ring.switches["n2"].refuses = object
    assert ring.run(10).flips == [2]
    ring.switches["n2"].refuses = ()
    ring.connect("n2")
    assert ring.run(WAIT_TO_RESTORE_S + 1).flips == [2, 0]


def test_a_flapping_link_restarts_the_wait(ring):
    ring.kill(north := ring.members("north")).run(1).revive(north)
    for _ in range(5):
        ring.run(WAIT_TO_RESTORE_S / 2).set_cable(ring.network.cables[3], False).deliver()
        ring.set_cable(ring.network.cables[3], True)
    assert ring.flips == [2]


def test_traffic_does_not_go_back_onto_a_half_repaired_area(ring):
    ring.kill(ring.members("north")).run(1).revive(["n1"])
    assert ring.run(20).flips == [2]


def test_a_new_controller_finds_a_disaster_that_came_before_it(ring):
    ring.kill(ring.members("north")).restart_controller()
    assert ring.start().run(1).controller.recovery_id == 2
    assert ring.disagreeing() == []


@pytest.mark.parametrize("late", ["o1", "w1", "office"])
def test_a_new_controller_sends_nothing_back_into_a_disaster_while_a_witness_is_late(ring, late):
    ring.kill(north := ring.members("north")).run(1).restart_controller()
    for name in ring.switches.keys() - {late, *north}:
        ring.connect(name)
    for _ in range(60):
        ring.run(0.05)
        assert all(ring.forwards_as(name, 2) for name in ring.switches if name not in north)
    ring.connect(late)
    assert (ring.run(0.1).controller.recovery_id, ring.flips) == (2, [])
    assert ring.disagreeing() == ring.controller.unconfirmed() == []


def test_a_new_controller_does_not_wait_for_ever_or_through_a_fresh_disaster(ring):
    for disaster, seconds, expected in (([], 11, []), (ring.members("north"), 0, [2])):
        ring.restart_controller()
        ring.unreachable.add("s2")
        for name in ring.switches.keys() - {"s2"}:
            ring.connect(name)
        assert ring.run(0.1).kill(disaster).run(seconds).flips == expected
        assert ring.controller.unconfirmed() == ["s2"]
        assert ring.disagreeing() == []


@pytest.mark.parametrize("old_fault", ["link", "node"])
def test_an_old_fault_and_a_management_outage_do_not_add_up_to_a_disaster(ring, old_fault):
    if old_fault == "link":
        ring.set_cable(ring.network.cables[6], False)  # from outer to east
    else:
        ring.kill(["o2"])
    ring.run(5).unreachable.update(ring.members("north", "outer"))
    assert ring.run(5).flips == []


def test_with_every_switch_silent_the_controller_is_not_ready(ring):
    assert ring.kill(list(ring.switches)).run(2).controller.unconfirmed() == list(ring.switches)
