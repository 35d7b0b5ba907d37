"""Routing 1,000 services for 256 patterns, beside NetworkX, ngraph and pyNTM. All must agree."""

import json
import random
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median

import baseline
from areaflip.areas.planner import plan_areas
from areaflip.model.network import Network
from areaflip.model.plan import Plan, Reason
from areaflip.pipeline.planner import load_kernels
from areaflip.workers.local import Threads
from common import judge, peer, random_services, with_capacity

RUNS = 15
TIGHT_BPS = 40 * 10**6

Rival = Callable[[Network], tuple[float, baseline.Delays]]


def network() -> Network:
    """Delays of 1 to 3 ms, drawn finely enough that no tie lets two planners go different ways."""
    rng, plain = random.Random(0), random_services(1000)
    links = (replace(link, delay_us=rng.randint(1000, 3000)) for link in plain.links)
    return replace(plain, links=tuple(links))


def here(loop: Callable[[Network], baseline.Delays]) -> Rival:
    def run(network: Network) -> tuple[float, baseline.Delays]:
        began, delays = time.perf_counter(), loop(network)
        return time.perf_counter() - began, delays

    return run


def apart(requirement: str, script: str) -> Rival:
    def run(network: Network) -> tuple[float, baseline.Delays]:
        bits = network.area_bits
        problem = {
            "nodes": list(bits),
            "links": [[*x.nodes, x.delay_us, x.capacity_bps // 10**6] for x in network.links],
            "services": [[*s.ends, s.bandwidth_bps // 10**6] for s in network.services],
            "patterns": [[node for node in bits if bits[node] & p] for p in range(256)],
        }
        command = [peer(requirement) / "python", Path(__file__).parent / "peers" / script]
        answer = json.loads(subprocess.check_output(command, input=json.dumps(problem), text=True))
        return answer["seconds"], answer["delays"]

    return run


def planned(network: Network, cores: int | None = None) -> tuple[float, Plan]:
    times_s = []
    for _ in range(RUNS):
        began, plan = time.perf_counter(), plan_areas(network, workers=Threads(cores))
        times_s.append(time.perf_counter() - began)
    return median(times_s), plan


def race(title: str, network: Network, rival: Rival, target: int | None) -> bool:
    theirs_s, delays = rival(network)
    (ours_s, plan), (alone_s, _) = planned(network), planned(network, cores=1)
    if baseline.delays_of(plan) != delays:
        sys.exit(f"routing, {title}: the answers disagree")
    figures = (
        f"routing, {title}: {theirs_s:.2f} s against {1000 * ours_s:.1f} ms, "
        f"{theirs_s / ours_s:.0f}x; on one core {1000 * alone_s:.1f} ms, {theirs_s / alone_s:.0f}x"
    )
    if target is None:
        print(figures)
        return True
    return judge(figures, f"{target}x on one core", theirs_s >= target * alone_s)


def main() -> bool:
    load_kernels()
    ample, tight = network(), with_capacity(network(), TIGHT_BPS)
    choices = plan_areas(tight).choices
    refused, served = (choices == Reason.CAPACITY).sum(axis=1), (choices >= 0).sum(axis=1)
    shares = sorted(refused / (refused + served).clip(1), reverse=True)
    print(
        f"routing: tight links refuse {shares[9]:.0%} to {shares[0]:.0%} in the ten worst patterns"
    )
    results = [
        race("NetworkX", ample, here(baseline.shortest), 100),
        race("ngraph", ample, apart("ngraph==0.24.1", "with_ngraph.py"), 15),
        race("pyNTM", ample, apart("pyNTM==5.0.0", "with_pyntm.py"), None),
        race("NetworkX, tight", tight, here(baseline.greedy), 30),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
