"""The chaos drill's invariants, over the controller's logic and thousands of steps.

Unlike the drill, it often takes the next step while the controller is in the middle of the last.
"""

import os
from functools import cache

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from areaflip.controller.api.views import services
from areaflip.controller.decisions.changeover import ChangeStage
from areaflip.controller.decisions.drains import DrainRefused
from areaflip.controller.events import MAX_EVENTS
from areaflip.dataplane.entries import FlipMode
from areaflip.lab import oracle
from areaflip.lab.chaos_script import VARIANTS, variants
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.delivery import deliver
from simulated_switch import Switch
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import MIXED, plan_of

pytestmark = pytest.mark.slow

NETWORK = plan_of(MIXED).network
PARTS = [NETWORK.elements.label(part) for part in range(NETWORK.arcs.elements)]
pauses = st.sampled_from([None, 0, 0.05, 0.2, 1])


@cache
def plans():
    return [plan_network(each) for each in variants(NETWORK, seed=0)]


class Chaos(RuleBasedStateMachine):
    @initialize(mode=st.sampled_from(FlipMode), seed=st.integers(0, 99))
    def start(self, mode, seed):
        self.world = Simulation(plans()[0], [mode], seed).start()
        self.destroyed, self.frozen, self.change = set(), set(), None

    def failure(self, names):
        return NETWORK.elements.failure(sorted(names)) if names else Failure(0)

    def apply(self, pause):
        """A frozen switch is a dead one that keeps its tables. BFD makes them look alike."""
        world, failure = self.world, self.failure(self.destroyed | self.frozen)
        dead = oracle.dead_nodes(NETWORK, failure)
        for name in oracle.dead_nodes(NETWORK, self.failure(self.destroyed)):
            world.switches[name] = Switch()
        back = world.dead - dead
        world.set_damage(dead, {end for c in oracle.lost_cables(NETWORK, failure) for end in c})
        for name in sorted(back):
            world.connect(name)
        self.go_on(pause)

    def go_on(self, pause):
        if pause is not None:
            self.world.run(pause)

    @precondition(lambda self: len(self.destroyed | self.frozen) < 4)
    @rule(name=st.sampled_from(list(NETWORK.domains.bit)) | st.sampled_from(PARTS), pause=pauses)
    def destroy(self, name, pause):
        self.destroyed.add(name)
        self.apply(pause)

    @precondition(lambda self: len(self.destroyed | self.frozen) < 4)
    @rule(area=st.sampled_from(NETWORK.areas), pause=pauses)
    def freeze(self, area, pause):
        self.frozen.add(area)
        self.apply(pause)

    @precondition(lambda self: self.destroyed | self.frozen)
    @rule(data=st.data(), pause=pauses)
    def repair(self, data, pause):
        name = data.draw(st.sampled_from(sorted(self.destroyed | self.frozen)))
        self.destroyed.discard(name)
        self.frozen.discard(name)
        self.apply(pause)

    @precondition(lambda self: not (self.change and self.change.is_pending))
    @rule(variant=st.integers(0, VARIANTS - 1), pause=pauses)
    def reload(self, variant, pause):
        self.change = self.world.begin_reload(plans()[variant])
        self.go_on(pause)

    @rule(pause=pauses)
    def kill_the_controller(self, pause):
        self.change = None
        self.world.restart_controller().connect_all()
        self.go_on(pause)

    @rule(area=st.sampled_from(NETWORK.areas))
    def drain_or_release(self, area):
        drained = self.world.drained.domains
        try:
            self.world.drain([] if drained else [area], drained)
        except (DrainRefused, InputError):  # it would stop a service, or was not planned
            assert self.world.controller.choice.drains.in_names().domains == drained

    @rule()
    def come_to_rest(self):
        world = self.world
        for _ in range(20):
            is_reloading = self.change and not self.change.is_over
            before, writes = world.flips, world.writes
            world.run(WAIT_TO_RESTORE_S + 0.5)
            is_still = (world.flips, world.writes) == (before, writes) and not is_reloading
            if is_still and world.controller.is_ready and world.controller.is_tidy:
                break
        else:
            raise AssertionError("the controller does not come to rest")
        assert self.change is None or self.change.stage is ChangeStage.DONE
        up, expected = (
            world.up(),
            oracle.expected(world.network, self.failure(self.destroyed | self.frozen)),
        )
        assert expected.must <= up <= expected.may
        told = services(deliver(world.plan, world.controller.state()), None, None, 0, 100)[
            "services"
        ]
        assert {service["name"] for service in told if service["tier"] != "down"} == up
        assert world.disagreeing() == []
        for shadow in (
            world.controller.sessions[name].shadow for name in world.controller.evidence.responsive
        ):
            assert shadow.differing(shadow.load) == []

    @invariant()
    def no_packet_loops_or_comes_out_at_a_wrong_port(self):
        self.world.send_packets()  # which asserts both

    def teardown(self):
        """With all repaired, nothing is left in the switches or in the controller's books."""
        if not hasattr(self, "world"):
            return
        self.come_to_rest()
        self.destroyed, self.frozen = set(), set()
        self.apply(None)
        self.come_to_rest()
        world = self.world
        assert (world.failed, world.controller.dynamic.paths) == ([], {})
        assert not any(map(world.overlay, world.switches))
        for name, session in world.controller.sessions.items():
            assert session.shadow.held.keys() == world.switches[name].entries.keys()
        assert not any(labels.added for labels in world.controller.dynamic.rollout.labels.values())
        assert len(world.supervisor.datapaths.events.since(0)) <= MAX_EVENTS


TestChaos = Chaos.TestCase
TestChaos.settings = settings(
    max_examples=int(os.environ.get("AREAFLIP_CHAOS_RUNS", 45)),
    stateful_step_count=50,
    phases=[Phase.generate],
)
