"""Fast reroute and its study, from the command line."""

import csv
import json

import networkx as nx
import pytest
from typer.testing import CliRunner

import areaflip
from areaflip.cli.main import app
from areaflip.formats.plan_file import parse_plan
from areaflip.model.errors import InputError
from areaflip.studies.reroute import cases
from support import METRO, RING, SAMPLES, run


def printed(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_plan_names_what_is_not_protected():
    report = json.loads(printed("plan", METRO, "--json"))["protection"]
    assert report["healthy"] == {"full": 2, "partial": 1, "none": 0}
    assert report["unprotected"] == {
        "feed": [
            {"kind": "node", "name": "east", "reason": "topology"},
            {"kind": "link", "name": "east-port", "reason": "topology"},
        ]
    }
    assert 0 < report["spare_bps"] < report["spare_if_dedicated_bps"]
    assert "feed  node east (topology), link east-port (topology)" in printed("plan", METRO)


def test_show_and_analyze_say_where_a_recovery_route_is_not_protected():
    shown = json.loads(printed("show", METRO, "--failed", "north,centre", "--json"))["services"]
    assert shown["video"]["path"] == ["west", "c1", "c2", "east"]
    assert [part["name"] for part in shown["video"]["unprotected"]][:2] == ["west-c1", "c1"]
    assert "protection" not in shown["bulk"]
    assert "without link west-b1 or node b1: west > c1" in printed(
        "show", METRO, "--failed", "north", "--detours"
    )
    rows = json.loads(printed("analyze", METRO, "protection", "--json"))["protection"]
    assert [(row["service"], row["patterns_exposed"]) for row in rows][:2] == [
        ("feed", 6),
        ("voice", 3),
    ]


def test_flags_take_the_place_of_the_files_settings(tmp_path):
    flags = "--protection one-to-one --objective delay --sharing dedicated --candidates paper"
    flags += " --paths 7 --u-paths fixed --max-first-portion 2 --time-limit 90 --gap 5%"
    printed("plan", RING, "-o", tmp_path / "plan", *flags.split())
    network = parse_plan((tmp_path / "plan").read_bytes(), "plan").network
    assert {service.protection for service in network.services} == {"one-to-one"}
    settings = ("delay", "dedicated", "paper", 7, "fixed", 2, 90_000_000, 0.05)
    assert tuple(vars(network.reroute).values()) == settings


@pytest.mark.parametrize("flag", ["--time-limit=soon", "--time-limit=-1", "--gap=2"])
def test_a_bad_flag_is_named(flag):
    error = CliRunner().invoke(app, ["plan", str(METRO), flag]).exception
    assert isinstance(error, InputError)
    assert str(error).startswith(flag.partition("=")[0])


def test_from_adds_a_service_and_tells_of_one_whose_link_has_gone(tmp_path):
    printed("plan", SAMPLES / "network-v1-reroute.yaml", "-o", tmp_path / "old")
    text = (SAMPLES / "network-v1-reroute.yaml").read_text()
    text = text.replace("recovery:", "  - {name: new, ends: [e, d], bandwidth: 1 Mbps}\nrecovery:")
    for more, moved in (("", []), ("  - {ends: [a, b]}\n", ["guarded", "plain"])):
        (tmp_path / "new.yaml").write_text(text.replace(more, ""))
        command = ["plan", tmp_path / "new.yaml", "--from", tmp_path / "old"]
        report = json.loads(printed(*command, "--json"))["from"]
        assert (report["added"], report["moved"]) == (1, moved)
        assert "would not pay" in printed(*command)


def test_link_costs_and_settings_go_through_networkx():
    network = areaflip.read_network(SAMPLES / "network-v1-reroute.yaml")
    assert areaflip.from_networkx(areaflip.to_networkx(network)) == network


def test_the_studys_networks_are_as_the_paper_says():
    mesh, others = cases.mesh(), [cases.molecule(0), cases.maze(0)]
    assert (len(mesh.network.nodes), len(mesh.network.links)) == (49, 83)
    assert [mesh.demands[n].ends for n in (0, 10)] == [(9, 27), (44, 9)]
    for network, demands in (mesh, *others):
        assert nx.is_biconnected(nx.Graph(link.nodes for link in network.links))
        assert len(demands) == 20
    assert cases.maze(1).demands != cases.maze(0).demands


def test_the_quick_study_gives_every_table_with_csv_and_plots(tmp_path):
    rows = json.loads(run("study", "reroute", "--quick", "--json", "-o", tmp_path).stdout)
    assert {row["table"] for row in rows} >= {"I", "II", "III", "IV"}
    assert {row["network"] for row in rows} == {"Mesh", "Molecule", "Maze"}
    mesh = {
        (r["scheme"], r["sharing"]): r
        for r in rows
        if (r["table"], r["network"]) == ("schemes", "Mesh")
    }
    assert {row["accepted"] for row in mesh.values()} == {20}
    for sharing in ("shared", "dedicated"):
        makam, haskin = mesh["makam", sharing], mesh["haskin", sharing]
        assert makam["reserved_mbps"] < haskin["reserved_mbps"]
        assert makam["max_recovery_ms"] > haskin["max_recovery_ms"] == 40
    with (tmp_path / "reroute.csv").open() as file:
        assert [float(r["residual_mbps"]) for r in csv.DictReader(file)] == [
            r["residual_mbps"] for r in rows
        ]
    assert [plot.read_bytes()[:4] for plot in tmp_path.glob("*.png")] == [b"\x89PNG"] * 5


def test_a_study_of_a_users_network_repeats_and_keeps_its_name_as_text(tmp_path):
    (tmp_path / "net.yaml").write_text(METRO.read_text().replace("name: metro", r"name: =$\bad$"))
    command = ["study", "reroute", tmp_path / "net.yaml", "--quick", "--seed", 5, "--csv"]
    text = printed(*command, "-o", tmp_path / "out")
    assert text == (tmp_path / "out" / "reroute.csv").read_text() == printed(*command)
    assert "\"'=$" in text
