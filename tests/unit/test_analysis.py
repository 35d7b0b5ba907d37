"""What ``check`` and ``analyze`` tell, held against brute force."""

import csv
import json
from dataclasses import replace
from math import prod

import networkx as nx
import pytest
from hypothesis import given, settings

from areaflip.analysis import upgrades
from areaflip.analysis.availability import availability
from areaflip.analysis.weaknesses import find_weaknesses
from areaflip.areas.planner import plan_areas
from areaflip.areas.stand_in import best_row
from areaflip.model.plan import Reason
from generate import networks
from support import COAST, RING, SAMPLES, network_from, plan_of, run


def joined_pairs(network, dead=(), cut=()):
    graph = nx.Graph(link.nodes for n, link in enumerate(network.links) if n not in cut)
    graph.remove_nodes_from(dead)
    return {(a, b) for part in nx.connected_components(graph) for a in part for b in part if a != b}


@given(networks(most_nodes=12))
def test_weaknesses_are_just_what_parts_two_surviving_nodes(network):
    found, before = find_weaknesses(network), joined_pairs(network)
    links = enumerate(network.links)
    assert found.bridges == [x.nodes for n, x in links if joined_pairs(network, cut=[n]) != before]
    harm = {a: ([n.name for n in network.nodes if n.area == a], ()) for a in network.areas}
    harm |= {risk.name: (risk.nodes, risk.links) for risk in network.risks}
    assert [*found.splitting_areas, *found.splitting_risks] == [
        name
        for name, (dead, cut) in harm.items()
        if joined_pairs(network, dead, cut) != {p for p in before if not set(p) & set(dead)}
    ]


def test_check_names_what_cannot_be_protected(tmp_path):
    text = (SAMPLES / "network-v1.yaml").read_text().replace("[osaka, kanazawa]}", "[tokyo, 11]}")
    (tmp_path / "n").write_text(text.replace("11: {area: east", "11: {area: north"))
    found = json.loads(run("check", tmp_path / "n", "--json").stdout)["unprotectable"]
    assert found["single_homed_sites"] == {"store": "11"}
    assert (found["bridges"], found["splitting_areas"]) == ([["tokyo", "11"]], {"east": ["11"]})
    assert "east cuts off 1 node: 11" in run("check", tmp_path / "n").stdout
    (tmp_path / "n").write_text(text)
    assert "office, with east" in run("check", tmp_path / "n").stdout


@settings(max_examples=50)
@given(networks(crowded=False, max_failed_areas=1))
def test_true_availability_lies_within_the_bounds(network):
    chances = [0.01 * n for n in range(1, len(network.domains.bit) + 1)]
    plan = plan_areas(replace(network, probabilities=tuple(chances)))
    odds, true, covered = availability(plan), 0, 0
    for pattern in range(2 ** len(chances)):
        chance = prod(p if pattern >> n & 1 else 1 - p for n, p in enumerate(chances))
        true += chance * plan.survivors(best_row(plan, pattern), pattern)
        covered += chance * (pattern in plan.rows)
    assert odds.covered == pytest.approx(covered)
    assert (odds.at_least - 1e-12 <= true).all()
    assert (true <= odds.at_most + 1e-12).all()
    assert odds.at_most - odds.at_least == pytest.approx(1 - covered, abs=1e-12)


@pytest.mark.parametrize("tries", [0, upgrades._TRIES])
@given(networks())
def test_with_the_advised_capacity_no_service_is_refused(monkeypatch, tries, network):
    monkeypatch.setattr(upgrades, "_TRIES", tries)
    plan, links = plan_areas(network), list(network.links)
    advice = upgrades.find_upgrades(plan)
    assert bool(advice) == (plan.choices == Reason.CAPACITY).any()
    for upgrade in advice:
        links[upgrade.link] = replace(links[upgrade.link], capacity_bps=upgrade.needs_bps)
    assert not (plan_areas(replace(network, links=tuple(links))).choices == Reason.CAPACITY).any()


def test_the_advice_takes_a_longer_way_that_is_nearly_wide_enough():
    links = {
        "ab": "10G",
        "bz": "10G",
        "ac": "1G",
        "cz": "1G",
        "ad": "9.9G",
        "de": "10G",
        "ez": "10G",
    }
    network = network_from(
        nodes={name: {"area": "storm" if name == "b" else "calm"} for name in "abcdez"},
        links=[{"ends": list(ends), "capacity": capacity} for ends, capacity in links.items()],
        services=[{"name": "s", "ends": ["a", "z"], "bandwidth": "10G"}],
    )
    (upgrade,) = upgrades.find_upgrades(plan_areas(network))
    assert (upgrade.link, upgrade.needs_bps, upgrade.services) == (4, 10**10, {0})


def test_the_four_answers_for_the_coast():
    done = run("analyze", COAST, "--json", "--budget", 40)
    assert (done.returncode, "1 switch (tokyo)" in done.stderr) == (1, True)
    answers = json.loads(done.stdout)
    worst, weakest = answers["patterns"][0], answers["services"][0]
    assert (worst["failed"], worst["stranded_bps"], worst["capacity"]) == (["tunnel"], 9 * 10**8, 1)
    assert (weakest["service"], weakest["stranded_by"]) == ("video", ["tunnel"])
    assert weakest["availability"] == pytest.approx(1 - 0.001 - 3 * 0.0001, abs=1e-5)
    (link,) = answers["links"]
    assert (link["from"], link["to"], link["more_bps"]) == ("kanazawa", "niigata", 5 * 10**8)
    assert len(answers["patterns"]) == len(plan_of(COAST).patterns)


def test_table_sizes_are_the_lines_that_export_writes(tmp_path):
    run("export", RING, "-o", tmp_path)
    for row in json.loads(run("analyze", RING, "tables", "--json").stdout)["tables"]:
        for kind in ("flows", "groups", "meters"):
            assert row[kind] == len((tmp_path / f"{row['switch']}.{kind}").read_text().splitlines())


def test_csv_holds_the_same_rows_and_no_formula(tmp_path):
    (tmp_path / "n").write_text(COAST.read_text().replace("video", '"=SUM(1,2)"'))
    assert "  =SUM(1,2)  " in run("analyze", tmp_path / "n", "-o", tmp_path).stdout
    printed = run("analyze", tmp_path / "n", "services", "--csv").stdout
    assert printed == (tmp_path / "services.csv").read_text()
    rows = list(csv.DictReader(printed.splitlines()))
    assert [row["service"] for row in rows] == ["'=SUM(1,2)", "factory", "bank", "port"]
    assert len(list(tmp_path.glob("*.csv"))) == 4


def test_plan_reports_coverage_and_show_gives_the_stand_in(tmp_path):
    flags = ["--max-failed-areas", 1, "--failure-probability", "1%", "--coverage", "0.9999"]
    done = run("plan", RING, *flags, "--json", "-o", tmp_path / "p")
    summary, once = json.loads(done.stdout), 0.01 * 0.99**5
    assert summary["probability_covered"] == pytest.approx(0.99**6 + 6 * once)
    assert summary["availability"]["across"] == pytest.approx(0.99**6 + 4 * once)
    assert "cover only 99.853%" in done.stderr
    shown = json.loads(run("show", tmp_path / "p", "--failed", "north,south", "--json").stdout)
    assert (shown["failed"], shown["stands_in"]) == (["north", "south"], ["north"])
    assert shown["services"]["across"]["path"] == ["w1", "m1", "m2", "e1"]
    assert shown["services"]["aside"]["reason"] == "endpoint_down"
