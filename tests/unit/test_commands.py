"""The commands that need no switches: their output, and their exit codes."""

import json
import shutil
import socket
import subprocess
import sys

import pytest

from areaflip.dataplane import ends, entries
from areaflip.model.errors import AreaflipError, InputError
from support import PAPER_32, PAPER_96, RING, SAMPLES, invoked, printed, run


def test_check_counts():
    counts = json.loads(run("check", PAPER_96, "--json").stdout)
    assert [counts[key] for key in ("nodes", "links", "areas", "services")] == [96, 172, 8, 7]


def test_warnings_keep_out_of_json(tmp_path):
    text = (SAMPLES / "network-v1.yaml").read_text()
    (tmp_path / "net.yaml").write_text(text.replace("attribute: vendor", "attribute: vendro"))
    done = run("plan", tmp_path / "net.yaml", "--json")
    assert 'no node has the tag "vendro" for the layers. Did you mean "vendor"?' in done.stderr
    summary = json.loads(done.stdout)
    assert summary["patterns"] == 7
    assert summary["seconds"] > 0


def test_show_prints_one_object_a_configuration():
    lines = run("show", RING, "--all", "--json").stdout.splitlines()
    assert [json.loads(line)["recovery_id"] for line in lines] == list(range(64))
    shown = json.loads(lines[2])
    assert shown["failed"] == ["north"]
    assert shown["services"]["across"] == {"path": ["w1", "m1", "m2", "e1"], "delay_ms": 7.0}
    assert shown["services"]["inner"] == {"path": None, "reason": "endpoint_down"}


def test_strict_fails_only_for_a_service_whose_ends_survive(tmp_path):
    assert run("plan", RING, "-o", tmp_path / "plan", "--strict").returncode == 1
    assert (tmp_path / "plan").exists()
    assert run("plan", SAMPLES / "network-v1.yaml", "--strict").returncode == 0


def test_verify_covers_both_flips():
    done = run("verify", PAPER_32, "--json")
    assert done.returncode == 0
    assert json.loads(done.stdout)["flips"].keys() == {"pointers", "selector"}


def test_verify_fails_for_faulty_tables(monkeypatch):
    monkeypatch.setattr(ends, "_PUSH", entries.PushVlan())
    result = invoked("verify", RING)
    assert type(result.exception) is AreaflipError
    assert 'recovery ID 0: IPv4 of "across"' in result.stdout
    assert "Verified" not in result.stdout


def test_export_keeps_any_name_inside_its_directory(tmp_path):
    (tmp_path / "net.yaml").write_text(RING.read_text().replace("w1", '"../[red]$(w1)"'))
    assert run("export", tmp_path / "net.yaml", "-o", tmp_path / "out").returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net.yaml", "out"]
    assert len(list((tmp_path / "out").iterdir())) == 3 * 13
    assert "3 files of other switches" in run("export", RING, "-o", tmp_path / "out").stderr
    assert "../[red]$(w1) > n1" in run("show", tmp_path / "net.yaml").stdout


@pytest.mark.parametrize(
    "command",
    [
        "check",
        "plan -o kept",
        "show",
        "verify",
        "export -o out",
        "controller",
        "lab",
        "drill --fail a",
    ],
)
def test_a_bad_file_exits_2_with_its_place_and_overwrites_nothing(tmp_path, command):
    (tmp_path / "bad.yaml").write_text(RING.read_text().replace("[o2, e1]", "[o2, e11]"))
    (tmp_path / "kept").write_text("precious")
    done = run(*command.split(), "bad.yaml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith('bad.yaml:32: link names the node "e11"')
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.yaml", "kept"]
    assert (tmp_path / "kept").read_text() == "precious"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("check missing.yaml", "No such file"),
        ("check .", "Is a directory"),
        ("plan ring.yaml -o ring.yaml", "is the input too"),
        ("plan ring.yaml -o nowhere/plan", "cannot be written"),
        ("show ring.yaml --failed nroth", 'Did you mean "north"'),
        ("show ring.yaml --id 64", "between 0 and 63"),
        ("show ring.yaml --id 1 --failed north", "not both"),
        ("show ring.yaml --node w11", 'Did you mean "w1"'),
        ("drill ring.yaml --fail ,", "at least one area"),
        ("drill ring.yaml --fail north --service acros", 'Did you mean "across"'),
        ("import topohub:topozoo/Abilene --areas 12", "has 11"),
        ("import topohub:topozoo/Abilene --capacity 10", "--capacity"),
        ("status --api nonsense", "not HOST:PORT"),
        ("drill ring.yaml", "--fail A,B"),
        ("drill ring.yaml --fail n1 --freeze", "areas only"),
        ("drill --chaos --fail north", "chooses for itself"),
        ("drill ring.yaml --chaos --generate", "in place of a NETWORK"),
        ("controller ring.yaml --tls-cert ring.yaml", "needs all of"),
        ("controller ring.yaml --etcd :2379 --state here", "in place of --state"),
        ("diff ring.yaml ring.yaml ring.yaml", "at most two"),
        ("flip", "--drain"),
        ("flip --drain=", "--drain"),
    ],
)
def test_bad_usage_is_explained(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.yaml").write_text(RING.read_text())
    error = invoked(*arguments.split()).exception
    assert isinstance(error, InputError)
    assert cause in str(error)
    assert (tmp_path / "ring.yaml").read_text() == RING.read_text()


def test_status_without_a_controller_says_so():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        done = run("status", "--api", f":{ours.getsockname()[1]}")
    assert done.returncode == 1
    assert "no controller answers" in done.stderr


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        taken = f"127.0.0.1:{ours.getsockname()[1]}"
        done = run("controller", RING, "--api", taken, "--token-file", tmp_path / "token")
    assert done.returncode == 2
    assert f"--api: cannot listen on {taken}" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "numba"}), (["verify", str(RING)], {"ryu", "os_ken", "mininet"})],
)
def test_commands_load_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "areaflip", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & unwanted


def test_the_doctor_says_how_to_get_what_is_missing(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name not in ("mnexec", "nsenter", "iperf3"))
    result = invoked("doctor")
    assert str(result.exception) == "The lab cannot run without mnexec, nsenter. Planning can"
    assert "To get mnexec: sudo apt-get install mininet\n" in result.stdout
    assert "To get iperf3: sudo apt-get install iperf3\n" in result.stdout


def test_wiring_lists_dpids_ports_and_vlans():
    listing = json.loads(printed("wiring", RING, "--json"))
    office = {"name": "office", "dpid": 0x10001, "area": None, "mininet_name": "office"}
    assert (listing["switches"][-1], len(listing["cables"])) == (office, 15)
    assert listing["services"][1]["ends"][0] == {"switch": "w1", "number": 2001, "vlan": 2}
    assert "beside   w1 port 2001 VLAN 2" in printed("wiring", RING)
