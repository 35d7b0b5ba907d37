"""What a controller stores, and how it starts from that."""

import json
import re
import shutil
import signal
import socket
import subprocess
from string import Template
from types import SimpleNamespace

import pytest

from areaflip.cli.sources import load_plan
from areaflip.controller.decisions.drains import Drained
from areaflip.controller.plans.preparing import PlanLoader
from areaflip.controller.plans.startup import OtherNetwork, starting_plan
from areaflip.controller.state.directory import Directory
from areaflip.controller.state.store import PlanRevision, StateStore
from areaflip.dataplane.entries import FlipMode
from areaflip.dataplane.ofctl import entry_text
from areaflip.formats.network_file import read_network
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import AreaflipError, InputError
from areaflip.pipeline.planner import plan_network
from controllers import controller, free_addresses
from support import AREAFLIP, MIXED, RING, ROOT, SAMPLES, run

SAMPLE = SAMPLES / "state-v1"
UNIT = (ROOT / "packaging" / "areaflip.service").read_text()


def test_a_state_of_version_1_gives_the_very_entries_that_its_switches_hold():
    """It was stored after a reload, so its numbers are not those of a fresh plan."""
    store = StateStore(Directory(SAMPLE))
    record = store.record()
    assert record.drains == Drained(("south",), ())
    program = PlanLoader("", None, list(FlipMode)).stored(store.revision(record)).program
    found = {
        f"{mode.value} {switch}": sorted(map(entry_text, load.entries.values()))
        for mode, loads in program.loads.items()
        for switch, load in loads.items()
        if switch in ("b1", "office")
    }
    for entries in (found["pointers b1"], found["selector b1"]):  # nodes have gained one flow
        entries.remove(next(text for text in entries if "mpls_label=13," in text))
    held = (SAMPLES / "state-v1-entries.json").read_text()
    held = re.sub(r"(?<=burst_size=)\d+", lambda burst: str(3 * int(burst[0])), held)  # from 0.1 s
    assert found == json.loads(held)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("state.json", lambda data: data[:40], "state.json: the controller's state is damaged"),
        ("state.json", lambda data: data.replace(b'": 1', b'": 2'), "is of version 2"),
        ("state.json", lambda data: data.replace(b'"plan": "', b'"plan": "../'), "plan: String"),
        ("*.plan", lambda data: data + b" ", r"\.plan: .* it has been changed"),
        ("*.numbers", None, r"\.numbers: .* it is missing"),
    ],
)
def test_a_damaged_state_is_named(tmp_path, name, change, cause):
    (path,) = shutil.copytree(SAMPLE, tmp_path / "state").glob(name)
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    store = StateStore(Directory(tmp_path / "state"))
    with pytest.raises(InputError, match=cause):
        store.revision(store.record())


@pytest.mark.parametrize("writes", range(4))
def test_a_crash_at_any_write_leaves_the_old_state_or_the_new(tmp_path, writes):
    class Crashing(Directory):
        def write(self, name, data):
            if next(countdown) <= 0:
                raise AreaflipError("crash")
            super().write(name, data)

    old, new = (
        PlanRevision(b"old", {"a": [(1, 2)]}, "x"),
        PlanRevision(b"new", {"a": [(2, 3)]}, "y"),
    )
    store, countdown = StateStore(Crashing(tmp_path)), iter(range(3 + writes, -9, -1))
    store.save(old, Drained())
    try:
        store.save(new, Drained())
    except AreaflipError:
        new = old
    after = StateStore(Directory(tmp_path))
    assert after.revision(after.record()) == new
    assert new is old or len(list(tmp_path.iterdir())) == 3


@pytest.mark.slow
def test_a_drain_outlives_a_changed_file_and_a_bad_reload_changes_nothing(tmp_path):
    (source := tmp_path / "net.yaml").write_text(RING.read_text())
    with controller(source, tmp_path, "--framework=os-ken") as running:
        running.client.flip(["north"], [])
        running.client.reload(b"PK not a plan")
        wait_for(lambda: running.client.status()["reload"]["stage"] == "failed", "the refusal")
        assert "the plan that was sent: " in run("status", f"--api={running.api}").stdout
    source.write_text(RING.read_text().replace("[west, north,", "[north, west,"))
    with controller(source, tmp_path) as running:
        state = running.client.status()
    assert (state["drained_areas"], state["recovery_id"]) == (["north"], 1)
    source.write_text("nodes: [")
    with controller(source, tmp_path, "--framework=os-ken") as running:
        assert running.client.status()["plan"] == state["plan"]
        assert "Running the stored plan instead" in running.log.read_text()


def test_a_write_whose_answer_is_lost_is_put_right(tmp_path):
    class Mute(Directory):
        def write(self, name, data):
            super().write(name, data)
            if b"outer" in data:
                raise AreaflipError("no answer")

    store, revision = StateStore(Mute(tmp_path)), PlanRevision(b"plan", {}, "")
    store.save(revision, Drained())
    with pytest.raises(AreaflipError):
        store.save(revision, Drained(("outer",)))
    store.save(revision, Drained())
    assert store.record().drained == ()


