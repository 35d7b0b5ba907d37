"""Failures that take no carrier away: frozen switches, flapping, and cables in the wrong ports."""

import json

from areaflip.lab.waiting import wait_for
from labs import ALL, assert_delivered, command, flips, running
from support import RING, run


def test_bfd_finds_a_frozen_area():
    done = run("drill", RING, "--fail", "north", "--freeze", "--bfd", 300, "--json")
    report = json.loads(done.stdout)
    assert (report["ok"], report["recovery_id"]) == (True, 2), report["problems"]


def test_an_area_that_flaps_must_be_steady_for_longer():
    with running(wait_to_restore_s=5, max_wait_s=60) as lab:
        lab.fail(["north"])
        lab.wait_until_settled(2)
        lab.repair(["north"])
        lab.wait_until_settled(0)
        lab.fail(["north"])
        assert lab.wait_until_settled(2)["damped"] == {"north": 10}
        assert flips(lab) == [2, 0, 2]


def test_swapped_cables_are_named_until_they_are_put_right():
    with running() as lab:

        def plug(north, middle):
            words = f"set Interface w1-2 ofport_request={north} -- "
            words += f"set Interface w1-3 ofport_request={middle}"
            lab.fabric.instance_of("w1").run("ovs-vsctl", *words.split())

        plug(3, 2)
        wait_for(lambda: len(lab.status()["miswired"]) == 4, "all four ports to be reported")
        words = 'port 2 of "w1" leads to port 1 of "m1", not to port 1 of "n1"'
        assert words in command(lab, "status").stdout
        assert words in lab.controller.log()
        plug(2, 3)
        wait_for(lambda: not lab.status()["miswired"], "the reports to end")
        lab.wait_until_settled(0, whole=True)
        assert_delivered(lab, ALL)
