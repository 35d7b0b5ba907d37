"""Workers behind a Dask scheduler. A task that is lost with its worker is run again elsewhere."""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from areaflip.model.errors import AreaflipError, InputError
from areaflip.workers.local import Result, Shared, Task, in_order, pack, unpack

_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
_CONNECT_TIMEOUT_S, _LOOK_EVERY_S = 10, 2


class Cluster:
    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        with _translated_errors():
            threads = self._await_workers()
        self.count, self._ahead = len(threads), 4 * sum(threads)

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        submit = partial(self._client.submit, pure=False)
        with _translated_errors():
            # Dask can recompute a task's result if its worker dies, but not scattered data.
            there = submit(_unpack_if_alike, pack(shared), _fingerprint())
            for future in in_order(lambda task: submit(work, there, task), tasks, self._ahead):
                yield self._result(future)

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=_LOOK_EVERY_S)
            except (TimeoutError, asyncio.TimeoutError):
                self._await_workers()

    def _await_workers(self) -> list[int]:
        """Wait until there is a worker. Returns each worker's number of threads."""
        while not (threads := self._client.nthreads()):
            self._say(f"Waiting for a worker to join {self._client.scheduler.address}")
            self._client.wait_for_workers(1)
        return list(threads.values())


@contextmanager
def _translated_errors() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError, FutureCancelledError

    try:
        yield
    except KilledWorker as error:
        raise AreaflipError("one task has killed several workers. Out of memory?") from error
    except (ClosedClientError, FutureCancelledError, OSError) as error:
        raise AreaflipError("the connection to the scheduler was lost") from error


@contextmanager
def cluster(address: str, say: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In a clone: pip install ".[cluster]"') from None
    with dask.config.set(_SETTINGS):
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                f'--scheduler: "{address}" is not an address such as tcp://127.0.0.1:8786: {error}'
            ) from None
        except OSError:
            raise AreaflipError(f"no Dask scheduler answers at {address}") from None
        with client:
            yield Cluster(client, say)


def _unpack_if_alike(packed: bytes, fingerprint: bytes) -> Any:
    if fingerprint != _fingerprint():
        raise InputError(
            "--scheduler: a worker has another areaflip than this one. Install it there"
        )
    return unpack(packed)


@cache
def _fingerprint() -> bytes:
    """A hash of areaflip's source code. A worker with other code might give another plan."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()
