"""What tests of every kind need: paths, small networks and the command."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

from typer.testing import CliRunner

from areaflip.cli.main import app_for
from areaflip.controller.openflow.tls import TlsFiles
from areaflip.formats.network_file import parse_network, read_network
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.registry import configured

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
PAPER_32 = ROOT / "topologies" / "paper-32.yaml"
PAPER_96 = ROOT / "topologies" / "paper-96.yaml"
RING = SAMPLES / "ring.yaml"
COAST = ROOT / "topologies" / "coast.yaml"
METRO = ROOT / "topologies" / "metro.yaml"
VENDORS = ROOT / "topologies" / "vendors.yaml"
MIXED = ROOT / "topologies" / "mixed.yaml"
BYPASS = ROOT / "examples" / "bypass.py"
AREAFLIP = [sys.executable, "-m", "areaflip"]


@cache
def plan_of(path):
    return plan_network(read_network(path))


def network_from(**document):
    defaults = {"defaults": {"capacity": "10 Gbps", "delay": "1 ms"}}
    return parse_network(json.dumps(defaults | document), "test.yaml")


def certify(directory, name, authority):
    files = TlsFiles(*(directory / f"{name}.{kind}" for kind in TlsFiles._fields))
    issued = authority.issue_cert(name, common_name=name)
    parts = issued.cert_chain_pems[0], issued.private_key_pem, authority.cert_pem
    for part, path in zip(parts, files, strict=True):
        part.write_to_path(path)
    return files


def ovs_pki(directory, **kinds):
    """Certificates from Open vSwitch's own tool. Each name is for a "switch" or a "controller"."""
    tool = ["ovs-pki", "--batch", f"--dir={directory / 'pki'}", f"--log={directory / 'pki.log'}"]
    for words in (["init"], *(["req+sign", name, kind] for name, kind in kinds.items())):
        subprocess.run([*tool, *words], cwd=directory, check=True, capture_output=True)
    return {
        name: TlsFiles(
            directory / f"{name}-cert.pem",
            directory / f"{name}-privkey.pem",
            directory
            / "pki"
            / f"{'controller' if kind == 'switch' else 'switch'}ca"
            / "cacert.pem",
        )
        for name, kind in kinds.items()
    }


def index_of(plan, name):
    return [service.name for service in plan.network.services].index(name)


def run(*arguments, **options):
    """The command, as a user runs it. No outcome may be a traceback or an unexpected error."""
    done = subprocess.run(
        [*AREAFLIP, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr
    assert "areaflip: unexpected" not in done.stderr
    return done


def invoked(*arguments, **options):
    """The result of a command that is run in this process."""
    words = list(map(str, arguments))
    return CliRunner().invoke(app_for(words), words, **options)


def printed(*arguments):
    """The output of one that succeeds."""
    result = invoked(*arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def with_settings(network, **by_scheme):
    """Each value is a scheme's settings, or a dictionary of those to change."""
    return configured(network, {name: dict(values) for name, values in by_scheme.items()})
