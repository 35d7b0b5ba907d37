"""The whole ``plan`` command with every service protected: on the paper's Mesh, and germany50."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from areaflip.formats.network_writer import network_document
from areaflip.schemes.reroute.settings import METHODS
from areaflip.studies.reroute.cases import mesh
from common import judge

AREAFLIP = [sys.executable, "-m", "areaflip"]


def write_mesh(path: Path) -> None:
    """Its demands become services, which run both ways."""
    network, demands = mesh()
    services = [
        {"name": f"d{n}", "ends": [end + 1 for end in demand.ends], "bandwidth": "10 Mbps"}
        for n, demand in enumerate(demands, 1)
    ]
    path.write_text(json.dumps(network_document(network) | {"services": services}))


def measure(path: Path, scheme: str, most_s: float, most_gap: float | None = None) -> bool:
    command = [*AREAFLIP, "plan", path, "-o", path.with_suffix(".plan"), "--protection", scheme]
    began = time.perf_counter()
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE) as process:
        report = json.load(process.stdout)["protection"]
        megabytes = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 10**6
    seconds, protected = time.perf_counter() - began, report["healthy"]["full"]
    figures = (
        f"reroute, {path.stem}, {scheme}: {protected} of {report['services']} protected in "
        f"{seconds:.1f} s and {megabytes:.0f} MB, gap {report['gap']:.1%}; spare capacity "
        f"{report['spare_bps'] / report['working_bps']:.0%} of working, and "
        f"{report['spare_if_dedicated_bps'] / report['working_bps']:.0%} if dedicated"
    )
    met = protected == report["services"] and seconds <= most_s
    if most_gap is None:
        return judge(figures, f"all in {most_s} s", met)
    met &= report["gap"] <= most_gap and megabytes <= 2000
    return judge(figures, f"all in {most_s} s, {most_gap:.0%} and 2 GB", met)


def main() -> bool:
    with TemporaryDirectory() as directory:
        small, large = Path(directory, "mesh.json"), Path(directory, "germany50.yaml")
        write_mesh(small)
        source = ["import", "topohub:sndlib/germany50", "--areas", "8", "-o", large]
        subprocess.run([*AREAFLIP, *source], check=True, capture_output=True)
        results = [measure(small, scheme, 5) for scheme in METHODS]
        return all(results + [measure(large, scheme, 60, 0.02) for scheme in METHODS])


if __name__ == "__main__":
    sys.exit(not main())
