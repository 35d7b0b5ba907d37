"""The options that say who does the work of ``plan`` and ``verify``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from areaflip.cli.console import say
from areaflip.model.errors import InputError

if TYPE_CHECKING:
    from areaflip.model.plan import Plan
    from areaflip.workers.local import Workers

Jobs = Annotated[
    int | None, Option(min=1, max=1024, metavar="N", help="Use this many cores. Else all.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]

_FEW_SERVICES, _FEW_CHOICES = 1000, 2**20  # are verified before another process has started


class WorkerPool(NamedTuple):
    jobs: int | None
    cluster: "Workers | None"

    def routers(self) -> "Workers":
        from areaflip.workers.local import Threads

        return self.cluster or Threads(self.jobs)

    def verifiers(self, plan: "Plan") -> "Workers | None":
        from areaflip.workers.local import Processes

        local, network = Processes(self.jobs), plan.network
        weight = len(network.services) + 10 * len(network.protected)
        is_small = weight < _FEW_SERVICES and plan.choices.size < _FEW_CHOICES
        return self.cluster or (None if is_small or local.count == 1 else local)


@contextmanager
def worker_pool(jobs: int | None, scheduler: str | None) -> Iterator[WorkerPool]:
    if scheduler is None:
        yield WorkerPool(jobs, None)
        return
    if jobs:
        raise InputError("give --jobs or --scheduler, not both")
    from areaflip.workers.cluster import cluster

    with cluster(scheduler, say) as workers:
        yield WorkerPool(None, workers)
