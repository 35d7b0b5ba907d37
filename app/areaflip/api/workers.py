"""Choosing who routes and verifies: threads, processes or a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from areaflip.model.errors import InputError
from areaflip.model.plan import Plan
from areaflip.workers.local import Processes, Threads, Workers

_FEW_SERVICES, _FEW_CHOICES = 1000, 2**20  # a smaller plan verifies before a process starts


class WorkerPool(NamedTuple):
    jobs: int | None
    cluster: Workers | None

    def routers(self) -> Workers:
        return self.cluster or Threads(self.jobs)

    def verifiers(self, plan: Plan) -> Workers | None:
        local, network = Processes(self.jobs), plan.network
        weight = len(network.services) + 10 * len(network.protected)
        is_small = weight < _FEW_SERVICES and plan.choices.size < _FEW_CHOICES
        return self.cluster or (None if is_small or local.count == 1 else local)


@contextmanager
def worker_pool(
    jobs: int | None, scheduler: str | None, say: Callable[[str], None]
) -> Iterator[WorkerPool]:
    if scheduler is None:
        yield WorkerPool(jobs, None)
        return
    if jobs:
        raise InputError("give --jobs or --scheduler, not both")
    from areaflip.workers.cluster import cluster

    with cluster(scheduler, say) as workers:
        yield WorkerPool(None, workers)
