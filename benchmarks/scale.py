"""The whole of ``plan`` and ``verify`` on large networks, how they grow, and the tables' size."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from areaflip.areas.planner import plan_areas
from areaflip.dataplane.entries import FlipMode
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.planner import load_kernels
from command import Run, planned, run
from common import grid, in_sixteen_areas, judge, random_services, with_capacity

AMPLE_BPS = 10**12


def grows(what: str, few: Run, many: Run) -> bool:
    routing = many.report["seconds"] / few.report["seconds"]
    whole, memory = many.seconds / few.seconds, many.peak_mb / few.peak_mb
    figures = (
        f"scale, ten times the {what}: from {few} to {many}; "
        f"{whole:.1f}x the time, {routing:.1f}x the routing, {memory:.1f}x the memory"
    )
    return judge(figures, "12x", max(routing, whole, memory) <= 12)


def services(directory: Path) -> list[bool]:
    tight = random_services(100_000)
    crowded = planned(tight, directory)
    few = planned(with_capacity(random_services(10_000), AMPLE_BPS), directory)
    many = planned(with_capacity(tight, AMPLE_BPS), directory)
    verified = run("verify", directory / "plan")
    return [
        *(
            judge(
                f"scale, 100,000 services, {title}: {each}",
                "20 s and 2 GB, routing 3 s",
                each.seconds <= 20 and each.peak_mb <= 2000 and each.report["seconds"] <= 3,
            )
            for title, each in (("ample links", many), ("full links", crowded))
        ),
        judge(f"scale, verifying them: {verified}", "60 s", verified.seconds <= 60),
        grows("services", few, many),
    ]


def patterns(directory: Path) -> bool:
    network = with_capacity(in_sixteen_areas(random_services(10_000)), AMPLE_BPS)
    few, many = (planned(network, directory, "--max-failed-areas", most) for most in (3, 5))
    return grows(f"patterns, {few.report['patterns']} to {many.report['patterns']:,}", few, many)


def kdl(directory: Path) -> bool:
    """TopoHub lacks the Zoo's largest network."""
    if not (data := os.environ.get("AREAFLIP_TEST_DATA")):
        print("scale: Kdl is left out. Set AREAFLIP_TEST_DATA to a directory with zoo/Kdl.gml")
        return True
    settings = "--areas=16", "--max-failed-areas=3", "--gravity", "--services=10000"
    run("import", Path(data, "zoo", "Kdl.gml"), *settings, "-o", directory / "kdl.yaml")
    whole = run("plan", directory / "kdl.yaml", "-o", directory / "plan")
    return judge(f"scale, Kdl: {whole}", "60 s", whole.seconds <= 60)


def entries(mode: FlipMode) -> bool:
    network = random_services(1000)
    healthy, everything = (
        max(switch.entry_count for switch in compile_tables(plan_areas(each), mode).values())
        for each in (replace(network, max_failed_areas=0), network)
    )
    figures = (
        f"scale, entries, {mode.value}: {everything} for {healthy}, {everything / healthy:.2f}x"
    )
    return judge(figures, "4x", everything <= 4 * healthy)


def wide(directory: Path) -> None:
    """What the estimate in docs/scale.md rests on."""
    for count in (10_000, 100_000):
        whole = planned(grid(100, 100, count), directory)
        print(
            f"scale, 10,000 nodes, {count:,} services: {whole}; {whole.report['routes']:,} routes"
        )


def main() -> bool:
    load_kernels()
    with TemporaryDirectory() as name:
        results = [*services(directory := Path(name)), patterns(directory), kdl(directory)]
        results += map(entries, FlipMode)
        wide(directory)
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
