"""One load point of the restoration study at the paper's size, for each kind of scheme."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor

from areaflip.schemes.restoration.cspf import load_kernel
from areaflip.studies.restoration.experiments import SCHEMES, measure
from areaflip.studies.restoration.nsfnet import nsfnet
from areaflip.studies.restoration.simulator import Run
from common import judge

LOAD = 150


def simulate(scheme: str) -> tuple[float, list[float]]:
    """The seconds for 500,000, and the process's peak megabytes after 50,000 and after those."""
    load_kernel()
    peaks_mb = []
    for connections in (50_000, 500_000):
        seconds = measure(nsfnet(0), True, Run(SCHEMES[scheme], LOAD, 0, connections, 0))["seconds"]
        peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 10**6)
    return seconds, peaks_mb


def main() -> bool:
    results = []
    for scheme in ("full mesh", "E2E 3,3"):
        with ProcessPoolExecutor(1) as pool:
            seconds, (few_mb, many_mb) = pool.submit(simulate, scheme).result()
        figures = (
            f"simulation, {scheme}: {seconds:.0f} s; {few_mb:.0f} MB, and then {many_mb:.0f} MB"
        )
        results.append(judge(figures, "120 s, 1.05x", seconds <= 120 and many_mb <= 1.05 * few_mb))
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