@pytest.mark.parametrize("files", ["*.plan", "*.numbers", "state.json", "*"])
@pytest.mark.parametrize("spoil", [None, bytes.swapcase], ids=["deleted", "changed"])
def test_what_is_lost_under_a_running_controller_is_written_again(tmp_path, files, spoil):
    store, revision = StateStore(Directory(tmp_path)), PlanRevision(b"plan", {"a": [(1, 2)]}, "")
    assert store.save(revision, Drained(("north",))) == []
    for path in (paths := set(tmp_path.glob(files))):
        path.write_bytes(spoil(path.read_bytes())) if spoil else path.unlink()
    assert set(store.save(revision, Drained(("north",)))) == set(map(str, paths))
    assert (store.revision(store.record()), store.record().drained) == (revision, ("north",))
    assert store.save(revision, Drained(("north",))) == []


@pytest.mark.slow
def test_a_drain_after_the_directory_was_deleted_outlives_a_restart(tmp_path):
    with controller(RING, tmp_path) as running:
        (tmp_path / "state").rename(tmp_path / "gone")
        running.client.flip(["north"], [])
        wait_for(lambda: "now stored again" in running.log.read_text(), "the warning")
        second = refused(RING, tmp_path)
        assert (second.returncode, "another controller is running" in second.stderr) == (2, True)
    other = refused(MIXED, tmp_path)
    assert (other.returncode, 'the state of the network "ring"' in other.stderr) == (2, True)
    with controller(RING, tmp_path) as running:
        assert running.client.status()["drained_areas"] == ["north"]


def refused(source, directory):
    listen, api = free_addresses(2)
    places = f"--state={directory / 'state'}", f"--token-file={directory / 'token'}"
    return run("controller", source, f"--listen={listen}", f"--api={api}", *places, timeout=200)


def start(directory, text):
    (path := directory / "net.yaml").write_text(text)
    source = SimpleNamespace(network=lambda: read_network(path))
    source.plan = lambda: plan_network(source.network())
    store = StateStore(Directory(directory / "state"))
    loader = PlanLoader(str(path), load_plan, list(FlipMode))
    return store, *starting_plan(store, source, loader, is_shared=False, must_run=True)


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        ("name: ring", "name: other", 'the network "ring", and .* is "other"'),
        (r"\b([wnomse][12]|office)\b", r"x\1", 'another network called "ring"'),
    ],
)
def test_another_networks_state_is_refused_and_left_alone(tmp_path, pattern, replacement, cause):
    start(tmp_path, RING.read_text())
    before = {path: path.read_bytes() for path in (tmp_path / "state").iterdir()}
    with pytest.raises(OtherNetwork, match=cause):
        start(tmp_path, re.sub(pattern, replacement, RING.read_text()))
    assert {path: path.read_bytes() for path in (tmp_path / "state").iterdir()} == before


def test_a_lost_part_is_made_again_at_the_start_only_if_the_file_gives_the_same(tmp_path):
    store, prepared, _ = start(tmp_path, RING.read_text())
    store.save(prepared.revision, Drained(("north",)))
    (tmp_path / "state" / store.last.plan).unlink()
    with pytest.raises(InputError, match="it is missing"):
        start(tmp_path, RING.read_text().partition("  - {name: thin")[0])
    assert start(tmp_path, RING.read_text())[2] == Drained(("north",))


def test_only_a_drain_that_the_new_plan_lacks_gets_a_warning(tmp_path, caplog):
    store, prepared, _ = start(tmp_path, RING.read_text())
    store.save(prepared.revision, Drained(("north", "node:m1", "link:s1-s2", "node:o2")))
    start(tmp_path, RING.read_text().replace("o2", "o3"))
    warnings = [message for message in caplog.messages if "was drained" in message]
    assert warnings == ['"node:o2" was drained, and is not in this plan']


def test_a_directory_that_cannot_be_written_is_not_called_bad_input(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(AreaflipError) as caught:
        StateStore(Directory(tmp_path / "state")).save(PlanRevision(b"plan", {}, ""), Drained())
    assert not isinstance(caught.value, InputError)


@pytest.mark.slow
def test_systemd_tries_again_after_an_address_that_is_not_up_or_in_use(tmp_path):
    private = ["unshare", "--map-root-user", "--net"]  # in which no address is up
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("this user cannot make a network namespace")
    words = ["controller", str(RING), f"--token-file={tmp_path / 'token'}"]
    script = 'ip link set lo up && exec "$@" --listen=192.0.2.1:6653'
    early = subprocess.run(
        [*private, "sh", "-c", script, "sh", *AREAFLIP, *words], capture_output=True, text=True
    )
    assert (early.returncode, "Is its interface up?" in early.stderr) == (1, True)
    with socket.create_server(("127.0.0.1", 0)) as ours:
        in_use = run(*words, f"--api=:{ours.getsockname()[1]}")
    final = " ".join(re.findall("^RestartPreventExitStatus=(.*)", UNIT, re.MULTILINE)).split()
    assert "\nRestart=always\n" in UNIT
    assert not {str(early.returncode), str(in_use.returncode)} & {"0", *final}


def test_the_systemd_unit_starts_a_controller_that_sighup_reloads(tmp_path):
    (settings,) = re.findall("^Environment=(PLAN=.*)", UNIT, re.MULTILINE)
    (start,) = re.findall(r"^ExecStart=\S+ controller (.*)", UNIT, re.MULTILINE)
    values = dict(word.split("=", 1) for word in settings.split()) | {"PLAN": RING}
    source, *options = Template(start).substitute(values).replace("%S", str(tmp_path)).split()
    with controller(source, tmp_path, *options) as running:
        running.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "reloading" in running.log.read_text(), "the reload")
    assert {path.name for path in (tmp_path / "areaflip").iterdir()} == {"token", "state"}
