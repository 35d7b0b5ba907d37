"""The plan file: whole after a round trip, readable for ever, and never half written."""

import io
import json
import os
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.areas.planner import plan_areas
from areaflip.formats.network_file import read_network
from areaflip.model.errors import InputError
from areaflip.model.lsp import Unprotected
from areaflip.model.plan import Reason
from areaflip.pipeline.plan_file import parse_plan, plan_bytes, write_plan
from areaflip.schemes.layers.layer_set import layers_of
from areaflip.schemes.reroute.settings import settings_of
from generate import networks
from support import PAPER_96, SAMPLES, plan_of, run

SAMPLE = (SAMPLES / "plan-v1.plan").read_bytes()
SAMPLE_3 = (SAMPLES / "plan-v3.plan").read_bytes()
LAYERED = (SAMPLES / "plan-v3-layers.plan").read_bytes()


def contents(plan):
    return plan.network, plan.recovery_ids, plan.routes, plan.choices.tolist(), plan.held.tolist()


def with_member(name, change, sample=SAMPLE):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(sample)) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return buffer.getvalue()


def test_version_1_opens_whole():
    plan = parse_plan(SAMPLE, "plan")
    assert plan.network == read_network(SAMPLES / "network-v1.yaml")
    assert plan.recovery_ids == (0, 1, 2, 3, 4, 5, 6)
    assert [plan.outcome(row, 0).nodes for row in range(3)] == [
        ("kanazawa", "tokyo"),
        ("kanazawa", "tokyo"),
        ("osaka", "tokyo"),
    ]
    assert (plan.outcome(2, 2).links, plan.outcome(2, 2).delay_us) == ((4, 2), 4000)
    assert plan.outcome(1, 1) is Reason.ENDPOINT_DOWN
    assert plan.held[1].tolist() == [False, True, True, True, True]


def test_version_2_opens_whole():
    plan = parse_plan((SAMPLES / "plan-v2.plan").read_bytes(), "plan")
    network = plan.network
    assert network == read_network(SAMPLES / "network-v1-risks.yaml")
    assert [(risk.nodes, risk.links) for risk in network.risks] == [(("b",), (0, 2)), ((), (0, 1))]
    assert network.probabilities == (0.001, 0.001, 0.001, 0.001, 0.02)
    assert (network.coverage, network.adjacent_only, network.max_areas_with_risk) == (0.9, True, 0)
    assert plan.recovery_ids == (0, 1, 2, 4, 8, 16)
    assert [plan.outcome(row, 0).links for row in (0, 4, 5)] == [(0,), (1,), (2, 3)]


def test_a_plan_without_the_newer_keys_is_written_as_before():
    def members(data):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    plan = plan_areas(read_network(SAMPLES / "network-v1.yaml"))
    assert members(plan_bytes(plan)) == members(SAMPLE)


@settings(max_examples=50)
@given(networks())
def test_a_plan_reads_back_equal(network):
    plan = plan_areas(network)
    assert contents(parse_plan(plan_bytes(plan), "plan")) == contents(plan)


def test_separate_runs_write_the_same_bytes(tmp_path):
    for seed in "12":
        run("plan", PAPER_96, "-o", tmp_path / seed, env=os.environ | {"PYTHONHASHSEED": seed})
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()
    assert (tmp_path / "1").stat().st_size < PAPER_96.stat().st_size


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("plan.json", lambda data: data.replace(b'"version":1', b'"version":4'), "Upgrade"),
        ("plan.json", lambda data: data.replace(b"[0,1,", b"[1,0,", 1), "recovery IDs"),
        ("plan.json", lambda data: data.replace(b'"kanazawa"', b'"11"'), "does not follow"),
        ("choices.i32", lambda data: data[:-4], "too short"),
        ("choices.i32", lambda data: data + bytes(4), "too long"),
        ("choices.i32", lambda data: b"\x63" + data[1:], "names no route"),
        ("choices.i32", lambda data: bytes(len(data)), "does not join its ends"),
    ],
)
def test_an_unsound_plan_is_refused(member, change, cause):
    with pytest.raises(InputError, match=f"^my.plan: .*{cause}"):
        parse_plan(with_member(member, change), "my.plan")


