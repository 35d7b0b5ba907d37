"""Running the command as a user does, for its time and memory."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from areaflip.formats.network_writer import network_document
from areaflip.formats.tidy_yaml import tidy_yaml
from areaflip.model.network import Network

AREAFLIP = Path(sys.executable).with_name("areaflip")

# A process starts with its parent's peak of memory, so a small one comes between.
_WATCH = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Run(NamedTuple):
    seconds: float
    peak_mb: float  # of its largest process
    report: dict[str, Any]

    def __str__(self) -> str:
        routing = f", routing {self.report['seconds']:.2f} s" if "seconds" in self.report else ""
        return f"{self.seconds:.1f} s and {self.peak_mb:,.0f} MB{routing}"


def run(*arguments: object) -> Run:
    command = [sys.executable, "-c", _WATCH, AREAFLIP, *map(str, arguments), "--json"]
    began, output = time.perf_counter(), subprocess.check_output(command, text=True)
    report, peak_kib = output.splitlines()
    return Run(time.perf_counter() - began, int(peak_kib) * 1024 / 10**6, json.loads(report))


def planned(network: Network, directory: Path, *flags: object) -> Run:
    """From a YAML file to ``plan`` in the directory."""
    (source := directory / "network.yaml").write_text(tidy_yaml(network_document(network)))
    return run("plan", source, "-o", directory / "plan", *flags)
