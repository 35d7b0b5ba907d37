"""The scheme in examples/, which the package knows nothing of, from its plan to real packets."""

import json
import os

import pytest

from support import BYPASS, METRO, run


@pytest.mark.parametrize(
    ("failure", "flags"),
    [("a2", ["--kill-controller"]), ("a2-a3", ["--restoration=none", "--flip=pointers"])],
)
def test_it_is_planned_stored_verified_and_drilled(tmp_path, failure, flags):
    with_it, plan = {"env": os.environ | {"AREAFLIP_SCHEMES": str(BYPASS)}}, tmp_path / "metro.plan"
    assert run("plan", METRO, "--protection=bypass", "-o", plan, **with_it).returncode == 0
    assert json.loads(run("verify", plan, "--json", **with_it).stdout)["ok"]
    done = run("drill", plan, "--fail", failure, *flags, "--json", **with_it)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["flips"] == []
    outcomes = {name: (each["planned"], each["up"]) for name, each in report["services"].items()}
    assert outcomes == dict.fromkeys(["voice", "video", "feed", "bulk"], ("detoured", True))