@settings(max_examples=500)
@given(st.integers(4, len(SAMPLE) - 1), st.binary(max_size=2), st.booleans())
def test_damage_is_refused_or_harmless(place, junk, cut):
    damaged = SAMPLE[:place] + (b"" if cut else junk + SAMPLE[place + len(junk) :])
    try:
        plan = parse_plan(damaged, "plan")
    except InputError:
        return
    assert contents(plan) == contents(parse_plan(SAMPLE, "plan"))


def test_a_failed_write_leaves_the_old_plan_and_no_litter(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan").write_bytes(SAMPLE)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_plan(plan_of(PAPER_96), tmp_path / "plan")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"plan": SAMPLE}


def test_version_3_opens_whole():
    plan = parse_plan(SAMPLE_3, "plan")
    network, arcs = plan.network, plan.network.arcs
    assert network == read_network(SAMPLES / "network-v1-reroute.yaml")
    assert [link.cost for link in network.links] == [1, 1, 2.5, 1, 1]
    assert (settings_of(network).paths, settings_of(network).time_limit_us) == (4, 30_000_000)
    forth, back = plan.protected_lsp(0, 0)
    assert arcs.names(forth.path) == ["a", "b", "c", "d"]
    assert [way and arcs.names(way) for way in forth.detours] == [
        ["a", "e", "c"],
        ["b", "a", "e", "c"],
        (),
    ]
    assert back.lacks == (Unprotected.TOPOLOGY, Unprotected.NONE, Unprotected.NONE)
    assert not any(plan.protected_lsp(plan.row(2), 0)[0].detours)


def test_a_plan_from_before_fast_reroute_says_that_it_protects_nothing():
    raw = json.loads(run("show", SAMPLES / "plan-v1.plan", "--json").stdout)["services"]["raw"]
    assert raw["detours"] == []
    assert {part["reason"] for part in raw["unprotected"]} == {"unplanned"}


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("guards.json", lambda data: data.replace(b"[4,6]", b"[4,99]", 1), "does not lead"),
        ("guards.json", lambda data: data.replace(b"[4,6]", b"[4]", 1), "does not lead"),
        (
            "guards.json",
            lambda data: data.replace(b'"guards":[[0,1]', b'"guards":[[0,9]'),
            "no lane",
        ),
        ("guards.json", lambda data: data[:-9], "guards.json"),
        ("guards.i32", lambda data: data[:-4], "too short"),
        ("guards.i32", lambda data: bytes(len(data)), "another route"),
    ],
)
def test_unsound_detours_are_refused(member, change, cause):
    with pytest.raises(InputError, match=f"^my.plan: .*{cause}"):
        parse_plan(with_member(member, change, SAMPLE_3), "my.plan")


def test_version_3_with_layers_opens_whole():
    plan = parse_plan(LAYERED, "plan")
    network, layers = plan.network, layers_of(plan)
    assert network == read_network(SAMPLES / "network-v1-layers.yaml")
    assert (network.metric, network.settings["restoration"].back_off_us) == ("path-count", 20_000)
    assert (layers.sets.safe, plan.table_ids[len(plan.patterns) :]) == (
        (set(), {0}, {1}, {2, 3}),
        (2, 4, 6),
    )
    assert network.arcs.names(layers.path_in(2, 0, 2)) == ["a", "d", "c"]
    assert layers.allowance_bps == [900 * 10**6] * 2 + [10**9] * 2


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("layers.json", lambda data: data.replace(b"[2,3]", b"[2,9]"), "another network"),
        ("layers.json", lambda data: data[:-9], "layers.json"),
        ("layers.i32", lambda data: data[:-4], "too short"),
        ("layers.i32", lambda data: data[:4] + b"\2\0\0\0\3" + data[9:], "does not lead"),
    ],
)
def test_unsound_layers_are_refused(member, change, cause):
    with pytest.raises(InputError, match=f"^my.plan: .*{cause}"):
        parse_plan(with_member(member, change, LAYERED), "my.plan")
