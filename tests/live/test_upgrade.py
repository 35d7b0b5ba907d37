"""This code takes over from a released controller, which is taken from the project's history."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import pytest

from areaflip.lab.waiting import wait_for
from labs import assert_delivered, at_rest, losing_nothing, ofctl, running, write_counter
from support import MIXED, ROOT, plan_of

RELEASES = ["84b41f7"]


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    git = ["git", "-c", f"safe.directory={ROOT}", "-C", ROOT, "archive", request.param, "app"]
    if (archive := subprocess.run(git, capture_output=True)).returncode:
        pytest.skip(f"this copy of the project lacks the commit {request.param}")
    directory = tmp_path_factory.mktemp("released")
    subprocess.run(["tar", "-x", "-C", directory], input=archive.stdout, check=True)
    return directory / "app"


def meters_in(lab):
    living = (node.name for node in lab.plan.network.nodes if node.area != "north")
    listings = (ofctl(lab, "dump-meters", name) for name in living)
    return [m for text in listings for m in sorted(re.findall(r"meter=\d+[^=]*=\n.*", text))]


@pytest.mark.parametrize(("flip", "framework"), [("selector", "ryu"), ("pointers", "os-ken")])
def test_an_upgrade_in_a_disaster_loses_no_packet_and_adds_only_what_is_new(
    released, flip, framework
):
    every = list(plan_of(MIXED).network.service_index)
    up = [name for name in every if name != "local"]
    with ExitStack() as stack:
        # The lab starts its controller with our own search path.
        with patch.object(sys, "path", [str(released), *sys.path]):
            lab = stack.enter_context(running(MIXED, flip=flip, framework=framework))
        assert str(released) in Path(f"/proc/{lab.controller.process.pid}/cmdline").read_text()
        assert list(released.rglob("*.nbc")), "the released code has compiled its own kernel"
        writes = write_counter(lab)
        lab.controller.drain(["south"], [])
        lab.fail(["north", "a2-a3"])
        wait_for(lambda: len(lab.status()["switches"]["silent"]) == 2, "north to fall silent")
        state = {"failed_areas": ["north"], "drained_areas": ["south"]}
        before = at_rest(lab, 10, **state)
        assert before["restoration"]["restored"]
        assert_delivered(lab, up)

        assert (written := writes())
        meters = meters_in(lab)
        assert meters
        with losing_nothing(lab, up):
            lab.kill_controller()
            lab.start_controller()
            after = at_rest(lab, 10, **state)
        # Each living node gets the flow for continuity checks, and each meter the longer burst.
        changed = sum(old != new for old, new in zip(meters, meters_in(lab), strict=True))
        assert (writes() - written, changed) == (10 + len(meters), len(meters))
        assert (after["flips"], after["plan"]) == ([], before["plan"])
        assert after["restoration"]["restored"] == before["restoration"]["restored"]

        lab.repair(["north", "a2-a3"])
        lab.controller.drain([], ["south"], force=True)
        lab.wait_until_settled(0, whole=True)
        assert_delivered(lab, every)
