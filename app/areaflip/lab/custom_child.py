"""Runs a Mininet ``--custom`` file and prints its topology. It is a process of its own.

The file may build a topology, but not a network: Mininet's own class only takes notes here, and
no other program can be started. That stops accidents. It is no defence against hostile code.
"""

import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable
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

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name in ("addHost", "addSwitch", "addLink"):
            return getattr(self.topo, name)  # type: ignore[no-any-return]
        if name == "addController":
            return lambda *_, **__: None
        raise _Started


def _forbid_launches(event: str, _: tuple[Any, ...]) -> None:
    if event in _LAUNCHES:
        raise _Refused("the file starts a program, and an import only builds its topology")


def _topology(text: str, source: str, choice: str | None) -> tuple[str | None, Any]:
    scope: dict[str, Any] = {"__name__": "custom", "__file__": source}
    try:
        exec(compile(text, source, "exec"), scope)
    except _Started:
        return None, _NoNetwork.topo
    own = {n: c for n, c in scope.items() if inspect.isclass(c) and c.__module__ == "custom"}
    topos = scope.get("topos") or {name: c for name, c in own.items() if issubclass(c, Topo)}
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
