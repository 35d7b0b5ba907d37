"""Working out the map in a process of its own, so that no viewer can delay a flip."""

import json
import os
import pickle
import select
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from areaflip.controller.decisions.supervisor import NotNow
from areaflip.controller.plans.plan_worker import own_python
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.pipeline.plan_file import parse_plan
from areaflip.schemes.registry import Overrides, reconfigured

if TYPE_CHECKING:
    from areaflip.web.scene import Scene

_MOST_WAITING = 4  # the other threads of the server are for the API
_IDLE_S, _PATIENCE_S = 600, 300
_NICENESS = 19


class MapQuery(NamedTuple):
    """``what_if`` names what else is to fail: "h2" is failure domain 2, and "p7" element 7."""

    now: NetworkState
    service: int | None
    what_if: tuple[str, ...]


def failure_of(plan: Plan, targets: tuple[str, ...]) -> Failure:
    counts = {"h": len(plan.network.domains.bit), "p": plan.network.arcs.elements}
    numbers: dict[str, set[int]] = {"h": set(), "p": set()}
    for kind, digits in ((target[:1], target[1:]) for target in targets):
        if not (digits.isdecimal() and len(digits) < 10 and int(digits) < counts.get(kind, 0)):
            raise InputError(f'"{kind}{digits[:20]}" is nothing on this map')
        numbers[kind].add(int(digits))
    return Failure(sum(1 << number for number in numbers["h"]), frozenset(numbers["p"]))


class MapWorker:
    """The process starts with the first question, and ends when none has come for a while."""

    def __init__(self, overrides: Overrides, lock: Any) -> None:
        self._overrides, self._lock = overrides, lock
        self._waiting: list[None] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._plan = b""

    def ask(self, plan: bytes, question: MapQuery | None) -> bytes:
        """The JSON of a scene, or without a question that of the atlas."""
        self._waiting.append(None)
        try:
            if len(self._waiting) > _MOST_WAITING:
                raise NotNow("the map is busy")
            with self._lock:
                answer = self._exchange(plan, question)
        finally:
            self._waiting.pop()
        if isinstance(answer, Exception):
            raise answer
        return bytes(answer)

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._line.close()
            self._process = None

    def _exchange(self, plan: bytes, question: MapQuery | None) -> Any:
        try:
            if not self._process or self._process.poll() is not None or plan is not self._plan:
                self._start(plan)
            self._line.sendall(pickle.dumps(question))
            with self._line.makefile("rb") as answers:
                return pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            raise NotNow("the process that draws the map has ended") from error

    def _start(self, plan: bytes) -> None:
        self.close()
        self._line, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                own_python(__name__), stdin=theirs.fileno(), start_new_session=True
            )
        self._line.settimeout(_PATIENCE_S)
        self._line.sendall(pickle.dumps((plan, self._overrides)))
        self._line.recv(1)
        self._plan = plan


class _Drawer:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last: list[tuple[object, Scene]] = []  # the page asks again and again

    def answer(self, question: MapQuery | None) -> bytes | Exception:
        try:
            return self._atlas if question is None else self._scene(*question)
        except InputError as error:
            return InputError(str(error))
        except LookupError:  # the snapshot is of the plan that is just taking over
            return NotNow("the plan is changing")

    @cached_property
    def _atlas(self) -> bytes:
        from areaflip.web.atlas import atlas

        return json.dumps(atlas(self._plan)).encode()

    def _scene(self, now: NetworkState, service: int | None, what_if: tuple[str, ...]) -> bytes:
        from areaflip.web.scene import Scene

        if service is not None and service >= len(self._plan.network.services):
            raise InputError(f"there is no service number {service}")
        scene = next((scene for key, scene in self._last if key == (now, what_if)), None)
        if scene is None:
            scene = Scene(self._plan, self._imagined(now, what_if) if what_if else now)
            self._last = [((now, what_if), scene), *self._last[:_MOST_WAITING]]
        return json.dumps(scene.with_service(service)).encode()

    def _imagined(self, now: NetworkState, what_if: tuple[str, ...]) -> NetworkState:
        from areaflip.controller.decisions.forecast import Forecast

        network, arcs = self._plan.network, self._plan.network.arcs
        nodes = now.switches_down & network.node_index.keys()
        dead = {node for node in nodes if not network.domains.of_switch[node] & now.failed}
        ports = now.ports_down | now.ports_broken
        cut = (arcs.leaving[port] for port in ports if not network.port_domains[port] & now.failed)
        elements = {*arcs.links_of(cut), *(arcs.links + arcs.number[name] for name in dead)}
        failure = Failure(now.failed, frozenset(elements)).plus(failure_of(self._plan, what_if))
        state = Forecast(self._plan, failure).state
        silent = {s: row for s, row in now.unreachable.items() if s not in state.switches_down}
        return state._replace(unreachable=silent)


def main() -> None:
    os.nice(_NICENESS)
    os.set_blocking(0, True)
    questions: IO[bytes] = sys.stdin.buffer
    with suppress(EOFError, OSError), open(0, "wb", closefd=False) as answers:
        data, overrides = pickle.load(questions)
        os.write(0, b"\n")  # or the first question might be read ahead, unseen by select
        drawer = _Drawer(reconfigured(parse_plan(data, "the running plan"), overrides))
        while select.select([questions], [], [], _IDLE_S)[0]:
            pickle.dump(drawer.answer(pickle.load(questions)), answers)
            answers.flush()
