"""Restoration on real switches."""

import json
import re

import pytest

from areaflip.lab.waiting import wait_for
from areaflip.schemes.restoration.ospf_capture import parse_capture
from areaflip.schemes.restoration.settings import RestorationSettings
from labs import assert_delivered, flips, ofctl, running
from support import PAPER_32, ROOT, run

GRID = ROOT / "tests" / "samples" / "domains.yaml"
EVERYONE = {"along", "across", "inside", "homed"}


def entries(lab):
    """All that the switches hold, without the counters."""
    return {
        (switch, line)
        for switch in lab.plan.network.dpids
        for command in (["dump-flows", "--no-stats"], ["dump-groups"], ["dump-meters"])
        for line in ofctl(lab, command[0], switch, *command[1:]).splitlines()
    }


def restored(lab):
    return lab.status()["restoration"]["restored"]


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        (RestorationSettings(), {"framework": "os-ken"}),
        (RestorationSettings.of(metric="path-count"), {"flip": "pointers"}),
        (RestorationSettings.of(scheme="hierarchical"), {}),
        (RestorationSettings.of(scheme="hierarchical", abstraction="simple-node", cost="hops"), {}),
        (RestorationSettings.of(scheme="crankback", back_off_us=50_000), {}),
        (RestorationSettings.of(scheme="crankback", restart="intermediate"), {}),
    ],
    ids=["central", "path-count", "full-mesh", "simple-node", "end-to-end", "intermediate"],
)
def test_traffic_returns_after_unrelated_cuts_and_the_repair_leaves_nothing(settings, options):
    with running(GRID, restoration=settings, **options) as lab:
        before = entries(lab)
        lab.fail(cuts := ["a2-b1", "d1-d2", "b2-d2"])
        assert_delivered(lab, EVERYONE)
        wait_for(lambda: restored(lab).keys() == EVERYONE, "all to be restored")
        assert entries(lab) > before
        lab.repair(cuts)
        lab.wait_until_settled(0, whole=True)
        assert_delivered(lab, EVERYONE)
        assert (entries(lab), flips(lab)) == (before, [])


def test_a_restored_route_is_cut_in_its_turn_and_then_an_area_is_lost():
    with running(GRID) as lab:
        lab.fail(["a2-b1"])
        path = wait_for(lambda: restored(lab).get("along"), "a first route")["path"]
        lab.fail(["-".join(path[-2:])])
        assert_delivered(lab, EVERYONE)
        assert restored(lab)["along"]["path"] != path
        lab.repair(lab.plan.network.elements.labels(lab.broken))
        lab.fail(["a1-a2", "c"])
        lab.wait_until_settled(4)
        assert_delivered(lab, EVERYONE - {"across"})


def test_a_drill_times_the_restored():
    route = json.loads(run("show", PAPER_32, "--json").stdout)["services"]["P1"]["path"]
    done = run("drill", PAPER_32, "--fail", f"{route[1]}-{route[2]},{route[-2]}")
    assert done.returncode == 0, done.stderr
    assert re.search(r"P1 +restored +[\d.]+ ms +[\d,]+ +\d+ +[\d.]+ ms", done.stdout)
    assert "the switches have confirmed them all" in done.stdout


def test_the_live_database_shows_the_cut_and_the_restored_routes(tmp_path):
    script = f"fail d1-d2\nsh areaflip lsdb -o {tmp_path}/te.pcap\n"
    assert re.search("Restored .*inside", run("lab", GRID, input=script).stdout)
    paths = {x[:2]: x.paths for x in parse_capture((tmp_path / "te.pcap").read_bytes(), "te")}
    assert ("d1", "d2") not in paths
    assert paths["d1", "d3"] == paths["d3", "d1"] >= 1
