"""The controller's invariants, over thousands of steps among simulated switches."""

import os
import random

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from areaflip.controller.decisions import controller, dynamic_lsps
from areaflip.controller.decisions.continuity import ContinuityChecks
from areaflip.controller.switches.confirmed_rows import ConfirmedRows
from areaflip.dataplane.entries import FlipMode
from areaflip.schemes.restoration.path_finder import PathFinder
from chaos_world import Chaos
from generate import networks
from support import METRO, MIXED, RING, VENDORS, plan_of

pytestmark = pytest.mark.slow

any_network = st.one_of(
    st.sampled_from([MIXED, RING, METRO, VENDORS]).map(lambda path: plan_of(path).network),
    networks(areas=(2, 4)),
    networks(areas=(2, 4), crowded=False),
    networks(areas=(2, 4), protected=True),
    networks(areas=(2, 4), layers=True),
)


class Machine(RuleBasedStateMachine):
    steps_taken = 0

    @initialize(network=any_network, mode=st.sampled_from(FlipMode), seed=st.integers(0, 99))
    def start(self, network, mode, seed):
        self.chaos = Chaos(network, mode, seed)

    @rule(step=st.sampled_from([*Chaos.STEPS, "rest", "repair"]), seed=st.integers(0, 2**32))
    def take(self, step, seed):
        Machine.steps_taken += self.chaos.take(step, random.Random(seed))

    def teardown(self):
        if hasattr(self, "chaos"):
            self.chaos.finish()


def test_the_invariants_hold_after_every_step():
    runs = int(os.environ.get("AREAFLIP_CHAOS_RUNS", 45))
    Machine.TestCase.settings = settings(
        max_examples=runs, stateful_step_count=50, phases=[Phase.generate]
    )
    Machine.TestCase().runTest()
    print(f"{Machine.steps_taken:,} steps")
    assert Machine.steps_taken > 10 * runs


@pytest.mark.parametrize(
    ("owner", "name", "broken", "steps"),
    [
        (PathFinder, "find", lambda *_, **__: (), "destroy rest repair"),
        (controller.Controller, "_would_stop", lambda *_: [], "destroy destroy rest repair rest"),
        (
            dynamic_lsps,
            "restored_paths",
            lambda *_: {},
            "destroy rest isolate restart rest reconnect repair",
        ),
        (ConfirmedRows, "out_of_hand", lambda *_: {}, "isolate rest destroy rest reconnect repair"),
        (ContinuityChecks, "tick", lambda *_: {}, "silence rest mend_cables"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_it_fails_for_a_controller_that_is_broken_on_purpose(
    monkeypatch, owner, name, broken, steps
):
    def run(seed):
        chaos, rng = Chaos(plan_of(RING).network, FlipMode.POINTERS, seed), random.Random(seed)
        for step in steps.split() * 3:
            chaos.take(step, rng)

    def fails(seed):
        try:
            run(seed)
        except AssertionError:
            return True
        return False

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, broken)
        seed = next(filter(fails, range(40)))
    run(seed)
