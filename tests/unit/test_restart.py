"""A new controller among running switches: it reads them, and writes only the difference."""

import random
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.controller import messages as m
from areaflip.controller.api.status import status
from areaflip.controller.decisions.drains import Drained
from areaflip.dataplane.entries import FlipMode, Flow, Group, Kind, Match, Meter, Table, key_of
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.registry import reconfigured
from generate import networks
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import MIXED, RING, plan_of, with_settings

both_flips = pytest.mark.parametrize("mode", FlipMode)

SITUATIONS = {
    "healthy": lambda world: world,
    "disaster": lambda world: world.strike("north"),
    "risk": lambda world: world.strike("flood"),
    "restored": lambda world: world.set_link("c1-d1", False).set_link("a3-b3", False),
    "dead node": lambda world: world.kill(["b2"]),
    "drain": lambda world: world.drain(["middle"]),
    "half repaired": lambda world: world.strike("north").run(1).revive(["c1"]),
    "all at once": lambda world: world.drain(["south"]).strike("north").set_link("c2-d2", False),
}


@cache
def mixed_with(selection):
    return plan_network(with_settings(plan_of(MIXED).network, layers={"selection": selection}))


def seen(world):
    told = status(world.controller, 0)
    keys = "ready", "recovery_id", "failed_areas", "drained_areas"
    return [told[key] for key in keys], told["restoration"]["restored"], world.send_packets()


@both_flips
@pytest.mark.parametrize("situation", SITUATIONS)
def test_a_restart_writes_nothing(mode, situation):
    world = SITUATIONS[situation](Simulation(plan_of(MIXED), [mode]).start()).run(8)
    before, writes = seen(world), world.writes
    assert seen(world.restart_controller().start().run(8)) == before
    assert world.writes == writes


@pytest.mark.slow
@pytest.mark.parametrize("selection", ["dynamic", "static"])
@settings(max_examples=40)
@given(rng=st.randoms(use_true_random=True))
def test_nor_does_one_that_hears_of_old_damage_bit_by_bit(selection, rng):
    world = Simulation(mixed_with(selection), seed=rng.randrange(99)).start()
    for _ in range(rng.randint(1, 3)):
        rng.choice(
            [
                lambda: world.strike(rng.choice(world.network.areas)),
                lambda: world.kill([rng.choice(world.network.nodes).name]),
                lambda: world.set_cable(rng.choice(world.network.cables), up=False),
            ]
        )().run(2)
    up, recovery_id = world.run(4).up(), world.controller.recovery_id
    world.restart_controller().keep_up(up)
    for name in rng.sample(sorted(world.switches.keys() - world.dead), 13 - len(world.dead)):
        world.connect(name)
        world.run(rng.choice([0, 0, 0.05]))
    assert (world.run(11).controller.recovery_id, world.flips) == (recovery_id, [])


@settings(max_examples=40)
@given(networks(areas=(1, 3)), st.integers(0, 999))
def test_nor_does_it_stop_a_service_on_any_network_after_any_cuts(network, seed):
    world, rng = Simulation(plan_network(network), seed=seed).start(), random.Random(seed)
    for cable in rng.sample(network.cables, min(3, len(network.cables))):
        world.set_cable(cable, up=False).run(rng.choice([0, 0.5]))
    up = world.run(12).up()
    assert world.keep_up(up).restart_controller().start().run(12).up() >= up


@both_flips
def test_what_happened_meanwhile_is_found(mode):
    world = Simulation(plan_of(MIXED), [mode]).start().strike("north").run(1).restart_controller()
    world.power_on(world.members("north")).kill(world.members("south")).start().run(0.5)
    assert world.failed == ["north", "south"]  # until north has been steady
    assert world.run(WAIT_TO_RESTORE_S).failed == ["south"]
    assert world.disagreeing() == []
    assert world.up() == {s.name for s in world.network.services} - {"local", "alarm"}


def test_traffic_does_not_go_back_to_an_area_that_has_carrier_and_never_connects():
    world = Simulation(plan_of(RING)).start().strike("north").run(1).restart_controller()
    world.power_on(north := world.members("north")).unreachable.update(north)
    for name in world.switches.keys() - set(north):
        world.connect(name)
    assert (world.run(30).controller.recovery_id, world.disagreeing()) == (2, [])


@both_flips
def test_a_flip_that_was_cut_short_is_finished(mode):
    world = Simulation(plan_of(RING), [mode]).start()
    world.unreachable.add("e1")
    world.drain(["north"]).restart_controller()
    behind = world.switches["e1"].writes
    others = world.writes - behind
    assert (world.start().disagreeing(), world.flips) == ([], [2])
    assert world.switches["e1"].writes > behind
    assert world.writes - world.switches["e1"].writes == others


def test_a_bundle_that_fails_is_read_back_and_sent_again_at_once():
    world = Simulation(plan_of(RING)).start()
    world.switches["w1"].refuses = m.Repoint
    assert world.drain(["north"]).disagreeing() == ["w1"]
    world.switches["w1"].refuses = ()
    assert world.run(0.05).disagreeing() == world.controller.unconfirmed() == []


