"""How long ``--help`` takes, and ``status`` of a running controller."""

import compileall
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import areaflip
from areaflip.lab.waiting import wait_for
from command import AREAFLIP
from common import PAPER_96, judge

RUNS = 21


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return "{}:{}".format(*taken.getsockname())


def succeeds(*arguments: str) -> bool:
    return not subprocess.run([AREAFLIP, *arguments], capture_output=True).returncode


def measure(*arguments: str) -> bool:
    times_s = []
    for _ in range(RUNS):
        began = time.perf_counter()
        if not succeeds(*arguments):
            sys.exit(f"startup: {arguments[0]} has failed")
        times_s.append(time.perf_counter() - began)
    return judge(
        f"startup, {arguments[0]}: {median(times_s):.2f} s", "0.3 s", median(times_s) <= 0.3
    )


def main() -> bool:
    compileall.compile_dir(Path(areaflip.__file__).parent, quiet=1)  # as pip does
    results, api = [measure("--help")], f"--api={free_address()}"
    with TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state
        command = [AREAFLIP, "controller", PAPER_96, api, f"--listen={free_address()}"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as controller:
            try:
                wait_for(lambda: succeeds("status", api), "the controller")
                results.append(measure("status", api))
            finally:
                controller.terminate()
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
