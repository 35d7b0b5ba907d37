"""Routing layers on real switches."""

import json
import re
import socket
from contextlib import suppress

import pytest

from areaflip.lab.waiting import wait_for
from labs import assert_delivered, host_socket, ofctl, running
from support import VENDORS, run


def drilled(path, *flags):
    done = run("drill", path, "--fail", "b1,c2", "--json", *flags)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert all(service["up"] for service in report["services"].values())
    return report["flips"], [service["planned"] for service in report["services"].values()]


@pytest.mark.parametrize("flip", ["selector", "pointers"])
def test_dynamic_selection_needs_no_controller(flip):
    fates = ["layered", "layered", "untouched"]
    assert drilled(VENDORS, "--kill-controller", "--flip", flip) == ([], fates)


@pytest.mark.parametrize(
    ("flip", "restoration", "fate"),
    [("selector", "none", "layered"), ("pointers", "central", "restored")],
)
def test_static_selection_takes_one_flip(tmp_path, flip, restoration, fate):
    (tmp_path / "net.yaml").write_text(VENDORS.read_text().replace("dynamic", "static"))
    flags = "--flip", flip, "--restoration", restoration
    assert drilled(tmp_path / "net.yaml", *flags) == ([6 << 4], [fate, fate, "untouched"])


def test_a_layer_takes_only_what_no_guarantee_needs(tmp_path):
    """Both ways round have 100 kbit/s to spare, and the service may send 100 Mbit/s."""
    text = VENDORS.read_text().replace("[b3, c3]}", "[b3, c3], capacity: 100100 kbps}")
    (tmp_path / "net.yaml").write_text(text.replace("[b4, c4]}", "[b4, c4], capacity: 100 kbps}"))
    with running(tmp_path / "net.yaml", hosted=["upper"]) as lab:
        lab.fail(["b1", "c2"])
        assert_delivered(lab, {"upper", "middle", "lower"})
        wait_for(lambda: lab.status()["layers"]["services"] == ["upper", "middle"], "the status")
        with (
            host_socket(lab, "h1", socket.AF_INET, socket.SOCK_DGRAM) as sender,
            host_socket(lab, "h2", socket.AF_INET, socket.SOCK_DGRAM) as receiver,
        ):
            receiver.bind(("10.0.1.2", 9000))
            sender.connect(("10.0.1.2", 9000))
            sender.send(b"first")
            assert receiver.recv(2000) == b"first"
            for _ in range(200):
                sender.send(bytes(1400))
            receiver.settimeout(0.1)
            passed = []

            def has_ended():
                sender.send(b"end")
                with suppress(TimeoutError):
                    while (data := receiver.recv(2000)) != b"end":
                        passed.append(data)
                    return True
                return False

            wait_for(has_ended, "the end of the flood")
        assert 0 < len(passed) < 100
        assert re.search(r"0: packet_count:[1-9]", ofctl(lab, "meter-stats", "b3"))
