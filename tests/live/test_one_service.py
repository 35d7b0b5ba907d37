"""One service comes, changes and goes, on real switches, while the others carry traffic."""

import json
import re
from dataclasses import replace

import pytest

from areaflip.controller.api.client import Client
from areaflip.formats.network_file import read_network
from areaflip.pipeline.plan_file import parse_plan
from labs import (
    ALL,
    assert_delivered,
    at_rest,
    command,
    losing_nothing,
    ofctl,
    running,
    write_counter,
)
from support import RING

NAME = "/new & 100%//é?"


def new_service_is_delivered(lab):
    """Its ports are those of other services, so the lab's tester is plugged into them."""
    lab.plan = replace(lab.plan, network=parse_plan(lab.controller.ask(Client.plan), "").network)
    assert_delivered(lab, {*ALL, NAME})


@pytest.mark.parametrize(("flip", "framework"), [("selector", "os-ken"), ("pointers", "ryu")])
def test_a_service_comes_changes_and_goes_and_no_other_loses_a_packet(flip, framework, tmp_path):
    (source := tmp_path / "ring.yaml").write_text(RING.read_text())
    add = "service", "add", NAME, "--ends", "office", "s2"
    with running(flip=flip, framework=framework) as lab:
        with losing_nothing(lab, sorted(ALL)):
            done = command(lab, *add, "--bandwidth=5G")
            assert (done.returncode, "has 5 Gbps free" in done.stderr) == (1, True)
            done = command(lab, *add, "--bandwidth=3M")
            assert "office:2001 VLAN 2 and s2:2001 VLAN 2, n1 > w1 > w2 > s1 > s2" in done.stdout
            writes = write_counter(lab)
            lab.kill_controller()
            lab.start_controller()
            assert (at_rest(lab, 0)["services"]["total"], writes()) == (7, 0)
            done = command(lab, "service", "change", NAME, "--bandwidth=7M", "--json")
            assert json.loads(done.stdout)["service"]["bandwidth_bps"] == 7_000_000
            assert re.findall("rate=([37])000 ", ofctl(lab, "dump-meters", "s2")) == ["7"]
            done = command(lab, "reload")
            assert (done.returncode, f'"{NAME}" is undone' in done.stderr) == (1, True)
        new_service_is_delivered(lab)

        assert json.loads(command(lab, "diff", source, "--json").stdout)["undone"] == [NAME]
        assert command(lab, "save", source).returncode == 0
        assert read_network(source) == lab.plan.network
        with losing_nothing(lab, sorted(ALL)):
            assert command(lab, "service", "remove", NAME).returncode == 0
            assert command(lab, "service", "remove", NAME).returncode == 2
        assert_delivered(lab, ALL)


def test_a_new_service_recovers_from_a_disaster_under_a_standby():
    with running(standbys=1) as lab:
        done = command(lab, "service", "add", NAME, "--ends", "w2", "e1", "--bandwidth=3M")
        assert "n1 > n2" in done.stdout
        new_service_is_delivered(lab)
        lab.kill_controller()
        lab.await_leader(lab.standbys)
        assert at_rest(lab, 0)["services"]["total"] == 7
        lab.fail(["north"])
        lab.wait_until_settled(2)
        assert_delivered(lab, {*ALL, NAME} - {"inner"})
