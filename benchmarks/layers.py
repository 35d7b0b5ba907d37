"""Building 250 routing layers, and the outage when two nodes of one vendor die together."""

import resource
import sys
import time
from statistics import median

from areaflip.formats.network_file import read_network
from areaflip.lab.control import ControllerOptions
from areaflip.lab.drill import drill
from areaflip.lab.lab import Emulator
from areaflip.lab.report import drill_report
from areaflip.pipeline.planner import load_kernels, plan_network
from areaflip.schemes.layers.planner import build_layers
from areaflip.schemes.layers.settings import LayerSettings
from areaflip.schemes.registry import configured
from areaflip.schemes.restoration.cspf import load_kernel
from areaflip.studies.layers.graphs import ATTRIBUTE, barabasi_albert
from common import PAPER_96, judge

RUNS, NODES = 10, ["b1", "c2"]


def building(construction: str) -> bool:
    network, began = barabasi_albert(259, seed=0), time.perf_counter()
    layers = build_layers(network, LayerSettings(construction, ATTRIBUTE, count=250), range(259))
    seconds, count = time.perf_counter() - began, len(layers.sets.safe) - 1
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 10**6
    figures = f"layers, {construction}: {count} in {seconds:.1f} s and {megabytes:.0f} MB"
    return judge(
        figures, "250 in 5 s and 1 GB", count >= 250 and seconds <= 5 and megabytes <= 1000
    )


def outage(selection: str) -> bool:
    """Restoration is off, so that only the layers can bring traffic back."""
    network = read_network(PAPER_96.with_name("vendors.yaml"))
    settings = {"layers": {"selection": selection}, "restoration": {"scheme": "none"}}
    network = configured(network, settings)
    with Emulator(
        plan_network(network), ControllerOptions(wait_to_restore_s=0.2), apart=NODES
    ) as lab:
        outcomes = [
            drill(lab, NODES, network.protected, selection == "static") for _ in range(RUNS)
        ]
    if problems := [problem for outcome in outcomes for problem in outcome.problems]:
        sys.exit("\n".join(["layers: a drill failed", *problems]))
    reports = [drill_report(network, outcome) for outcome in outcomes]
    outage_ms = median(report["median_outage_ms"] for report in reports)
    figures = (
        f"layers, {selection}: median {outage_ms:.0f} ms, worst "
        f"{max(report['max_outage_ms'] for report in reports):.0f} ms; "
        f"flips {[len(report['flips']) for report in reports]}"
    )
    return judge(figures, "100 ms", outage_ms <= 100)


if __name__ == "__main__":
    load_kernels()
    load_kernel()
    results = [*map(building, ("hub", "attribute", "random")), *map(outage, ("dynamic", "static"))]
    sys.exit(not all(results))
