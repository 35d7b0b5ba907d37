"""Workers behind a Dask scheduler. A task that is lost with its worker is run again elsewhere."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from areaflip.model.errors import AreaflipError, InputError
from areaflip.workers.local import Result, Shared, Task, in_order, pack, unpack

_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
_CONNECT_TIMEOUT_S = 10


class Cluster:
    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        self._client = client
        if not client.nthreads():
            say(f"Waiting for a worker to join {client.scheduler.address}")
            client.wait_for_workers(1)
        threads = client.nthreads()
        self.count, self._ahead = max(len(threads), 1), 4 * sum(threads.values())

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        # As the result of a task, and not as scattered data, it can outlive whoever holds it.
        submit = self._client.submit
        try:
            there = submit(_unpack_if_alike, pack(shared), _fingerprint(), pure=False)
            yield from in_order(
                lambda task: submit(work, there, task, pure=False), tasks, self._ahead
            )
        except KilledWorker as error:
            raise AreaflipError("one task has killed several workers. Out of memory?") from error
        except (FutureCancelledError, OSError) as error:
            raise AreaflipError("the connection to the scheduler was lost") from error


@contextmanager
def cluster(address: str, say: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In a clone: pip install ".[cluster]"') from None
    with dask.config.set(_SETTINGS):
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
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
    """Of the source, since any other might give another plan."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()
