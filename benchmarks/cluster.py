"""All 65,536 patterns of 16 areas, here and on two Dask workers. The plans must be the same."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from distributed import Client, LocalCluster

from areaflip.pipeline.planner import load_kernels
from command import planned
from common import in_sixteen_areas, judge, random_services


def peak_mb() -> float:
    rows = Path("/proc/self/status").read_text().splitlines()
    return next(int(row.split()[1]) for row in rows if row.startswith("VmHWM")) * 1024 / 10**6


def main() -> bool:
    load_kernels()
    network, settings = in_sixteen_areas(random_services(1000)), {"dashboard_address": None}
    with (
        TemporaryDirectory() as name,
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **settings) as cluster,
        Client(cluster) as client,
    ):
        local, expected = planned(network, Path(name)), Path(name, "plan").read_bytes()
        spread = planned(network, Path(name), "--scheduler", cluster.scheduler_address)
        is_same = Path(name, "plan").read_bytes() == expected
        worker_mb = max(client.run(peak_mb).values())
    figures = (
        f"cluster, {local.report['patterns']:,} patterns: here {local}; on two workers {spread}, "
        f"and {worker_mb:.0f} MB in each; a plan of {len(expected) / 10**6:.1f} MB"
    )
    return judge(figures, "the same bytes", is_same)


if __name__ == "__main__":
    sys.exit(not main())