@both_flips
def test_only_what_was_tampered_with_is_written(mode):
    world = Simulation(plan_of(RING), [mode]).start().run(1)
    switch = world.switches["w1"]
    sound = dict(switch.entries)
    first = {kind: [k for k in sound if k.kind is kind] for kind in Kind}
    del switch.entries[first[Kind.FLOW][0]]
    switch.entries[key] = replace(sound[key := first[Kind.FLOW][-1]], actions=(), goto=Table.POLICE)
    switch.entries[key] = replace(sound[key := first[Kind.METER][0]], rate_kbps=1)
    stale = Flow(Table.LABELS, 7, (Match("in_port", 9),)), Group(999, ())
    foreign = Group(0x1000000, ()), Meter(500, 1, 1)
    switch.entries |= {key_of(entry): entry for entry in (*stale, *foreign)}
    writes = world.writes
    world.connect("w1")
    assert world.run(1).writes - writes == 5
    assert switch.entries == sound | {key_of(entry): entry for entry in foreign}


def test_a_switch_that_is_full_of_another_plan_is_cleared_first():
    world = Simulation(plan_of(RING))
    junk = [Flow(Table.LABELS, 7, (Match("in_port", number),)) for number in range(100)]
    world.switches["w1"].entries, world.switches["w1"].room = {key_of(f): f for f in junk}, 100
    assert (world.start().run(0.5).disagreeing(), world.controller.is_ready) == ([], True)


@both_flips
@pytest.mark.parametrize("dead", [["b2"], ["b1"], ["b2", "c2"]])
def test_no_traffic_returns_to_a_rebooted_switch_before_it_is_refilled(mode, dead):
    plan = plan_of(MIXED)
    world = Simulation(reconfigured(plan, {"restoration": {"scheme": "none"}}), [mode])
    healthy = world.start().send_packets()
    up = world.kill(dead).run(2).up()
    assert up >= {"voice", "video", "alarm", "sensors"}
    world.unreachable.update(dead)
    assert world.power_on(dead).run(3).up() >= up  # it has carrier, and no tables
    for name in dead:
        world.keep_up(up).connect(name)
    assert world.run(WAIT_TO_RESTORE_S + 1).send_packets() == healthy


@pytest.mark.parametrize("first", ["a1-b1", "b1-b2", "b1-c1"])
def test_nor_onto_a_repaired_link_with_a_second_failure_beyond(first):
    world, links = Simulation(plan_of(MIXED)).start(), ["a1-b1", "b1-b2", "b1-c1"]
    healthy = world.send_packets()
    for link in links:
        world.set_link(link, False)
    world.keep_up(up := world.run(1).up())
    for link in sorted(links, key=first.__ne__):
        assert world.set_link(link, True).up() >= up
        world.run(1)
    assert world.run(WAIT_TO_RESTORE_S).send_packets() == healthy


def test_ports_that_are_slow_to_come_up_after_a_repair_are_no_new_disaster():
    """Under BFD a switch that is back may connect while its cables are still dead."""
    world = Simulation(plan_of(MIXED)).start().strike("middle", "south").run(2)
    flips = world.flips
    world.set_link("bridge", False).revive(world.members("south")).run(1)
    assert (world.failed, world.flips) == (["middle", "south"], flips)
    assert world.run(4).failed == ["middle", "flood"]


@pytest.mark.parametrize("is_new", [False, True])
def test_a_provisional_drain_is_dropped_only_for_a_network_that_is_all_new(is_new):
    world = Simulation(plan_of(RING)).start().drain(["north"])
    world.drained = world.drained._replace(provisional=True)
    world.restart_controller().power_on(list(world.switches)[not is_new :]).start()
    assert (world.controller.recovery_id, world.controller.is_ready) == (0 if is_new else 2, True)
    assert world.disagreeing() == []


def test_a_switch_that_owes_a_flip_does_not_hold_up_the_care_of_the_others():
    world = Simulation(plan_of(MIXED)).start()
    world.unreachable.add("d3")
    world.drain(["south"]).run(1).kill(["b2"]).run(2)
    assert "d3" in world.controller.flips.awaited
    assert world.controller.hold_down.away == {"b2"}


def test_going_back_waits_for_a_link_that_has_only_just_come_back():
    world = Simulation(plan_of(RING)).start().strike("north").run(1).set_link("o2-e1", False)
    assert world.revive(world.members("north")).run(10).flips == [2]
    assert world.set_link("o2-e1", True).run(WAIT_TO_RESTORE_S - 0.1).flips == [2]
    assert world.run(1.2).flips == [2, 0]


def test_and_for_failover_groups_to_trust_the_switches_again():
    world = Simulation(plan_of(MIXED)).start().strike("middle").run(2)
    world.set_link("c2-d2", False).revive(world.members("middle"))
    while world.controller.hold_down.away:
        assert world.flips == [4]
        world.run(0.05)
    assert world.set_link("c2-d2", True).run(WAIT_TO_RESTORE_S + 1.1).flips == [4, 0]


def standing_by(world):
    """The switches keep their tables, as a leader elsewhere would see to."""
    world.restart_controller(leads=False).start()
    world.send(world.supervisor.take_role(False, 1, world.program, Drained(), world.now))
    return world.run(11)


def test_a_standby_writes_nothing_and_then_flips_with_what_it_has_seen():
    world = standing_by(Simulation(plan_of(RING)).start())
    writes = world.writes
    assert world.strike("north").run(2).writes == writes
    world.send(world.supervisor.take_role(True, 2, world.program, Drained(), world.now))
    assert (world.deliver().flips, world.disagreeing()) == ([2], [])
    assert world.run(0.05).controller.is_ready


def test_a_leader_whose_claim_is_stale_writes_nothing():
    world = standing_by(Simulation(plan_of(RING)).start())
    for switch in world.switches.values():
        switch.generation = 3
    writes = world.writes
    world.send(world.supervisor.take_role(True, 2, world.program, Drained(), world.now))
    assert world.strike("north").run(5).writes == writes
    assert world.controller.sessions["w1"].is_fenced
