"""Continuity checks, among simulated switches."""

import pytest

from areaflip.controller import messages as m
from areaflip.controller.decisions.continuity import BATCH
from areaflip.dataplane.entries import FlipMode, Flow, Kind, Match, Table, key_of
from areaflip.pipeline.planner import plan_network
from simulation import Simulation
from support import MIXED, RING, network_from, plan_of

both_flips = pytest.mark.parametrize("mode", FlipMode)


def until_a_check_fails(world):
    for _ in range(80):
        if faults := world.run(0.05).status()["failed_lsps"]:
            return faults
    raise AssertionError("every check passed")


def lsp_flows(world, name):
    return [
        key
        for key in world.switches[name].entries
        if key[:2] == (Kind.FLOW, Table.LABELS) and Match("mpls_bos", 0) in key.match
    ]


@both_flips
def test_a_link_that_loses_everything_is_named_and_left_until_it_works(mode):
    world = Simulation(plan_of(RING), [mode]).start().run(1)
    world.lossy.update(cable := world.cable("o1-o2"))
    faults = until_a_check_fails(world)
    assert {(it["last_reached"], it["link"]) for it in faults} == {("o1", "o1-o2"), ("o2", "o1-o2")}
    assert {it["service"] for it in faults} == {"across", "beside", "homed"}
    assert (len(world.run(0.1).up()), world.status()["broken_cables"]) == (6, ["o1-o2"])
    assert len(world.keep_up(world.up()).run(10).controller.dynamic.paths) == 3
    world.lossy.difference_update(cable)
    assert (world.run(5).controller.dynamic.paths, world.status()["failed_lsps"]) == ({}, [])


def test_a_link_that_no_service_uses_is_checked_too():
    world = Simulation(plan_of(RING)).start().run(1)
    world.lossy.add(world.cable("m1-m2")[0])
    assert world.run(3).status()["broken_cables"] == ["m1-m2"]


@both_flips
@pytest.mark.parametrize("name", ["n2", "o1", "o2"])
def test_a_deleted_flow_is_traced_to_its_switch_and_put_back(mode, name):
    world = Simulation(plan_of(RING), [mode]).start().run(1)
    world.switches[name].forget(lsp_flows(world, name))
    assert "across" not in world.up()
    assert {(it["last_reached"], it["link"]) for it in until_a_check_fails(world)} == {(name, None)}
    assert len(world.run(0.1).up()) == 6
    assert (world.keep_up(world.up()).run(3).disagreeing(), world.controller.dynamic.paths) == (
        [],
        {},
    )


@both_flips
@pytest.mark.parametrize("name", ["b2", "c3"])
def test_a_fault_that_refilling_cannot_mend_is_avoided_for_good(mode, name):
    """Another app's flows, which the controller cannot list, hide ours."""
    world = Simulation(plan_of(MIXED), [mode]).start().run(1)
    hiding = [Flow(Table.LABELS, 9000, key.match) for key in lsp_flows(world, name)]
    world.switches[name].add_foreign({key_of(f): f for f in hiding if len(f.match) == 3})
    assert name in {it["last_reached"] for it in until_a_check_fails(world)}
    assert len(world.run(6).up()) == 9
    world.keep_up(world.up()).run(15)


def test_a_flow_that_no_check_crosses_is_missed_by_the_count():
    world = Simulation(plan_of(RING)).start().run(1)
    entries = world.switches["s1"].entries
    world.switches["s1"].forget([k for k in entries if Match("in_port", 2001) in k.match])
    assert "thin" not in world.up()
    assert len(world.run(20).up()) == 6


def test_an_area_that_hangs_with_its_links_up_is_restored_around():
    world = Simulation(plan_of(RING)).start().run(1).isolate("o1", "o2")
    world.lossy.update(port for port in world.far_end if port.switch in ("o1", "o2"))
    assert {it["last_reached"] for it in until_a_check_fails(world)} == {"n2", "e1"}
    assert len(world.run(0.5).up()) == 6


@pytest.mark.parametrize("delay_s", [0.2, 0.6, 1.5])
def test_a_switch_that_answers_late_fails_no_check(delay_s):
    world = Simulation(plan_of(RING)).start().run(1)
    world.delay_s["e1"] = delay_s
    for _ in range(40):
        status = world.run(0.25).status()
        assert (status["failed_lsps"], status["broken_cables"]) == ([], [])


def test_a_switch_that_hands_no_frame_to_the_controller_fails_no_check():
    world = Simulation(plan_of(RING))
    world.without_packet_in.add("e1")
    status = world.start().run(8).status()
    assert (status["failed_lsps"], status["broken_cables"], status["down"]) == ([], [], [])
    assert status["lsp_checks_passed"] > 0


def test_every_lsp_is_checked_after_a_change_and_at_a_bounded_rate_in_between():
    names = [f"n{number}" for number in range(16)]
    pairs = [[one, other] for n, one in enumerate(names) for other in names[:n]]
    network = network_from(
        nodes={name: {"area": "all"} for name in names},
        links=[{"ends": [name, names[n - 1]]} for n, name in enumerate(names)],
        services=[{"name": "-".join(ends), "ends": ends, "bandwidth": "1 Mbps"} for ends in pairs],
    )
    world = Simulation(plan_network(network)).start().run(2)

    def probes_in(seconds):
        for switch in world.switches.values():
            switch.heard.clear()
        world.run(seconds)
        return [
            (n, c.actions)
            for n, s in world.switches.items()
            for c in s.heard
            if isinstance(c, m.SendProbe)
        ]

    assert BATCH <= len(probes_in(5)) <= 5 * BATCH
    world.drain(["link:n0-n1"])
    assert len(set(probes_in(1.5))) >= 2 * len(pairs)
