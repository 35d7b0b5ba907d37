"""Loading 10,000 and 100,000 services, and refusing files that are past a limit."""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from areaflip.formats.network_file import read_network
from areaflip.formats.tidy_yaml import tidy_yaml
from common import PAPER_96, judge, random_pairs


def cost_of_loading(path: Path, count: int) -> tuple[float, float]:
    """The best of three times in seconds, and the peak of memory in MB."""
    nodes = {node.name: {"area": node.area} for node in read_network(PAPER_96).nodes}
    pairs = enumerate(random_pairs(count, list(nodes)))
    services = [{"name": f"s{n}", "ends": ends, "bandwidth": "1 Mbps"} for n, ends in pairs]
    path.write_text(tidy_yaml({"nodes": nodes, "services": services}))
    del services
    times_s = []
    for _ in range(3):
        began = time.perf_counter()
        read_network(path)
        times_s.append(time.perf_counter() - began)
    tracemalloc.start()
    read_network(path)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times_s), peak_mb


def excesses() -> dict[str, tuple[str, str]]:
    areas = {"nodes": {str(n): {"area": n} for n in range(48)}}
    likely = {"defaults": {"failure_probability": 0.1}, "recovery": {"coverage": 1}}
    many = {"services": [{"name": "s", "ends": [0, 1], "bandwidth": "1M", "count": 10**9}]}
    aliases = (f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, 12))
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
    return {
        "size": ("check", ""),
        "nesting": ("check", "nodes: " + "[" * 10**6),
        "aliases": ("check", "\n".join(["l0: &l0 [x]", *aliases])),
        "entities": ("import", f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]><graphml a="&e11;"/>'),
        "count": ("check", json.dumps(areas | many)),
        "patterns": ("plan", json.dumps(areas)),
        "coverage": ("plan", json.dumps(areas | likely)),
    }


def time_to_refuse(path: Path, command: str, text: str) -> float:
    with path.open("w") as file:
        file.write(text)
        file.truncate(None if text else 2**32)
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "areaflip", command, path], capture_output=True)
    if done.returncode != 2:
        sys.exit(f"loading: {command} did not refuse: {done.stderr.decode()}")
    return time.perf_counter() - began


def main() -> bool:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "network")
        (small_s, small_mb), (large_s, large_mb) = (
            cost_of_loading(path, n) for n in (10**4, 10**5)
        )
        refusals = {name: time_to_refuse(path, *case) for name, case in excesses().items()}
    figures = (
        f"loading: {small_s:.2f} s and {small_mb:.0f} MB, then {large_s:.2f} s and "
        f"{large_mb:.0f} MB: {large_s / small_s:.1f}x and {large_mb / small_mb:.1f}x"
    )
    linear = judge(figures, "12x", max(large_s / small_s, large_mb / small_mb) <= 12)
    figures = "refusing: " + ", ".join(f"{name} {s:.2f} s" for name, s in refusals.items())
    return judge(figures, "2 s", max(refusals.values()) <= 2) and linear


if __name__ == "__main__":
    sys.exit(not main())
