"""Fast reroute from the command line."""

import json

import pytest

import areaflip
from areaflip.model.errors import InputError
from areaflip.pipeline.plan_file import parse_plan
from areaflip.schemes.reroute.settings import settings_of
from support import METRO, RING, SAMPLES, invoked, printed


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
    assert tuple(vars(settings_of(network)).values()) == settings


@pytest.mark.parametrize("flag", ["--time-limit=soon", "--time-limit=-1", "--gap=2"])
def test_a_bad_flag_is_named(flag):
    error = invoked("plan", METRO, flag).exception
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
