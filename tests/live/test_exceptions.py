"""An exception in a handler never leaves a change believed that the switches did not get."""

import pytest

from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from labs import ALL, assert_delivered, at_rest, losing_nothing
from support import RING, SAMPLES, plan_of

frameworks = pytest.mark.parametrize("framework", ["ryu", "os-ken"])


def faulty_lab(framework, faults, monkeypatch):
    monkeypatch.setenv("FAULTS", str(faults))
    options = ControllerOptions(framework=framework, apps=(str(SAMPLES / "faulty_app.py"),))
    return Emulator(plan_of(RING), options)


@frameworks
def test_the_switches_are_read_again_and_the_flip_is_finished(framework, monkeypatch):
    with faulty_lab(framework, 1, monkeypatch) as lab, losing_nothing(lab, ["aside", "thin"]):
        lab.fail(["north"])
        assert not at_rest(lab, 2)["restoration"]["restored"]
        assert_delivered(lab, ALL - {"inner"})
        assert lab.controller.log().count("RuntimeError: a bug") == 1


@frameworks
def test_if_that_does_not_help_it_exits_and_a_restart_finishes_the_flip(framework, monkeypatch):
    with faulty_lab(framework, 2, monkeypatch) as lab, losing_nothing(lab, ["aside", "thin"]):
        lab.fail(["north"])
        assert lab.controller.process.wait(60) == 1
        monkeypatch.setenv("FAULTS", "0")
        lab.start_controller()
        at_rest(lab, 2)
        assert_delivered(lab, ALL - {"inner"})
