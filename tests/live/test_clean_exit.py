"""However the lab ends, it leaves nothing behind, and it touches nothing that is not its own."""

import os
import secrets
import signal
import subprocess
from contextlib import suppress
from itertools import product
from pathlib import Path

import pytest

from areaflip.lab.control import ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.waiting import LabError, wait_for
from labs import assert_delivered, flips, running
from support import AREAFLIP, RING, plan_of


@pytest.fixture
def mark(monkeypatch):
    """A word in the environment of every process that this test starts."""
    monkeypatch.setenv("LAB_TEST_MARK", word := secrets.token_hex())
    return word.encode()


def marked(mark):
    names = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark in (process / "environ").read_bytes():
                names.append((process / "comm").read_text().strip())
    return names


def machine_state():
    return {
        "interfaces": sorted(os.listdir("/sys/class/net")),
        "mounts": [line for line in Path("/proc/mounts").read_text().split("\n") if "/run" in line],
        "files": [*Path("/run").glob("areaflip*"), *Path("/run").glob("openvswitch/*")],
        "settings": Path("/proc/sys/net/core/rmem_max").read_text(),
    }


@pytest.mark.parametrize(
    ("stage", "number"),
    [
        *product(["Starting", "Destroying", "Checking every"], [signal.SIGINT, signal.SIGKILL]),
        ("Destroying", signal.SIGTERM),  # it is not handled, and so is just like SIGKILL
    ],
    ids=str,
)
def test_a_signal_leaves_nothing(mark, tmp_path, number, stage):
    before = machine_state()
    with subprocess.Popen(
        [*AREAFLIP, "drill", RING, "--fail", "north"],
        stderr=subprocess.PIPE,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path), "HOME": str(tmp_path)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as drill:
        next(line for line in drill.stderr if stage in line)
        wait_for(lambda: "ovs-vswitchd" in marked(mark), "the switches")
        assert machine_state() == before
        # A terminal sends Ctrl-C to the whole group. The others hit the command alone.
        (os.killpg if number == signal.SIGINT else os.kill)(drill.pid, number)
        last_words = drill.stderr.read()
    assert drill.returncode == (130 if number == signal.SIGINT else -number)
    assert "Traceback" not in last_words
    wait_for(lambda: not marked(mark), "the lab's processes to end")
    assert machine_state() == before
    assert list(tmp_path.iterdir()) == []


def test_an_error_in_the_block_leaves_nothing(mark):
    descriptors = len(os.listdir("/proc/self/fd"))
    with pytest.raises(ZeroDivisionError), Emulator(plan_of(RING)) as lab:
        lab.fail(["north"]) / 0
    assert marked(mark) == []
    assert len(os.listdir("/proc/self/fd")) == descriptors


def test_an_error_while_starting_is_explained_and_leaves_nothing(mark):
    options = ControllerOptions(apps=("no.such.app",))
    with (
        pytest.raises(LabError, match=r"no\.such\.app: cannot be loaded"),
        Emulator(plan_of(RING), options),
    ):
        pass
    assert marked(mark) == []


def test_two_labs_with_the_same_names_do_not_touch():
    with running() as survivor:
        with running() as other:
            other.fail(["north"])
            other.wait_until_settled(2)
        assert_delivered(survivor, [service.name for service in survivor.plan.network.services])
        assert flips(survivor) == []


def test_ctrl_c_at_the_prompt_spares_the_lab():
    with subprocess.Popen(
        [*AREAFLIP, "lab", RING],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as lab:
        print("h1 ping -w60 h2", file=lab.stdin, flush=True)
        next(line for line in lab.stdout if "bytes from" in line)
        os.killpg(lab.pid, signal.SIGINT)
        next(line for line in lab.stdout if "Interrupt" in line)
        assert "bytes from 10.0.2.2" in lab.communicate("h3 ping -c1 -w20 h4\n")[0]
    assert lab.returncode == 0
