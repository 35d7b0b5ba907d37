"""A wheel and a git URL each install with plain pip, and run the demo outside the checkout."""

import json
import shutil
import subprocess
import sys

import pytest

from support import RING, ROOT

pytestmark = pytest.mark.timeout(600)


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed to a repository of its own."""
    copy = tmp_path_factory.mktemp("source") / "areaflip"
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    shutil.copytree(ROOT, copy, symlinks=True, ignore=litter)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*author, "commit", "--message=test"]):
        call("git", *words, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    call(sys.executable, "-m", "venv", environment := tmp_path_factory.mktemp("venv"))
    return environment / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_on_os_ken_alone(repository, programs, tmp_path, source):
    target = f"git+{repository.as_uri()}"
    if source == "wheel":
        call(programs / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
        (target,) = tmp_path.glob("*.whl")
    call(programs / "pip", "uninstall", "--yes", "areaflip")
    call(programs / "pip", "install", target)
    report = json.loads(call(programs / "areaflip", "demo", "--json", cwd=tmp_path))
    assert (report["ok"], report["recovery_id"], report["framework"]) == (True, 37, "os-ken")
    call(programs / "areaflip", "report", RING, "-o", tmp_path / "report.html")
    assert "class NetworkMap" in (tmp_path / "report.html").read_text()
