"""Installing tables, flipping, refusals and drains, among simulated switches."""

import pytest

from areaflip.controller import messages as m
from areaflip.controller.core import DrainRefused
from areaflip.controller.status import status
from areaflip.dataplane.entries import FlipMode
from areaflip.recovery.areas.planner import plan_areas
from simulation import Simulation
from support import RING, network_from, plan_of


@pytest.fixture
def ring():
    return Simulation(plan_of(RING)).start()


def commands(switch, kind):
    return [command for command in switch.heard if isinstance(command, kind)]


def drain(world, areas, release=(), force=False):
    world.send(world.controller.drain(areas, release, force, world.now))
    return world.deliver()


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
    drain(ring, ["north"])
    assert ring.disagreeing() == []
    assert list(ring.controller.flips[-1].waiting_for) == ["e2"]
    ring.connect("e2")
    assert ring.deliver().disagreeing() == ring.controller.unconfirmed() == []


def test_a_switch_that_still_holds_its_tables_is_not_wiped(ring):
    ring.restart_controller()
    ring.start()
    assert all(len(commands(switch, m.Wipe)) == 1 for switch in ring.switches.values())
    assert ring.controller.unconfirmed() == []


def test_a_flip_during_installation_is_not_missed():
    world = Simulation(plan_of(RING))
    for name in world.switches:
        world.connect(name)
    assert drain(world, ["north"]).disagreeing() == []


@pytest.mark.parametrize("kind", [m.AddFlows, m.Repoint])
def test_a_refusal_is_reported_and_tried_again(kind):
    world = Simulation(plan_of(RING))
    world.switches["w1"].refuses = kind
    state = status(drain(world.start(), ["north"]).controller, 0)
    assert not state["ready"]
    assert state["switches"]["errors"] == {"w1": "refused, as the test told it to"}
    world.switches["w1"].refuses = ()
    state = status(world.run(3).controller, 0)
    assert (state["ready"], state["switches"]["errors"], world.disagreeing()) == (True, {}, [])


def test_drains_and_failures_add_up(ring):
    drain(ring, ["middle"]).kill(ring.members("north")).run(1)
    assert ring.flips == [8, 10]
    assert drain(ring, [], release=["middle", "north"]).flips == [8, 10, 2]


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
    with pytest.raises(DrainRefused, match="would stop 1 service for lack of room: into"):
        drain(world, ["storm"])
    assert (world.flips, world.controller.drained) == ([], 0)
    assert drain(world, ["storm"], force=True).flips == [2]
