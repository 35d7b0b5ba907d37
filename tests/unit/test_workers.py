"""Threads, processes and a real Dask cluster all give the same plan and the same verdict."""

import json
import os
import random
import signal
import subprocess
import sys
from contextlib import ExitStack
from unittest.mock import patch

import psutil
import pytest
from distributed import Client

import areaflip
from areaflip.areas import planner
from areaflip.dataplane.entries import FlipMode
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import AreaflipError, InputError
from areaflip.pipeline.audit import audit
from areaflip.pipeline.plan_file import plan_bytes
from areaflip.workers import cluster as clusters
from areaflip.workers.local import Processes, Threads
from controllers import free_addresses
from support import MIXED, network_from, plan_of, printed, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def network():
    """A crowded ring with chords, in 1,024 patterns."""
    rng, names = random.Random(0), [f"n{number}" for number in range(20)]
    return network_from(
        defaults={"capacity": "20 Mbps", "delay": "1 ms"},
        nodes={name: {"area": name[-1]} for name in names},
        links=[{"ends": [names[n], names[n - step]]} for n in range(20) for step in (1, 3)],
        services=[
            {"name": f"s{n}", "ends": rng.sample(names, 2), "bandwidth": f"{n % 7 + 1} Mbps"}
            for n in range(60)
        ],
    )


@pytest.fixture
def dask(tmp_path):
    """The address of a scheduler on loopback, its process, and its two workers."""
    (address,) = free_addresses(1)
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, "--host=127.0.0.1", "--no-dashboard"]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", f"--port={address.port}", "--dashboard-address=127.0.0.1:0")
        own = "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}"
        workers = [start("worker", str(address), *own) for _ in range(2)]
        with Client(str(address), timeout=200, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == 2, "two workers", 200)
        yield str(address), scheduler, workers


@pytest.mark.parametrize("effort", [0, 1])
def test_the_plan_depends_on_neither_the_threads_nor_the_size_of_their_tasks(network, effort):
    expected = plan_bytes(planner.plan_areas(network, effort=effort, workers=Threads(1)))
    with patch.object(planner, "_CELLS_A_TASK", 500):
        assert (
            plan_bytes(planner.plan_areas(network, effort=effort, workers=Threads(5))) == expected
        )


def test_processes_give_the_verdict_that_one_gives():
    plan, modes = plan_of(MIXED), [FlipMode.SELECTOR]
    assert audit(plan, modes, Processes(2)) == audit(plan, modes)


def test_a_process_that_dies_is_an_error_and_no_hang():
    with pytest.raises(AreaflipError, match="a worker has ended"):
        list(Processes(1).map(os.execv, "/bin/true", [["true"]]))


def test_a_process_ends_with_its_parent(tmp_path):
    script = "import os, sys; from areaflip.workers.local import Processes\n"
    script += "list(Processes(1).map(os.open, sys.argv[1], [os.O_RDONLY]))"
    os.mkfifo(never_written := tmp_path / "fifo")
    with subprocess.Popen([sys.executable, "-c", script, never_written]) as parent:

        def worker():
            children = psutil.Process(parent.pid).children()
            return next((each for each in children if each.num_threads() > 1), None)

        try:
            child = wait_for(worker, "a worker", 200)
        finally:
            parent.kill()
    wait_for(lambda: has_ended(child), "the worker to end", 200)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_cluster_gives_the_same_bytes_even_when_a_worker_is_killed(network, dask, tmp_path):
    address, _, workers = dask
    expected, told = plan_bytes(planner.plan_areas(network)), []
    areaflip.write_network(network, source := tmp_path / "ring.yaml")
    printed("plan", source, "-o", tmp_path / "plan", "--scheduler", address)
    assert (tmp_path / "plan").read_bytes() == expected
    there, here = (printed("verify", MIXED, "--json", *x) for x in (["--scheduler", address], []))
    assert json.loads(there) == json.loads(here)

    def progress(done, total):
        told.append(done)
        if len(told) == 3:
            workers[0].send_signal(signal.SIGKILL)

    with clusters.cluster(address, print) as pool, patch.object(planner, "_ROWS_A_TASK", 8):
        assert plan_bytes(planner.plan_areas(network, progress, workers=pool)) == expected
        assert (workers[0].wait(), told[-1]) == (-signal.SIGKILL, 1024)
        with (
            patch.object(clusters, "_fingerprint", bytes),
            pytest.raises(InputError, match="a worker has another areaflip"),
        ):
            planner.plan_areas(network, workers=pool)

    with clusters.cluster(address, pytest.exit) as pool:
        workers[1].kill()
        with pytest.raises(pytest.exit.Exception, match="Waiting for a worker"):
            planner.plan_areas(network, workers=pool)


def test_a_scheduler_that_dies_is_an_error_and_no_hang(network, dask):
    address, scheduler, _ = dask
    with (
        pytest.raises(AreaflipError, match="the connection to the scheduler was lost"),
        clusters.cluster(address, print) as pool,
        patch.object(planner, "_ROWS_A_TASK", 8),
    ):
        planner.plan_areas(network, lambda *_: scheduler.kill(), workers=pool)


def test_a_scheduler_that_cannot_be_used_is_named():
    (address,) = free_addresses(1)
    with (
        patch.object(clusters, "_CONNECT_TIMEOUT_S", 0.2),
        pytest.raises(AreaflipError, match=f"no Dask scheduler answers at {address}"),
        clusters.cluster(str(address), print),
    ):
        pass
    done = run("plan", MIXED, "--scheduler", "nonsense://here")
    assert (done.returncode, "is not an address" in done.stderr) == (2, True)
