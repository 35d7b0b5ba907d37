"""A change of plan among simulated switches. No single command may leave a service down."""

import gc
import random
import weakref
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.controller.decisions.changeover import PATIENCE_S, ChangeStage
from areaflip.dataplane.entries import FlipMode, Kind
from areaflip.formats.network_file import parse_network
from areaflip.lab.chaos_script import variants
from areaflip.model.errors import InputError
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.planner import plan_network
from areaflip.pipeline.program import compile_next, compile_program
from areaflip.pipeline.verify import verify
from generate import networks
from simulated_switch import Switch
from simulation import Simulation
from support import MIXED, RING, plan_of

both_flips = pytest.mark.parametrize("mode", FlipMode)
EXTRA = "  - {name: extra, ends: [w2, e2], bandwidth: 1 Mbps}\n"
SLOW_NORTH = "[n1, n2]}", "[n1, n2], delay: 9 ms}"


@cache
def ring(*swaps, more=""):
    text = RING.read_text() + more
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    return plan_network(parse_network(text, "ring.yaml"))


def names(plan):
    return {service.name for service in plan.network.services}


def assert_as_if_fresh(world):
    assert world.disagreeing() == []
    assert not any(map(world.overlay, world.switches))
    fresh = Simulation(world.plan, list(world.program.loads)).start()
    assert world.send_packets() == fresh.send_packets()
    for name, switch in fresh.switches.items():
        assert len(world.switches[name].entries) == len(switch.entries)


@settings(max_examples=30)
@given(
    st.one_of(networks(most_nodes=6), networks(most_nodes=5, layers=True)),
    st.sampled_from(FlipMode),
    st.integers(0, 999),
)
def test_any_series_of_plans_keeps_up_what_both_serve_and_leaves_nothing(network, mode, seed):
    plans = [plan_network(each) for each in variants(network, seed)[:3]]
    world = Simulation(plans[0], [mode], seed).start()
    for plan in plans[1:]:
        served = Simulation(plan, [mode]).start().up()
        assert world.keep_up(world.up() & served).reload(plan, force=True).stage is ChangeStage.DONE
        assert_as_if_fresh(world)
    again = compile_program(world.plan, [mode], world.program.numbers)
    assert all(load.entries == world.program.usual[n].entries for n, load in again.usual.items())


@both_flips
def test_tables_that_follow_another_plan_keep_every_promise(mode):
    old, new = (plan_network(each) for each in variants(plan_of(RING).network, 1)[:2])
    program = compile_next(new, [mode], old, compile_program(old, [mode]).numbers)
    tables = {name: load.tables for name, load in program.usual.items()}
    assert verify(new, tables).violations == []


@both_flips
def test_what_does_not_change_is_not_written(mode):
    world = Simulation(plan_of(RING), [mode]).start()
    writes = world.writes
    assert world.reload(ring()).stage is ChangeStage.DONE
    assert world.writes == writes
    before = {name: dict(switch.entries) for name, switch in world.switches.items()}
    world.reload(ring(more=EXTRA))
    assert all(world.switches[n].entries.items() >= held.items() for n, held in before.items())
    assert "extra" in world.up()


def test_a_full_table_leaves_the_old_plan_running_and_lets_no_new_service_in():
    world = Simulation(plan_of(RING)).start()
    before = {name: dict(switch.entries) for name, switch in world.switches.items()}
    world.switches["e2"].room = sum(key.kind is Kind.FLOW for key in before["e2"]) + 2
    change = world.keep_up(names(ring())).reload(ring(SLOW_NORTH, more=EXTRA))
    assert change.stage is ChangeStage.FAILED
    assert change.error.startswith('"e2" refused the flow')
    assert {name: switch.entries for name, switch in world.switches.items()} == before
    assert (world.plan, world.controller.is_ready) == (plan_of(RING), True)


@both_flips
@pytest.mark.parametrize("ticks", range(14))
def test_a_disaster_at_any_moment_flips_at_once(mode, ticks):
    world = Simulation(plan_of(RING), [mode], seed=ticks).start().run(1)
    change = world.begin_reload(ring(("[m1, m2], delay: 5", "[m1, m2], delay: 50"), more=EXTRA))
    world.run(ticks * 0.05).strike("north").deliver()
    assert world.up() >= names(ring()) - {"inner"}
    assert (world.run(4).flips, change.stage, world.disagreeing()) == ([2], ChangeStage.DONE, [])
    assert_as_if_fresh(world.mend().run(4))


@both_flips
@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize("ticks", range(0, 12, 2))
def test_a_controller_that_dies_in_the_middle_leaves_one_plan_or_the_other(mode, is_stored, ticks):
    world = Simulation(plan_of(RING), [mode]).start().keep_up(names(ring()))
    change = world.begin_reload(ring(SLOW_NORTH))
    change.is_approved = is_stored
    world.run(ticks * 0.05)
    if is_stored:
        world.program = change.program
    assert_as_if_fresh(world.restart_controller().start().run(2))


@both_flips
def test_restored_services_and_those_whose_new_route_is_cut_stay_up(mode):
    world = Simulation(plan_of(RING), [mode]).start().set_link("w2-s1", False)
    up = world.set_link("m1-m2", False).run(1).up()
    assert up >= {"thin", "across"}
    assert world.keep_up(up).reload(ring(SLOW_NORTH)).stage is ChangeStage.DONE
    assert_as_if_fresh(world.mend().run(5))


