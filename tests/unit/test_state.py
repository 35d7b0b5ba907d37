"""What a controller stores, and how it starts from that."""

import json
import re
import shutil
import signal
from string import Template

import pytest

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.plans.preparing import PlanLoader
from areaflip.controller.state.directory import Directory
from areaflip.controller.state.store import PlanRevision, StateStore
from areaflip.dataplane.entries import FlipMode
from areaflip.dataplane.ofctl import entry_text
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import AreaflipError, InputError
from controllers import controller
from support import RING, ROOT, SAMPLES, run

SAMPLE = SAMPLES / "state-v1"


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
    assert found == json.loads((SAMPLES / "state-v1-entries.json").read_text())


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


def test_the_systemd_unit_starts_a_controller_that_sighup_reloads(tmp_path):
    unit = (ROOT / "packaging" / "areaflip.service").read_text()
    (settings,) = re.findall("^Environment=(PLAN=.*)", unit, re.MULTILINE)
    (start,) = re.findall(r"^ExecStart=\S+ controller (.*)", unit, re.MULTILINE)
    values = dict(word.split("=", 1) for word in settings.split()) | {"PLAN": RING}
    source, *options = Template(start).substitute(values).replace("%S", str(tmp_path)).split()
    with controller(source, tmp_path, *options) as running:
        running.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "reloading" in running.log.read_text(), "the reload")
    assert {path.name for path in (tmp_path / "areaflip").iterdir()} == {"token", "state"}
