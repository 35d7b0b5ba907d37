"""Workers on this machine."""

import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection, wait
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
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(submit: Callable[[Task], Any], tasks: Iterable[Task], ahead: int) -> Iterator[Any]:
    """A future for each task. Only ``ahead`` more are submitted, or results would fill memory."""
    futures: deque[Any] = deque()
    for task in tasks:
        futures.append(submit(task))
        if len(futures) > ahead:
            yield futures.popleft()
    while futures:
        yield futures.popleft()


class Threads:
    """For compiled code, which releases the GIL. With one worker, no thread is started."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or cores()

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        if (count := min(self.count, len(tasks))) < 2:
            yield from (work(shared, task) for task in tasks)
            return
        pool = ThreadPoolExecutor(count)
        try:
            for future in in_order(lambda task: pool.submit(work, shared, task), tasks, 2 * count):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


class Processes:
    """For long work in Python. Each task gets its own process, which is killed if we stop early."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or cores()

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        packed = pack(shared)
        for first in range(0, len(tasks), self.count):
            with ExitStack() as stack:
                pipes = [_start(work, task, stack) for task in tasks[first : first + self.count]]
                results = _results(pipes, packed)
            yield from results


def _start(work: Callable[[Any, Task], object], task: Task, stack: ExitStack) -> Connection:
    """The child is started with SIGINT ignored. On Ctrl-C, this process kills it."""
    ours, theirs = (context := get_context("spawn")).Pipe()
    child = context.Process(target=_serve, args=(theirs, work, task))
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        child.start()
        stack.callback(child.join)
        stack.callback(child.kill)
    finally:
        signal.signal(signal.SIGINT, before)
    theirs.close()
    return stack.enter_context(ours)


def _results(pipes: list[Connection], packed: bytes) -> list[Any]:
    results: dict[object, Any] = {}
    try:
        for pipe in pipes:
            pipe.send_bytes(packed)
        while waiting := [pipe for pipe in pipes if pipe not in results]:
            for pipe in filter(wait(waiting).__contains__, waiting):
                results[pipe] = pipe.recv()
                if isinstance(results[pipe], Exception):
                    raise results[pipe]
    except (EOFError, OSError):
        raise AreaflipError("a worker has ended. Out of memory? See --jobs") from None
    return [results[pipe] for pipe in pipes]


@without_collecting()
def pack(shared: object) -> bytes:
    return pickle.dumps(shared, pickle.HIGHEST_PROTOCOL)


@without_collecting()
def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


@without_collecting()
def _serve(pipe: Connection, work: Callable[[Any, Task], object], task: Task) -> None:
    threading.Thread(target=_die_with_the_parent, daemon=True).start()
    try:
        result = work(unpack(pipe.recv_bytes()), task)
    except Exception as error:
        result = error
    with suppress(OSError):
        pipe.send(result)


def _die_with_the_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
