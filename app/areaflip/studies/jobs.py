"""Running a study's jobs on all cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

Job = Callable[[], Any]


def run_all(jobs: Sequence[Job], progress: Callable[[int, int], None] | None) -> list[Any]:
    """The jobs' results, in the order of the jobs."""
    results: list[Any] = []
    pool = ProcessPoolExecutor(min(len(jobs), os.cpu_count() or 1))
    try:
        for future in [pool.submit(job) for job in jobs]:
            results.append(future.result())
            if progress:
                progress(len(results), len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
