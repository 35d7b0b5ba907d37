"""Installing tables, flipping, refusals and drains, among simulated switches."""

from dataclasses import replace

import pytest

from areaflip.areas.planner import plan_areas
from areaflip.controller import messages as m
from areaflip.controller.api.status import status
from areaflip.controller.decisions.drains import DrainRefused
from areaflip.dataplane.entries import FlipMode
from simulated_switch import TOLD_TO
from simulation import Simulation
from support import RING, network_from, plan_of


@pytest.fixture
def ring():
    return Simulation(plan_of(RING)).start()


def commands(switch, kind):
    return [command for command in switch.heard if isinstance(command, kind)]


def test_ready_means_that_every_switch_has_confirmed():
    world = Simulation(plan_of(RING))
    for name in list(world.switches)[1:]:
        world.connect(name)
    assert status(world.run(1).controller, 0)["switches"]["unconfirmed"] == ["w1"]
    world.connect("w1")
    assert not status(world.controller, 0)["ready"]
    assert status(world.deliver().controller, 0)["ready"]
    assert world.disagreeing() == []


def test_auto_picks_for_each_switch():
    world = Simulation(plan_of(RING), modes=FlipMode)
    world.switches["e1"].open_vswitch = False
    sessions = world.start().controller.sessions
    assert (sessions["w1"].mode, sessions["e1"].mode) == (FlipMode.SELECTOR, FlipMode.POINTERS)
    assert world.kill(world.members("north")).run(1).disagreeing() == []


@pytest.mark.parametrize("bundles", [True, False])
def test_pointers_move_in_a_bundle_where_there_are_any(bundles, caplog):
    world = Simulation(plan_of(RING))
    world.switches["w1"].bundles = bundles
    world.start().kill(world.members("north")).deliver()
    flip = commands(world.switches["w1"], m.Repoint)[-1]
    assert (len(flip.versions), flip.bundle) == (2, bundles)
    assert ("has no bundles" in caplog.text) is not bundles


def test_a_stuck_switch_delays_no_other_and_catches_up(ring):
    ring.unreachable.add("e2")
    ring.drain(["north"])
    assert ring.disagreeing() == []
    assert [flip.waiting_for for flip in ring.controller.flips] == [{"e2"}]
    ring.connect("e2")
    assert ring.deliver().disagreeing() == ring.controller.unconfirmed() == []


@pytest.mark.parametrize("replies", range(9))
def test_a_flip_at_any_step_of_installation_is_not_missed(ring, replies):
    ring.switches["w1"].entries.clear()
    ring.connect("w1")
    for _ in range(replies):
        ring.deliver_one("w1")
        ring.act()
    assert not ring.controller.sessions["w1"].settled
    assert ring.drain(["north"]).disagreeing() == []


def test_a_flip_is_not_confirmed_while_a_head_end_is_away(ring):
    ring.unreachable.add("w1")
    ring.supervisor.disconnected("w1")
    (flip,) = ring.drain(["north"]).run(1).controller.flips
    assert (flip.waiting_for, flip.confirmed_at) == ({"w1"}, None)
    ring.connect("w1")
    assert ring.deliver().disagreeing() == []
    assert flip.confirmed_at is not None


@pytest.mark.parametrize("kind", [m.Write, m.Repoint, m.ReadFlows])
def test_a_refusal_is_reported_and_tried_again(kind):
    world = Simulation(plan_of(RING))
    world.switches["w1"].refuses = kind
    state = status(world.start().drain(["north"], force=True).controller, 0)
    assert not state["ready"]
    assert state["switches"]["errors"]["w1"].endswith(TOLD_TO)
    world.switches["w1"].refuses = ()
    state = status(world.run(3).controller, 0)
    assert (state["ready"], state["switches"]["errors"], world.disagreeing()) == (True, {}, [])


def test_drains_and_failures_add_up(ring):
    ring.drain(["south"]).kill(ring.members("north")).run(1)
    assert ring.flips == [16, 18]
    assert ring.drain([], release=["south", "north"]).flips == [16, 18, 2]


@pytest.mark.parametrize("most_failed", [None, 1])
def test_a_drain_is_set_aside_while_a_failure_needs_the_area(most_failed):
    """Without north, the office can be reached only through the middle."""
    world = Simulation(plan_areas(replace(plan_of(RING).network, max_failed_areas=most_failed)))
    world.start().drain(["middle"]).kill(north := world.members("north")).run(1)
    state = status(world.controller, 0)
    assert (state["drained_areas"], state["drains_set_aside"]) == (["middle"], ["middle"])
    assert world.revive(north).run(3).flips == [8, 2, 8]
    assert status(world.controller, 0)["drains_set_aside"] == []


def test_a_forced_drain_during_a_failure_stands(ring):
    ring.kill(ring.members("north")).run(1)
    with pytest.raises(DrainRefused, match="homed"):
        ring.drain(["middle"])
    assert ring.drain(["middle"], force=True).run(1).flips == [2, 10]


def test_neither_a_drain_nor_a_release_moves_a_service_onto_a_cut_link(ring):
    north_link, middle_link = ring.network.cables[5], ring.network.cables[8]
    ring.set_cable(middle_link, False).run(1)
    with pytest.raises(DrainRefused, match="a route that is not cut: across"):
        ring.drain(["outer"])
    ring.set_cable(middle_link, True).set_cable(north_link, False).run(1)
    assert ring.drain(["outer"]).run(3).flips == [4]
    with pytest.raises(DrainRefused, match="a route that is not cut: across"):
        ring.drain([], release=["outer"])
    assert ring.set_cable(north_link, True).run(1).drain([], release=["outer"]).flips == [4, 0]


def test_a_release_is_not_refused_for_a_service_that_stays_on_its_restored_route(ring):
    north_link, middle_link = ring.network.cables[5], ring.network.cables[8]
    ring.set_cable(middle_link, False).run(1)
    ring.set_cable(middle_link, True).set_cable(north_link, False).run(1).drain(["outer"])
    assert ring.keep_up(["across"]).drain([], release=["outer"]).run(5).flips == [4, 0]


def test_a_drain_that_would_stop_a_service_needs_force():
    """The detour of "through" takes the room that "into" needs to reach the drained area."""
    network = network_from(
        defaults={"capacity": "10 Mbps", "delay": "1 ms"},
        nodes={name: {"area": "storm" if name in "xy" else "calm"} for name in "abcxy"},
        links=[{"ends": list(e)} for e in ("ax", "xc", "ab", "by")]
        + [{"ends": ["b", "c"], "delay": "9 ms"}],
        services=[
            {"name": name, "ends": list(ends), "bandwidth": "6 Mbps"}
            for name, ends in (("through", "ac"), ("into", "ay"))
        ],
    )
    world = Simulation(plan_areas(network)).start()
    with pytest.raises(DrainRefused, match="would stop 1 service, for lack of room: into"):
        world.drain(["storm"])
    assert (world.flips, world.controller.choice.drains.bits) == ([], 0)
    assert world.drain(["storm"], force=True).flips == [2]
