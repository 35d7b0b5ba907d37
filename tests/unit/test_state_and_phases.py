"""One state, one answer, one rule for going back, and one life cycle."""

import pickle
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.switches.desired_state import Phase
from areaflip.model.state import NetworkState
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.delivery import deliver
from areaflip.schemes.restoration.restorer import Restorer
from generate import networks
from simulation import Simulation
from support import MIXED, RING, VENDORS, network_from, plan_of, with_settings


@settings(max_examples=60)
@given(st.one_of(networks(), networks(layers=True, most_nodes=6)), st.integers(0, 99))
def test_deliver_agrees_with_the_packets(network, seed):
    world, rng = Simulation(plan_network(network), seed=seed).start(), random.Random(seed)
    for _ in range(2):
        if rng.random() < 0.5:
            world.kill([rng.choice(network.nodes).name])
        else:
            world.set_cable(rng.choice(network.cables), up=False)
        assert world.run(2).said_to_be_up() == world.up()


def test_a_switch_that_is_back_without_its_tables_is_still_down():
    world = Simulation(plan_of(RING)).start().strike("north").run(1)
    world.unreachable.update(world.members("north"))
    state = world.power_on(world.members("north")).run(5).controller.state()
    assert (state.ports_down, state.switches_down) == (set(), {"n1", "n2"})
    assert "inner" not in world.said_to_be_up() == world.up()
    assert world.connect_all().run(5).controller.state().switches_down == set()


def test_a_layer_is_not_left_for_a_node_that_is_back_without_its_cables():
    changes = {"layers": {"selection": "static"}, "restoration": {"scheme": "none"}}
    world = Simulation(plan_network(with_settings(plan_of(VENDORS).network, **changes))).start()
    (layer,) = world.kill(["b1"]).run(1).flips
    cables = [cable for cable in world.network.cables if "b1" in (cable[0][0], cable[1][0])]
    for cable in cables:
        world.set_cable(cable, up=False)
    assert world.keep_up(["upper"]).revive(["b1"]).run(10).flips == [layer]
    for cable in cables:
        world.set_cable(cable, up=True)
    assert world.run(10).flips == [layer, 0]


def test_the_phases_come_in_order_and_nothing_is_written_before_the_switches_are_read():
    world = (
        Simulation(plan_of(MIXED)).start().strike("north").run(1).restart_controller(leads=False)
    )
    seen, writes = [world.start().controller.phase], world.writes
    world.send(world.supervisor.take_role(True, 1, world.program, Drained(), world.now))
    send = world.send

    def note_and_send(outgoing):
        seen.append(world.controller.phase)
        assert world.controller.phase > Phase.READING or world.writes == writes
        send(outgoing)

    world.send = note_and_send
    assert world.run(12).controller.is_ready
    assert (seen, set(seen) | {Phase.COMMITTING}) == (
        sorted(seen),
        set(Phase),
    )  # which can be brief


def test_the_runtime_leaves_the_compilers_output_as_it_was():
    world = Simulation(plan_of(RING))

    def compiled():
        overlay, loads = world.program.overlay, world.program.usual.values()
        return pickle.dumps((overlay.labels, world.program.numbers, [own.entries for own in loads]))

    before = compiled()
    assert world.start().set_link("w1-n1", False).run(1).controller.dynamic.paths
    assert any(labels.added for labels in world.controller.dynamic.rollout.labels.values())
    assert compiled() == before


@pytest.mark.parametrize("lost_after", range(6))
def test_a_resync_mends_whatever_was_decided_and_never_sent(lost_after):
    """The commands of one step are dropped, as by an exception, at each point of a disaster."""
    world = Simulation(plan_of(RING), seed=lost_after).start()
    send, steps = world.send, iter(range(lost_after, -1, -1))

    def send_or_raise(outgoing):
        if outgoing and next(steps, None) == 0:
            raise RuntimeError
        send(outgoing)

    world.send = send_or_raise
    with pytest.raises(RuntimeError):
        world.strike("north").set_link("m1-m2", False).run(2)
    ports = {name: dict(up) for name, up in world.supervisor.datapaths.ports_up.items()}
    world.send(world.supervisor.resync(ports, world.now))
    calm = Simulation(plan_of(RING)).start().strike("north").set_link("m1-m2", False).run(2)
    assert (world.run(12).controller.is_ready, world.disagreeing()) == (True, [])
    assert world.said_to_be_up() == world.up() == calm.up()


def test_a_round_of_restoration_comes_in_short_steps_with_the_same_result():
    plan = plan_network(
        network_from(
            nodes={name: {"area": "all"} for name in "abc"},
            links=[{"ends": list(ends)} for ends in ("ab", "bc", "ca")],
            services=[{"name": "s", "ends": ["a", "b"], "bandwidth": "1 Mbps", "count": 500}],
        )
    )
    cut, at_once, in_steps = frozenset(plan.network.cables[0]), Restorer(plan), Restorer(plan)
    for state in (NetworkState(ports_down=cut), NetworkState()):
        steps = []
        for pce in (at_once, in_steps):
            pce.begin(deliver(plan, state), now=0)
        while in_steps.due_at <= 0:
            steps.append(in_steps.advance(now=0, most=8))
        whole = at_once.advance(now=0)
        assert [change for step in steps for change in step.items()] == list(whole.items())
        assert (len(whole), max(map(len, steps)) <= 32) == (500, True)


def test_a_switch_that_only_reconnects_does_not_end_the_risk_that_has_cut_it_off():
    network = network_from(
        nodes={name: {"area": area} for name, area in zip("abcde", "xxyyz", strict=True)},
        links=[{"ends": list(ends)} for ends in ("ab", "bc", "cd", "de", "ea")],
        risks={"duct": {"links": [["a", "b"], ["b", "c"]]}},
        services=[{"name": "s", "ends": ["c", "d"], "bandwidth": "1 Mbps"}],
    )
    world = Simulation(plan_network(network)).start().strike("duct").run(5)
    world.supervisor.disconnected("b")
    world.unreachable.add("b")
    world.run(0.1).connect("b")
    assert world.run(6).flips == [8]
