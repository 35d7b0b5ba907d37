"""``demo``, ``drill`` and ``lab`` as a user runs them, and a drill's power to fail."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from areaflip.lab.drill import drill
from areaflip.schemes.restoration.path_finder import PathFinder
from areaflip.schemes.restoration.settings import RestorationSettings
from labs import NO_PATHS_APP, running
from support import METRO, RING, run


def test_the_demo_recovers_the_96_switches():
    done = run("demo")
    assert done.returncode == 0, done.stderr
    assert "Starting 96 switches in 8 areas" in done.stderr
    assert re.search(r"areas 1, 3, 6 destroyed. Recovery ID 0 ->.* 37 in", done.stdout)
    assert re.search(r"P1 +recovered +[\d.]+ ms +[\d,]+ +\d+ +[\d.]+ ms", done.stdout)
    for moment in ("failure", "first evidence", "decision", "last barrier", "first packet"):
        assert f" ms  {moment}" in done.stdout


def test_germany50_with_its_662_demands(tmp_path):
    run("import", "topohub:sndlib/germany50", "--areas", 8, "-o", tmp_path / "germany50.yaml")
    done = run("drill", tmp_path / "germany50.yaml", "--fail", "1,3,7", "--json")
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert (report["recovery_id"], len(report["services"]), report["timed_services"]) == (
        69,
        662,
        8,
    )
    recovered = [entry for entry in report["services"].values() if entry["planned"] == "recovered"]
    assert len(recovered) > 8
    assert all(entry["up"] for entry in recovered)


def test_the_prompt():
    script = """\
        source nowhere
        fail nroth
        fail north
        h1 ping -c1 -w20 h2
        pingall
        iperf h1 h3
        iperf h2 h1
        sh areaflip status --json
        repair
        drain outer --force
        release
        exit
    """
    done = run("lab", RING, input=script)
    assert done.returncode == 0
    assert 'Did you mean "north"' in done.stderr
    assert re.findall(r"Recovery ID +(\d+)", done.stdout) == ["2", "0", "4", "0"]
    assert "bytes from 10.0.1.2" in done.stdout
    assert "nowhere: cannot be read" in done.stderr
    assert "two hosts of one service" in done.stderr
    assert "bits/sec" in done.stdout
    assert "inner: h9 -> h10 X" in done.stdout
    assert '"failed_areas": ["north"]' in done.stdout


def test_a_drill_fails_when_a_recovery_route_is_broken():
    with running(restoration=RestorationSettings.of(scheme="none")) as lab:
        lab.silence("m1-m2")
        problems = drill(lab, ["north"], [0]).problems
    assert problems == [
        "1 service did not stop losing packets: across",
        "3 services down during the disaster, against the plan: across, beside, homed",
        "by the oracle, 3 services down that should be up: across, beside, homed",
    ]


def test_a_drill_fails_when_a_service_is_up_that_the_plan_gave_up():
    with running(restoration=RestorationSettings.of(scheme="none")) as lab:
        gloomy = lab.plan.choices.copy()
        gloomy[lab.plan.row(2), 0] = -4
        lab.plan = replace(lab.plan, choices=gloomy, held=np.zeros_like(lab.plan.held))
        problems = drill(lab, ["north"], []).problems
    assert problems == ["1 service up during the disaster, against the plan: across"]


@pytest.mark.parametrize(
    ("path", "link", "lost"),
    [(RING, "o1-o2", "3 services"), (METRO, "a1-a2", "1 service")],
    ids=["ring", "metro"],
)
def test_a_drill_fails_when_the_forecast_shares_the_controllers_bug(monkeypatch, path, link, lost):
    monkeypatch.setattr(PathFinder, "find", lambda *_, **__: ())
    with running(path, apps=(NO_PATHS_APP,)) as lab:
        (problem,) = drill(lab, [link], []).problems
    assert problem.startswith(f"by the oracle, {lost} down that should be up: ")
