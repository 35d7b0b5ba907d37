"""The paper's four measurements, for one number of services. All are in ms."""

import json
import threading
import time
from collections.abc import Callable
from importlib.resources import as_file, files
from typing import TypeVar

from areaflip.controller.api.client import Client
from areaflip.formats.network_file import parse_network, read_network
from areaflip.formats.network_writer import network_document
from areaflip.lab.lab import Emulator
from areaflip.lab.rest import HANDS_OFF_S, await_rest
from areaflip.lab.waiting import LabError, wait_for
from areaflip.model.network import Network

_BACKOFF_S = 2.5  # well over the longest that the lab's switches wait to reconnect
_NUDGES, _NUDGE_S = 15, 0.01
_T = TypeVar("_T")


def paper_network(services: int) -> Network:
    """As in the paper, every service runs from the terminal to the data centre."""
    with as_file(files("areaflip.lab") / "paper-96.yaml") as path:
        document = network_document(read_network(path))
    ends = ["terminal", "datacenter"]
    entry = {"name": "pw", "ends": ends, "bandwidth": "1 Mbps", "max_delay": "30 ms"}
    document |= {"sites": {end: document["sites"][end] for end in ends}}
    return parse_network(
        json.dumps(document | {"services": [entry | {"count": services}]}), "paper"
    )


def timed_ms(work: Callable[[], object]) -> float:
    began_at = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - began_at)


def all_calling(lab: Emulator, listen: Callable[[], _T]) -> tuple[float, _T]:
    """Make all switches connect at once, with empty tables, after ``listen`` has run.

    Returns the time at which they began, and the result of ``listen``.
    """
    instances = lab.fabric.instances.values()
    for instance in instances:
        instance.empty_tables()
    for instance in instances:
        instance.freeze()
    frozen_at, listener = time.time(), listen()
    time.sleep(max(frozen_at + _BACKOFF_S - time.time(), 0))
    began_at = time.time()
    for instance in instances:
        instance.freeze(False)
    threading.Thread(target=_keep_awake, args=[lab]).start()
    return began_at, listener


def _keep_awake(lab: Emulator) -> None:
    """A controller's hello does not wake Open vSwitch 3.1, which may then sleep for a second."""
    for _ in range(_NUDGES):
        time.sleep(_NUDGE_S)
        for instance in lab.fabric.instances.values():
            instance.nudge()


def distribution_ms(lab: Emulator, idle_s: float = 1.0) -> float:
    """The time from when all switches connect until all have confirmed their tables.

    By then a new controller has listened for ``idle_s``, in which it encodes their entries.
    """

    def start() -> None:
        lab.start_controller()
        lab.status()
        time.sleep(idle_s)

    lab.kill_controller()
    began_at, _ = all_calling(lab, start)

    def ready_at() -> float | None:
        events = lab.controller.ask(Client.events)
        return next((event["at"] for event in events if event["kind"] == "ready"), None)

    return 1000 * (wait_for(ready_at, "the switches to confirm", every_s=HANDS_OFF_S) - began_at)


def recovery_id_ms(lab: Emulator, areas: list[str]) -> float:
    """From the first report of a failure until the switches have confirmed the right ID."""
    began_at = lab.fail(areas)
    time.sleep(HANDS_OFF_S)
    status = lab.wait_until_settled(lab.plan.network.domains.pattern(areas))
    flips = [flip for flip in status["flips"] if flip["decided_at"] > began_at]
    lab.repair(areas)
    await_rest(lab)
    if not (flips and flips[0]["first_evidence_at"]):
        raise LabError(f"the loss of {', '.join(areas)} did not lead to a flip")
    return float(1000 * (flips[-1]["confirmed_at"] - flips[0]["first_evidence_at"]))
