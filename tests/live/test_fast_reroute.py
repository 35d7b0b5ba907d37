"""Detours on real switches."""

import json
import re
from dataclasses import replace

import pytest

from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.traffic import Traffic
from areaflip.lab.waiting import wait_for
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.reroute.settings import METHODS
from areaflip.schemes.restoration.settings import RestorationSettings
from labs import assert_delivered, flips, running
from support import METRO, index_of, plan_of, run

PROTECTED = {"voice", "video", "feed"}


def alone(name, scheme):
    network = (plan := plan_of(METRO)).network
    service = replace(network.services[index_of(plan, name)], protection=scheme)
    return plan_network(replace(network, services=(service,)))


@pytest.mark.parametrize(
    ("scheme", "flip"), list(zip(METHODS, ("selector", "pointers"), strict=True))
)
def test_with_the_controller_killed_each_link_and_transit_node_fails_in_turn(scheme, flip):
    plan = alone("video", scheme)
    route, parts, (forth, _) = plan.outcome(0, 0), plan.network.elements, plan.protected_lsp(0, 0)
    assert max(map(forth.first_portion, range(len(forth.path)))) > 1, "some packet turns back"
    transit = route.nodes[1:-1]
    with (
        Emulator(plan, ControllerOptions(flip), apart=transit) as lab,
        Traffic(lab, [0]) as traffic,
    ):
        stream = traffic.streams[0]
        for name in (*map(parts.label, route.links), *transit):
            if lab.controller.process.poll() is None:
                lab.kill_controller()
            start = traffic.mark([0])[0]
            lab.fail([name])
            failed = len(stream.sent_at)
            wait_for(lambda n=failed: stream.is_up_since(n), f"traffic without {name}")
            traffic.mark([0])
            assert stream.loss(start, traffic.mark([0])[0]).outage_s is not None, name
            assert_delivered(lab, {"video"})
            lab.repair([name])
            if name in transit:  # it comes back empty
                lab.start_controller()
                lab.wait_until_settled(0, whole=True)
        assert not traffic.astray


def test_a_cut_is_left_to_the_switches_before_and_after_a_disaster():
    with running(METRO, restoration=RestorationSettings.of(scheme="none")) as lab:
        lab.fail(["a1-a2"])
        assert_delivered(lab, PROTECTED)
        wait_for(lambda: lab.status()["on_detour"], "the controller to see the cut")
        assert flips(lab) == []
        lab.fail(["north"])
        lab.wait_until_settled(2)
        assert_delivered(lab, PROTECTED | {"bulk"})
        lab.kill_controller()
        lab.fail(["b2-b3"])
        assert_delivered(lab, PROTECTED)
        lab.start_controller()


def test_a_site_falls_back_on_its_other_node():
    first = plan_of(METRO).outcome(0, index_of(plan_of(METRO), "feed")).nodes[0]
    done = run("drill", METRO, "--fail", first, "--kill-controller", "--json")
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert (report["failed_nodes"], report["controller_killed"]) == ([first], True)
    feed = report["services"]["feed"]
    assert (feed["planned"], feed["up"]) == ("detoured", True)


def test_no_flip_for_an_area_of_one_node(tmp_path):
    text = METRO.read_text().replace("a2: {area: north}", "a2: {area: hut}")
    text = text.replace("south]", "south, hut]").replace(
        "300 Mbps}", "300 Mbps, protection: haskin}"
    )
    (tmp_path / "net.yaml").write_text(text)
    done = run("drill", tmp_path / "net.yaml", "--fail", "hut")
    assert done.returncode == 0, done.stderr
    assert "area hut destroyed. No flip" in done.stdout
    assert "4 up during the disaster" in done.stdout


def test_the_prompt_fails_nodes_and_links():
    script = "fail a2\npingall\nrepair a2\nfail a1-a3\nfail east-port\npingall\nrepair\n"
    done = run("lab", METRO, input=script)
    assert 'no area, risk, node or link "a1-a3"' in done.stderr
    assert re.findall(r"(\w+): h\d -> h\d X", done.stdout) == ["feed"]
    assert re.findall(r"(\d+) of 12 answering", done.stdout) == ["11", "12", "12", "12"]
    assert "On a detour" in done.stdout
