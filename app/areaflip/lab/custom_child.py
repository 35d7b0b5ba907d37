"""Runs a Mininet ``--custom`` file and prints its topology. It is a process of its own.

The file may build a topology, but not a network: the Mininet class is replaced by a recorder, and
no other program can be started. That stops accidents. It is no defence against hostile code.
"""

import inspect
import json
import os
import sys
import traceback
from contextlib import suppress
from typing import Any

import mininet.clean
import mininet.net
from mininet.topo import Topo
from mininet.util import buildTopo

_LAUNCHES = ("subprocess.Popen", "os.system", "os.exec", "os.fork", "os.forkpty", "os.posix_spawn")


class _Started(BaseException):
    """The file went on to start its network, so its topology is complete."""


class _Refused(BaseException):
    """The message is for the user."""


class _NoNetwork:
    topo: Any = None

    def __init__(self, topo: Any = None, *_: Any, **__: Any) -> None:
        _NoNetwork.topo = topo or Topo()

    def get(self, *names: str) -> Any:
        return list(names) if names[1:] else names[0]

    getNodeByName = __getitem__ = get

    def __getattr__(self, name: str) -> Any:
        if name in ("addHost", "addSwitch", "addLink"):
            return getattr(self.topo, name)
        if name in ("addController", "addNAT"):
            return _Absent()
        if name in ("start", "build", "run", "interact"):
            raise _Started
        raise _Refused(f"net.{name} needs a running network, and an import starts none")


class _Absent:
    """A controller or a NAT, which is no part of the topology. It ignores every call."""

    def __call__(self, *_: Any, **__: Any) -> "_Absent":
        return self

    def __getattr__(self, _: str) -> "_Absent":
        return self


def _forbid_launches(event: str, _: tuple[Any, ...]) -> None:
    if event in _LAUNCHES:
        raise _Refused("the file starts a program, and an import only builds its topology")


def _topology(
    text: str, source: str, choice: str | None, module: str = "custom"
) -> tuple[Any, Any]:
    """The name and the topology. A script that offers none is run again, as a main program."""
    scope: dict[str, Any] = {"__name__": module, "__file__": source}
    with suppress(_Started):
        exec(compile(text, source, "exec"), scope)
    if _NoNetwork.topo is not None and not (choice and "topos" in scope):
        return None, _NoNetwork.topo
    own = {n: c for n, c in scope.items() if inspect.isclass(c) and c.__module__ == module}
    topos = scope.get("topos") or {name: c for name, c in own.items() if issubclass(c, Topo)}
    if not topos and module != "__main__" and "__main__" in text:
        return _topology(text, source, choice, "__main__")
    if not topos:
        raise _Refused("defines no topology. Add a line like \"topos = {'mine': MyTopo}\"")
    name = choice.partition(",")[0] if choice else next(iter(topos))
    if name not in topos or (len(topos) > 1 and not choice):
        raise _Refused(f"defines {', '.join(topos)}. Choose one with --topo NAME[,ARGUMENT...]")
    return name, buildTopo(topos, choice or name)


def _described(name: str | None, topo: Any) -> dict[str, Any]:
    links = [
        ([info["node1"], info["node2"]], [info["port1"], info["port2"]], info)
        for _, _, info in topo.links(sort=True, withInfo=True)
    ]
    switches = {switch: topo.nodeInfo(switch) for switch in topo.switches()}
    return {"name": name, "switches": switches, "hosts": topo.hosts(), "links": links}


def main() -> None:
    text, source, choice = json.load(sys.stdin)
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the file prints is no part of the answer
    sys.path.insert(0, os.path.dirname(os.path.abspath(source)))
    sys.argv[:] = [source]
    mininet.net.Mininet = mininet.net.MininetWithControlNet = _NoNetwork
    mininet.clean.cleanup = mininet.clean.Cleanup.cleanup = lambda: None
    sys.addaudithook(_forbid_launches)
    try:
        result = json.dumps(_described(*_topology(text, source, choice)), default=lambda _: None)
    except BaseException as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == source]
        cause = str(error) if isinstance(error, _Refused) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError):
            lines, cause = [error.lineno], f"not Python 3: {error.msg}"
        elif isinstance(error, TypeError) and "required positional" in cause:
            cause += ". Give arguments with --topo NAME,ARGUMENT"
        result = json.dumps({"error": ":".join(map(str, [source, *lines[-1:], f" {cause}"]))})
    with answer:
        answer.write(result)
