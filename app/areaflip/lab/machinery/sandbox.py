"""Private process, mount and network namespaces that end when this process does.

The first process in them only waits for a pipe from this process to close. However this process
ends, that one then exits, the kernel kills the others, and their interfaces and files go with them.
So there is no clean-up code that could fail, and none that looks for things by name.
"""

import subprocess
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path, PurePath
from subprocess import DEVNULL, PIPE, STDOUT, Popen
from typing import Any

from areaflip.lab.machinery import linux
from areaflip.lab.waiting import PATIENCE_S, LabError
from areaflip.model.errors import InputError

HOME = PurePath("/run/areaflip")

_UNSHARE = ["unshare", "--pid", "--fork", "--mount-proc", "--net", "--kill-child"]
_INIT_SCRIPT = f"""
set -e
mount --no-mtab -t tmpfs -o mode=755 areaflip /run
mkdir {HOME} /run/openvswitch
ip link set lo up
echo ready
read -r || true
"""
_CLOSE_TIMEOUT_S = 10


class Sandbox:
    def __init__(self) -> None:
        self._children: list[Popen[Any]] = []
        self._init = Popen(
            [*_UNSHARE, "bash", "-c", _INIT_SCRIPT, "areaflip-lab"],
            stdin=PIPE,
            stdout=PIPE,
            stderr=STDOUT,
            text=True,
            start_new_session=True,  # Ctrl-C is for us alone
        )
        assert self._init.stdout
        said = []
        with self._init.stdout as lines:
            for line in lines:
                if line == "ready\n":
                    return
                said.append(line.strip())
        self.close()
        raise InputError(
            f"the lab cannot make its namespaces ({' '.join(said)}). "
            "In a container it needs to be privileged"
        )

    @property
    def pid(self) -> int:
        """A process in the sandbox's mount and network namespaces."""
        return self._init.pid

    def outside(self, path: PurePath) -> Path:
        """The path by which this process reaches a file in the sandbox."""
        return Path(f"/proc/{self.pid}/root{path}")

    def network(self) -> AbstractContextManager[None]:
        return linux.inside(self.pid, "net")

    def enter(self, pid: int | None = None) -> list[str]:
        """A prefix that runs a command in the namespaces of the sandbox, or of ``pid``."""
        return ["nsenter", f"--target={pid or self.pid}", "--mount", "--net", "--wd=."]

    def spawn(self, command: Sequence[str], **options: Any) -> "Popen[Any]":
        """Start a process that dies with the sandbox. Its ``pid`` is the one seen from outside."""
        self._children = [child for child in self._children if child.poll() is None]
        with linux.inside(self.pid, "pid_for_children"):
            self._children.append(Popen(command, **options))
        return self._children[-1]

    def start_daemon(self, command: Sequence[str], log: Path, **options: Any) -> "Popen[Any]":
        """Start a command in the sandbox, in its own session, appending its output to ``log``."""
        with log.open("ab") as file:
            streams = {"stdin": DEVNULL, "stdout": file, "stderr": STDOUT}
            return self.spawn(
                [*self.enter(), *command], start_new_session=True, **streams, **options
            )

    def run(self, *command: str, pid: int | None = None) -> str:
        """The output of a command in the sandbox. Raises LabError if it fails."""
        process = self.spawn(
            [*self.enter(pid), *command],
            stdin=DEVNULL,
            stdout=PIPE,
            stderr=PIPE,
            text=True,
            start_new_session=True,
        )
        try:
            output, complaint = process.communicate(timeout=PATIENCE_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()
            raise LabError(f"{command[0]} did not end within {PATIENCE_S:g} s") from None
        if process.returncode:
            raise LabError(f"{command[0]} failed in the lab: {complaint.strip()}")
        return str(output)

    def ip(self, commands: Sequence[str], pid: int | None = None, program: str = "ip") -> None:
        """Run ``ip`` or ``tc`` commands in one network namespace. Pids are as seen from outside."""
        with linux.inside(pid or self.pid, "net"):
            done = subprocess.run(
                [program, "-batch", "-"], input="\n".join(commands), capture_output=True, text=True
            )
        if done.returncode:
            raise LabError(f"{program} failed in the lab: {' '.join(done.stderr.split())}")

    def close(self) -> None:
        assert self._init.stdin
        self._init.stdin.close()
        for process in (*self._children, self._init):  # init ends once they are reaped
            with suppress(subprocess.TimeoutExpired):
                process.wait(_CLOSE_TIMEOUT_S)
