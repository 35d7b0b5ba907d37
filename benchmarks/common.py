"""The benchmarks' networks, and how they tell their results."""

import json
import random
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from areaflip.formats.network_file import parse_network, read_network
from areaflip.formats.network_writer import network_document
from areaflip.model.network import Network

PAPER_96 = Path(__file__).parent.parent / "topologies" / "paper-96.yaml"


def with_services(pairs: Iterable[list[str]], bandwidth: str = "1 Mbps") -> Network:
    """The 96 nodes without their sites, and a service between each pair of nodes."""
    services = [
        {"name": f"s{number}", "ends": ends, "bandwidth": bandwidth}
        for number, ends in enumerate(pairs)
    ]
    document = network_document(read_network(PAPER_96)) | {"sites": {}, "services": services}
    return parse_network(json.dumps(document), "benchmark")


def random_services(count: int) -> Network:
    return with_services(random_pairs(count, list(read_network(PAPER_96).node_index)))


def in_sixteen_areas(network: Network) -> Network:
    """Each of the eight is cut into a northern and a southern half."""
    nodes = tuple(replace(n, area=n.area + "ns"[int(n.name[1:]) > 6]) for n in network.nodes)
    return replace(network, nodes=nodes, areas=tuple(dict.fromkeys(node.area for node in nodes)))


def grid(columns: int, rows: int, services: int) -> Network:
    """In four by four areas, of which one may fail, with services between random nodes."""
    cells = {(x, y): f"n{x}-{y}" for x in range(columns) for y in range(rows)}
    beside = (((x, y), other) for x, y in cells for other in ((x + 1, y), (x, y + 1)))
    areas = {name: f"{4 * x // columns}{4 * y // rows}" for (x, y), name in cells.items()}
    document = {
        "defaults": {"capacity": f"{max(services // 1000, 1) * 5} Gbps", "delay": "1 ms"},
        "nodes": {name: {"area": area} for name, area in areas.items()},
        "links": [{"ends": [cells[one], cells[other]]} for one, other in beside if other in cells],
        "services": [
            {"name": f"s{number}", "ends": ends, "bandwidth": "5 Mbps"}
            for number, ends in enumerate(random_pairs(services, list(areas)))
        ],
        "recovery": {"max_failed_areas": 1},
    }
    return parse_network(json.dumps(document), "grid")


def with_capacity(network: Network, capacity_bps: int) -> Network:
    links = tuple(replace(link, capacity_bps=capacity_bps) for link in network.links)
    return replace(network, links=links)


def random_pairs(count: int, nodes: list[str]) -> list[list[str]]:
    rng = random.Random(0)
    return [rng.sample(nodes, 2) for _ in range(count)]


def peer(requirement: str) -> Path:
    """The programs of an environment that holds just one peer. It is made on first use."""
    home = Path(sys.prefix, "peers", requirement.replace("==", "-"))
    if not (done := home / "installed").exists():
        print(f"benchmarks: installing {requirement} into {home}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        pip = [home / "bin" / "pip", "--disable-pip-version-check", "install", "--quiet"]
        subprocess.run([*pip, requirement], check=True, stdout=sys.stderr)
        done.touch()
    return home / "bin"


def judge(figures: str, target: str, met: bool) -> bool:
    print(f"{figures}  [target {target}: {'met' if met else 'MISSED'}]", flush=True)
    return met
