"""Workers on this machine."""

import os
import pickle
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import Any, Protocol, TypeVar

from areaflip.model.bulk import without_collecting
from areaflip.model.errors import AreaflipError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many tasks can run at a time."""

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        """``work(shared, task)`` for each task, in order."""


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(submit: Callable[[Task], Any], tasks: Iterable[Task], ahead: int) -> Iterator[Any]:
    """The results of futures. Only so many run ``ahead``, or results would pile up in memory."""
    futures: deque[Any] = deque()
    try:
        for task in tasks:
            futures.append(submit(task))
            if len(futures) > ahead:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()


class Threads:
    """For compiled work, which lets go of the interpreter's lock. One worker starts no thread."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or cores()

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        if (count := min(self.count, len(tasks))) < 2:
            yield from (work(shared, task) for task in tasks)
            return
        with ThreadPoolExecutor(count) as pool:
            yield from in_order(lambda task: pool.submit(work, shared, task), tasks, 2 * count)


class Processes:
    """For long work in Python. Each task gets a process of its own, which ends when we give up."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or cores()

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        context, packed = get_context("spawn"), pack(shared)
        for first in range(0, len(tasks), self.count):
            with ExitStack() as stack:
                pipes = []
                for task in tasks[first : first + self.count]:
                    ours, theirs = context.Pipe()
                    (child := context.Process(target=_serve, args=(theirs, work, task))).start()
                    stack.callback(child.join)
                    stack.callback(child.kill)
                    theirs.close()
                    pipes.append(stack.enter_context(ours))
                try:
                    for pipe in pipes:
                        pipe.send_bytes(packed)
                    for pipe in pipes:
                        if isinstance(result := pipe.recv(), Exception):
                            raise result
                        yield result
                except (EOFError, OSError):
                    raise AreaflipError("a worker has ended. Out of memory? See --jobs") from None


@without_collecting()
def pack(shared: object) -> bytes:
    return pickle.dumps(shared, pickle.HIGHEST_PROTOCOL)


@without_collecting()
def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


@without_collecting()
def _serve(pipe: Connection, work: Callable[[Any, Task], object], task: Task) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and ends us
    try:
        result = work(unpack(pipe.recv_bytes()), task)
    except Exception as error:
        result = error
    pipe.send(result)
