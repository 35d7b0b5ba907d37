"""What ``areaflip flip`` tells the operator beside the status."""

from types import SimpleNamespace

import pytest

from areaflip.controller.api.status import status
from simulation import Simulation
from support import RING, invoked, plan_of


@pytest.mark.parametrize(
    ("flag", "staying", "warning"),
    [
        ("--drain", ["a", "b"], "warning: 2 services cannot leave what is drained: a, b\n"),
        ("--drain", [], ""),
        ("--drain", None, ""),  # an earlier release's controller
        ("--release", ["a"], ""),
    ],
)
def test_a_drain_names_the_services_that_stay(monkeypatch, flag, staying, warning):
    state = status(Simulation(plan_of(RING)).start().controller, 0.0)
    state.pop("staying", None)
    state |= {} if staying is None else {"staying": staying}
    client = SimpleNamespace(flip=lambda *_: state, await_flip=lambda state: state)
    monkeypatch.setattr("areaflip.cli.options.client", lambda *_: client)
    result = invoked("flip", flag, "north", "--json", catch_exceptions=False)
    assert (result.exit_code, result.stderr) == (0, warning)