@both_flips
def test_a_drain_and_a_failure_outlast_a_plan_that_numbers_the_areas_anew(mode):
    world = Simulation(plan_of(RING), [mode]).start().drain(["south"]).strike("outer").run(2)
    world.keep_up(world.up()).reload(ring(("[west, north, outer,", "[outer, north, west,")))
    assert (world.failed, world.controller.recovery_id) == (["outer"], 17)
    assert world.disagreeing() == []


def test_a_switch_can_be_added_and_taken_away():
    longer = ring(
        ("  e2: {area: east}\n", "  e2: {area: east}\n  e3: {area: east}\n"),
        ("sites:", "  - {ends: [e2, e3]}\nsites:"),
        more=EXTRA.replace("e2", "e3"),
    )
    world = Simulation(plan_of(RING))
    world.far_end = dict(longer.network.far_end)
    world.start().keep_up(names(ring()))
    change, world.switches["e3"] = world.begin_reload(longer), Switch()
    assert world.run(1).supervisor.names[13] == "e3"
    assert change.stage is ChangeStage.MAKING
    world.connect("e3")
    assert "extra" in world.run(1).up()
    assert world.reload(ring()).stage is ChangeStage.DONE
    assert (world.switches["e3"].entries, 13 in world.supervisor.names) == ({}, False)


def test_a_living_switch_out_of_reach_stops_a_reload_and_a_dead_one_does_not():
    world = Simulation(plan_of(MIXED)).start()
    world.unreachable.add("b2")
    other = plan_network(variants(world.network, 1)[1])
    assert world.run(2).reload(other).error == f"b2 did not confirm within {PATIENCE_S:g} s"
    assert world.kill(["b2"]).run(2).reload(other).stage is ChangeStage.DONE
    assert_as_if_fresh(world.mend().run(5))


@pytest.mark.parametrize(
    ("swap", "cause"),
    [
        (
            ("w1: {area: west}", "w1: {area: west, dpid: 99}"),
            'gives "w1" the dpid 99, and "w1" has 1',
        ),
        (("w1", "x1"), 'gives "x1" the dpid 1, and "w1" has 1'),
        (("name: ring", "name: circle"), 'is for "circle", and the running one for "ring"'),
        (("south", "lower"), 'lacks "south", which is drained'),
    ],
)
def test_a_plan_that_cannot_follow_is_refused(swap, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(plan_of(RING)).start().drain(["south"]).begin_reload(ring(swap))


def test_the_label_of_a_service_that_is_gone_is_not_the_next_to_be_given_out():
    network, labels = plan_of(RING).network, {}
    program = compile_program(plan_of(RING), [FlipMode.POINTERS])
    order = random.Random(0).sample(network.services, 6)
    for services in (order[1:], order[2:], order[:1] + order[3:]):
        plan = plan_network(replace(network, services=tuple(services)))
        program = compile_next(plan, [FlipMode.POINTERS], program.plan, program.numbers)
        for service, (direction, _) in zip(services, program.overlay.directions, strict=True):
            assert labels.setdefault(direction.first_label, service.name) == service.name


def mixed_with_a_shortcut_from_the_office():
    network = plan_of(MIXED).network
    links = list(network.links)
    links[9] = replace(links[9], delay_us=0)  # a1-a2
    links[11] = replace(links[11], delay_us=3000)  # b1-b2
    links[1] = replace(links[1], delay_us=9000)  # b1-c1
    return plan_network(replace(network, links=tuple(links)))


@both_flips
@pytest.mark.parametrize("by_restart", [False, True])
@pytest.mark.parametrize("area", ["middle", "south", "north"])
def test_a_site_changes_its_uplink_during_a_disaster_without_a_loss(mode, by_restart, area):
    plans = [plan_of(MIXED), mixed_with_a_shortcut_from_the_office()]
    world = Simulation(plans[0], [mode]).start().strike(area).run(2)
    for plan in plans[::-1]:
        world.keep_up(world.up())
        if by_restart:
            world.program = world.next_program(plan)
            world.restart_controller().start().run(3)
        else:
            assert world.reload(plan).stage is ChangeStage.DONE
        assert world.disagreeing() == []


def test_a_drain_during_the_making_stops_a_plan_that_lacks_its_area():
    world = Simulation(plan_of(RING)).start()
    change = world.begin_reload(ring(("outer", "rim")))
    world.drain(["outer"]).run(2)
    assert (change.stage, world.controller.recovery_id) == (ChangeStage.FAILED, 4)


def test_an_old_plan_is_freed_without_the_collector_which_the_controller_keeps_away():
    world = Simulation(parse_plan(plan_bytes(plan_of(MIXED)), "")).start().kill(["b2"]).run(1)
    old = [weakref.ref(each) for each in (world.program, world.plan, world.network)]
    gc.disable()
    try:
        world.reload(plan_of(MIXED))
        assert [each() for each in old] == [None] * 3
    finally:
        gc.enable()


@both_flips
@pytest.mark.parametrize("ticks", range(2, 12, 3))
def test_failover_groups_that_were_staged_during_a_failure_are_put_back_in_order(mode, ticks):
    world = Simulation(plan_of(MIXED), [mode]).start().kill(["b2"]).run(2)
    world.begin_reload(mixed_with_a_shortcut_from_the_office()).is_approved = False
    world.run(ticks * 0.05).mend().run(4).supervisor.changeover.is_approved = True
    assert_as_if_fresh(world.run(3))
