"""Chaos drills on generated networks, side by side, until enough steps have passed (docs/chaos.md).

A drill that finds a problem is reported, and the next seed takes its place.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import count
from pathlib import Path

SECONDS_A_STEP = 30  # after which a drill counts as hung
TOTALS = "steps_passed", "services_checked", "path_changes", "hitless_packets", "hitless_lost"


def drill(seed: int, steps: int, bfd_ms: int, logs: Path) -> dict:
    """Odd seeds run without BFD, so that only continuity checks find a silent link."""
    words = (
        f"drill --chaos --generate --seed {seed} --steps {steps} --bfd {bfd_ms * (1 - seed % 2)}"
    )
    with (log := logs / f"{seed}.log").open("w") as errors:
        try:
            output = subprocess.run(
                [sys.executable, "-m", "areaflip", *words.split(), "--json"],
                stdout=subprocess.PIPE,
                stderr=errors,
                timeout=SECONDS_A_STEP * (steps + 10),
            ).stdout
            report = json.loads(output)
        except (subprocess.TimeoutExpired, ValueError):
            report = {"problems": ["the drill hung, or ended without a report"], "steps": {}}
    print(f"areaflip {words}: {report.get('steps_passed', 0)} steps passed", flush=True)
    for problem in report["problems"]:
        print(f"    {problem}  [{log}]", flush=True)
    return report


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2000, help="in all")
    parser.add_argument("--networks", type=int, default=12, help="at least")
    parser.add_argument("--labs", type=int, default=2, help="at a time")
    parser.add_argument("--seed", type=int, default=1, help="of the first network")
    parser.add_argument("--bfd", type=int, default=500, metavar="MS")
    parser.add_argument("--minutes", type=float, default=60, help="after which no drill starts")
    parser.add_argument("--logs", type=Path, help="a directory for each drill's steps and events")
    given = parser.parse_args()
    logs = given.logs or Path(tempfile.mkdtemp(prefix="areaflip-soak-"))
    logs.mkdir(parents=True, exist_ok=True)
    share, seeds, began = -(-given.steps // given.networks), count(given.seed), time.monotonic()
    totals, kinds, running = Counter(), Counter(), {}
    with ThreadPoolExecutor(given.labs) as pool:
        while True:
            left = given.steps - totals["steps_passed"] - sum(running.values())
            is_in_time = time.monotonic() - began < 60 * given.minutes
            if left > 0 and is_in_time and len(running) < given.labs:
                steps = min(share, left)
                running[pool.submit(drill, next(seeds), steps, given.bfd, logs)] = steps
                continue
            if not running:
                break
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                del running[done]
                report = done.result()
                kinds.update(report["steps"])
                totals.update({key: report.get(key, 0) for key in TOTALS})
                totals.update(networks=1, failed=bool(report["problems"]))
    print(
        f"\n{totals['steps_passed']:,} steps passed on {totals['networks']} networks in "
        f"{(time.monotonic() - began) / 60:.1f} minutes. Failed drills: {totals['failed']}\n"
        f"Taken: {', '.join(f'{n:,} {kind}' for kind, n in sorted(kinds.items()))}\n"
        f"{totals['services_checked']:,} services checked, {totals['path_changes']:,} changes of "
        f"path, {totals['hitless_lost']:,} of {totals['hitless_packets']:,} packets lost in "
        "hitless steps"
    )
    return not totals["failed"] and totals["steps_passed"] >= given.steps


if __name__ == "__main__":
    sys.exit(not main())
