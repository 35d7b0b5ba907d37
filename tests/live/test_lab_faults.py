"""The lab's faults do to packets and connections what they say, and can be undone."""

import re

import pytest

from areaflip.lab.lab import is_whole
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import InputError
from areaflip.schemes.restoration.settings import RestorationSettings
from labs import ALL, assert_delivered, at_rest, ofctl, running

NORTHERN = {"across", "beside", "homed", "inner"}


@pytest.fixture(scope="module")
def shared():
    with running(restoration=RestorationSettings.of(scheme="none"), relayed=True) as lab:
        yield lab


@pytest.fixture
def lab(shared):
    yield shared
    assert not any(shared.damage)
    wait_for(lambda: is_whole(shared.status()), "the controller to go back")
    assert_delivered(shared, ALL)


def test_an_isolated_switch_forwards_and_its_connection_stays_open(lab):
    lab.isolate("n2")
    wait_for(lambda: lab.status()["switches"]["silent"] == ["n2"], "silence")
    assert lab.status()["switches"]["connected"] == len(lab.plan.network.dpids)
    assert_delivered(lab, ALL)
    lab.reconnect("n2")
    with pytest.raises(InputError, match='Did you mean "office"'):
        lab.isolate("ofice")


def test_a_delayed_switch_confirms_a_flip_late(lab):
    lab.delay("w2", 0.2)
    lab.delay("w1", 0.2)
    lab.fail(["north"])
    flip = wait_for(lambda: (f := at_rest(lab, 2)["flips"][-1])["confirmed_at"] and f, "the flip")
    assert flip["confirmed_at"] - flip["decided_at"] >= 0.2  # the relay's doing, on any machine
    lab.reconnect("w1")
    lab.reconnect("w2")
    lab.repair_all()


def test_a_silent_link_keeps_its_carrier(lab):
    lab.silence("n1-n2")
    assert_delivered(lab, ALL - NORTHERN)
    assert "LINK_DOWN" not in ofctl(lab, "dump-ports-desc", "n1").partition("LOCAL")[0]
    lab.unsilence("n1-n2")


def test_a_flapping_link_goes_down_and_up(lab):
    def is_down():
        return (
            "LINK_DOWN"
            in re.search(r" 2\(.*?state:.*?\n", ofctl(lab, "dump-ports-desc", "m1"), re.DOTALL)[0]
        )

    lab.flap("m1-m2", 0.4)
    for wanted in (False, True, False, True):
        wait_for(lambda wanted=wanted: is_down() == wanted, "the next change")
    lab.steady("m1-m2")


@pytest.mark.parametrize("dead", [[], ["middle"], ["m2"]])
def test_miswired_cables_lead_to_each_others_ports(lab, dead):
    if dead:
        lab.fail(dead)
    lab.miswire("m1-m2", "m2-e1")
    lab.repair(dead)

    def found():
        return {(f["port"][0], f["found"][0]) for f in lab.status()["miswired"] if f["found"]}

    wait_for(lambda: found() >= {("m2", "m1"), ("m2", "e1")}, "LLDP to show it")
    lab.rewire("m1-m2", "m2-e1")
    wait_for(lambda: not lab.status()["miswired"], "LLDP to show the repair")


def test_a_ragged_death_and_repair_end_like_sudden_ones(lab):
    lab.fail(["n1-n2"])
    lab.fail_raggedly(["north"], seed=1)
    assert lab.plan.network.elements.labels(lab.broken) == ["north", "link:n1-n2"]
    at_rest(lab, 2)
    assert_delivered(lab, ALL - {"inner"})
    lab.repair_raggedly(["north"], seed=2)
    assert lab.plan.network.elements.labels(lab.broken) == ["link:n1-n2"]
    wait_for(lambda: len(lab.status()["ports_down"]) == 2, "the other cables")
    lab.repair_all()
