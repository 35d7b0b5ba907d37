"""The controller on each framework, with real switches that misbehave."""

import json
import re

import pytest

from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.traffic import Traffic
from areaflip.lab.waiting import wait_for
from labs import ALL, assert_delivered, command, flips, ofctl, packets_sent, running
from support import RING, SAMPLES, plan_of

both_frameworks = pytest.mark.parametrize("framework", ["ryu", "os-ken"])


@both_frameworks
def test_an_operator_drains_and_releases_without_losing_a_packet(framework):
    with running(framework=framework) as lab, Traffic(lab, everyone := range(6)) as traffic:
        assert command(lab, "flip", "--drain", "outer", token="wrong").returncode == 2
        state = json.loads(command(lab, "flip", "--drain", "outer", "--json").stdout)
        assert (state["recovery_id"], state["drained_areas"]) == (4, ["outer"])
        wait_for(lambda: packets_sent(lab, "m2") > 100, "traffic in the middle")
        assert re.search(r"Drained areas +outer", command(lab, "status").stdout)
        assert command(lab, "flip", "--release", "outer").returncode == 0
        stops = traffic.mark(everyone)
        assert flips(lab) == [4, 0]
        assert [s.loss(0, stops[i]).lost for i, s in traffic.streams.items()] == [0] * 6


@both_frameworks
def test_a_stuck_switch_delays_no_other(framework, tmp_path):
    stuck = "  - {name: stuck, ends: [s1, e1], bandwidth: 1 Mbps}\n"  # by the north
    (tmp_path / "net.yaml").write_text(RING.read_text() + stuck)
    with running(tmp_path / "net.yaml", framework=framework) as lab:
        lab.fabric.instance_of("s1").freeze()
        lab.fail(["north"])
        wait_for(
            lambda: [flip["waiting_for"] for flip in lab.status()["flips"]] == [["s1"]],
            "all others to confirm",
        )
        assert_delivered(lab, {"across", "beside", "homed"})
        lab.fabric.instance_of("s1").freeze(False)
        lab.wait_until_settled(2)
        assert_delivered(lab, ALL - {"inner"} | {"stuck"})


@pytest.mark.parametrize(
    ("framework", "stock_apps"), [("ryu", ("ryu.app.simple_switch_13",)), ("os-ken", ())]
)
def test_other_apps_run_beside_it(framework, stock_apps):
    apps = (str(SAMPLES / "neighbour_app.py"), *stock_apps)
    with running(framework=framework, apps=apps) as lab:
        assert "cookie=0x777" in ofctl(lab, "dump-flows", "w1")
        assert ("priority=0 actions=CONTROLLER" in ofctl(lab, "dump-flows", "w1")) == bool(
            stock_apps
        )
        lab.fail(["north"])
        lab.wait_until_settled(2)
        assert_delivered(lab, ALL - {"inner"})


@both_frameworks
def test_a_full_table_is_reported_in_words_and_filled_once_there_is_room(framework):
    with Emulator(plan_of(RING), ControllerOptions(framework=framework)) as lab:
        instance = lab.fabric.instance_of("w1")
        limit = "--id=@t create Flow_Table flow_limit=3 -- set Bridge w1 flow_tables:0=@t"
        instance.run("ovs-vsctl", *limit.split())
        instance.power_off()
        instance.power_on()
        words = wait_for(lambda: lab.status()["switches"]["errors"].get("w1"), "the error")
        assert re.match(r"refused the flow table=0,.*: its flow table is full", words)
        assert not lab.status()["ready"]
        assert words in lab.controller.log()
        instance.run("ovs-vsctl", "clear", "Bridge", "w1", "flow_tables")
        lab.wait_until_settled(0)
        assert_delivered(lab, ALL)


@both_frameworks
def test_a_flip_that_a_switch_refuses_is_mended(framework):
    with Emulator(plan_of(RING), ControllerOptions("pointers", framework)) as lab:
        ofctl(lab, "del-groups", "w1", "group_id=2")
        lab.fail(["north"])
        lab.wait_until_settled(2)
        assert re.search(r'"w1" refused .*has been deleted', lab.controller.log())
        assert_delivered(lab, ALL - {"inner"})
