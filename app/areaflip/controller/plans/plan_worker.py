"""Planning and compiling in a process of their own, so that no flip waits for them."""

import gc
import os
import pickle
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from tempfile import TemporaryFile
from typing import IO, TypeVar, cast

from areaflip.model.errors import AreaflipError, InputError

_T = TypeVar("_T")
_NICENESS = 10
_ALLOCATIONS_A_COLLECTION = 1_000_000  # each walks all the entries that were compiled so far


def own_python(module: str) -> list[str]:
    """A command line that calls the ``main`` of one of our modules, whoever runs it."""
    start = f"import sys; sys.path[:] = {sys.path!r}; from {module} import main; main()"
    return [sys.executable, "-I", "-B", "-c", start]


class PlanWorker:
    """Runs jobs that can be pickled, one at a time. The process starts with the first.

    It stays until it is closed, so a job finds what an earlier one has imported or cached.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self.is_slowed = False  # a priority that was lowered cannot be raised again

    def run(self, job: Callable[[], _T], hurry_s: float = 0.0) -> _T:
        """Raises the job's AreaflipError. After ``hurry_s`` the process gets a low priority."""
        if not self._process or self._process.poll() is not None:
            self._start()
        self._answer.seek(0)
        self._answer.truncate()
        is_answered = False
        with suppress(ConnectionError):
            self._line.sendall(pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
            self._wait_or_yield(hurry_s)
            is_answered = bool(self._line.recv(1))
        if not is_answered:
            raise AreaflipError(f"planning ended with status {self.close()}. Out of memory?")
        self._answer.seek(0)
        if isinstance(result := _load(self._answer), AreaflipError):
            raise result
        return cast(_T, result)

    def close(self) -> int | None:
        """End the process, and return its status."""
        if not (process := self._process):
            return None
        self._process = None
        self._line.close()
        self._answer.close()
        while process.poll() is None:  # it ends when its line does
            time.sleep(0.01)
        return process.returncode

    def _wait_or_yield(self, hurry_s: float) -> None:
        """Lower the process's priority, unless it answers within this time."""
        self._line.settimeout(hurry_s)
        try:
            self._line.recv(1, socket.MSG_PEEK)
        except (TimeoutError, BlockingIOError):
            self.is_slowed = True
            with suppress(OSError):
                niceness = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
                os.setpriority(os.PRIO_PROCESS, self._pid, niceness)
        self._line.settimeout(None)

    def _start(self) -> None:
        self.close()
        self._answer = TemporaryFile(buffering=0)  # noqa: SIM115
        self._line, theirs = socket.socketpair()
        with theirs:
            command = own_python(__name__)
            self._process = subprocess.Popen(command, stdin=theirs.fileno(), stdout=self._answer)
        self._pid, self.is_slowed = self._process.pid, False


def in_subprocess(job: Callable[[], _T]) -> _T:
    with closing(PlanWorker()) as worker:
        return worker.run(job)


def _load(answer: IO[bytes]) -> object:
    gc.collect()
    gc.disable()  # a full collection would walk every new entry, perhaps in a disaster
    try:
        return pickle.Unpickler(cast(IO[bytes], _Yielding(answer))).load()
    finally:
        gc.freeze()
        gc.enable()


class _Yielding:
    """A pickle is read in frames of 64 KiB. Other threads get a turn before each."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.readline = file, file.readline

    def read(self, size: int) -> bytes:
        time.sleep(0.001 if size > 1024 else 0)
        return self._file.read(size)


def main() -> None:
    os.set_blocking(0, True)
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    with (
        suppress(EOFError, ConnectionError, KeyboardInterrupt),
        os.fdopen(os.dup(1), "wb") as answer,
    ):
        os.dup2(2, 1)  # a solver may print
        while job := pickle.load(sys.stdin.buffer):
            try:
                result = job()
            except AreaflipError as error:
                result = (InputError if isinstance(error, InputError) else AreaflipError)(
                    str(error)
                )
            pickle.dump(result, answer, pickle.HIGHEST_PROTOCOL)
            answer.flush()
            os.write(0, b"\n")
    os._exit(0)  # freeing a whole program would take seconds
