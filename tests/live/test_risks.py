"""Risks that ignore area borders, found by the controller and survived by real packets."""

import json

import pytest

from labs import assert_delivered, flips, running
from support import COAST, run

TUNNEL, EARTHQUAKE = 32, 64


@pytest.mark.parametrize("flip", ["pointers", "selector"])
def test_a_conduit_is_cut_and_then_an_area_fails_too(flip):
    with running(COAST, flip=flip) as lab:
        lab.fail(["tunnel"])
        state = lab.wait_until_settled(TUNNEL)
        assert (state["failed_risks"], state["failed_areas"]) == (["tunnel"], [])
        assert state["switches"]["silent"] == []
        assert_delivered(lab, {"bank", "factory", "port"})  # the north has no room for the video
        lab.fail(["mountains"])
        lab.wait_until_settled(TUNNEL + 4)
        lab.repair(["mountains"])
        assert len(lab.wait_until_settled(TUNNEL)["ports_down"]) == 4
        lab.repair(["tunnel"])
        lab.wait_until_settled(0)
        assert_delivered(lab, {"bank", "video", "factory", "port"})
        assert flips(lab) == [TUNNEL, TUNNEL + 4, TUNNEL, 0]


def test_an_earthquake_takes_a_node_of_one_area_and_a_passing_link_of_another():
    done = run("drill", COAST, "--fail", "earthquake", "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["problems"]) == (0, [])
    assert (report["recovery_id"], report["failed"]) == (EARTHQUAKE, ["earthquake"])
    services = report["services"]
    assert {name for name in services if services[name]["up"]} == {"bank", "port"}
    assert services["bank"]["planned"] == "recovered"
    assert services["port"]["lost"] == 0
