"""Compiling and verifying the tables for each flip mode, in parallel.

One walk covers all patterns at once, so the work is divided by service, and not by pattern.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from areaflip.dataplane.entries import FlipMode
from areaflip.dataplane.verifier.verdict import Verdict
from areaflip.model.bulk import without_collecting
from areaflip.model.plan import Plan
from areaflip.pipeline.compiler import check_limits, compile_tables
from areaflip.pipeline.verify import Share, conclude, examine
from areaflip.workers.local import Workers

Progress = Callable[[int, int], None]

_MOST_PARTS = 8  # each compiles all the tables, so more would add only memory


class Audit(NamedTuple):
    verdict: Verdict
    most_entries: int  # in any switch


class _Task(NamedTuple):
    mode: FlipMode
    part: int
    parts: int


def audit(
    plan: Plan,
    modes: Sequence[FlipMode],
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> dict[FlipMode, Audit]:
    """Without ``workers`` it runs in this thread, and calls ``progress`` after each service."""
    check_limits(plan.network)
    parts = min(max(workers.count // len(modes), 1), _MOST_PARTS) if workers else 1
    tasks = [_Task(mode, part, parts) for mode in modes for part in range(parts)]

    def tell(place: int, done: int, total: int) -> None:
        if progress:
            progress(place * total + done, len(tasks) * total)

    here = (_examine(plan, task, partial(tell, place)) for place, task in enumerate(tasks))
    shares: dict[FlipMode, list[Share]] = {mode: [] for mode in modes}
    most_entries = {}
    for place, result in enumerate(workers.map(_examine, plan, tasks) if workers else here):
        mode = tasks[place].mode
        share, most_entries[mode] = result
        shares[mode].append(share)
        tell(place, 1, 1)
    return {mode: Audit(conclude(plan, shares[mode]), most_entries[mode]) for mode in modes}


def audit_report(plan: Plan, audits: dict[FlipMode, Audit]) -> dict[str, Any]:
    """The JSON of ``areaflip verify``."""
    flips = {
        mode.value: {
            "walks": verdict.walks,
            "failover_walks": verdict.failover_walks,
            "most_entries": most_entries,
            "violations": [vars(violation) for violation in verdict.violations],
        }
        for mode, (verdict, most_entries) in audits.items()
    }
    ok = not any(each.verdict.violations for each in audits.values())
    return {"ok": ok, "patterns": len(plan.recovery_ids), "flips": flips}


@without_collecting()
def _examine(plan: Plan, task: _Task, progress: Progress | None = None) -> tuple[Share, int]:
    tables = compile_tables(plan, task.mode)
    is_mine = plan.service_ends.sum(axis=1) % task.parts == task.part  # a tunnel stays together
    share = examine(plan, tables, np.flatnonzero(is_mine).tolist(), progress)
    return share, max(switch.entry_count for switch in tables.values())
