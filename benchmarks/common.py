"""The benchmarks' networks, and how they tell their results."""

import json
import random
from collections.abc import Iterable
from pathlib import Path

from areaflip.formats.network_file import parse_network, read_network
from areaflip.formats.network_writer import network_document
from areaflip.model.network import Network

PAPER_96 = Path(__file__).parent.parent / "topologies" / "paper-96.yaml"


def with_services(pairs: Iterable[list[str]]) -> Network:
    """The 96 nodes without their sites, and a 1 Mbps service between each pair of nodes."""
    services = [
        {"name": f"s{number}", "ends": ends, "bandwidth": "1 Mbps"}
        for number, ends in enumerate(pairs)
    ]
    document = network_document(read_network(PAPER_96)) | {"sites": {}, "services": services}
    return parse_network(json.dumps(document), "benchmark")


def random_pairs(count: int, nodes: list[str]) -> list[list[str]]:
    rng = random.Random(0)
    return [rng.sample(nodes, 2) for _ in range(count)]


def judge(figures: str, target: str, met: bool) -> bool:
    print(f"{figures}  [target {target}: {'met' if met else 'MISSED'}]", flush=True)
    return met
