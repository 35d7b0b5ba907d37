"""Mininet's classes, made to live in the sandbox."""

from collections.abc import Mapping
from subprocess import Popen
from typing import Any

from mininet.link import Link
from mininet.net import Mininet
from mininet.node import Host, Switch

from areaflip.lab.machinery.sandbox import Sandbox


class _Sandboxed:
    """Runs a node's shell and commands in the sandbox, in the namespaces of process ``beside``."""

    def __init__(
        self,
        name: str,
        sandbox: Sandbox,
        beside: int | None = None,
        environment: Mapping[str, str] | None = None,
        **params: Any,
    ) -> None:
        self._sandbox, self._beside, self._environment = sandbox, beside, environment
        base: Any = super()
        base.__init__(name, **params)

    def _popen(self, cmd: list[str], **params: Any) -> "Popen[Any]":
        attaches = cmd[:2] == ["mnexec", "-da"]  # to the shell's namespaces, by our pid for it
        enter = [] if attaches else self._sandbox.enter(self._beside)
        return self._sandbox.spawn([*enter, *cmd], **{"env": self._environment} | params)


class LabHost(_Sandboxed, Host):
    pass


class LabSwitch(_Sandboxed, Switch):
    """One bridge. Its shell is in its daemon's namespace, where Open vSwitch's tools find it."""

    def dpctl(self, command: str, *arguments: str) -> str:
        return str(self.cmd("ovs-ofctl -O OpenFlow13", command, self.name, *arguments))


class LaidLink(Link):
    """A link whose veth pair exists already: one ``ip`` process makes them all."""

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        pass


class LabNet(Mininet):
    def __init__(self) -> None:
        # Otherwise Mininet raises limits and kernel settings for the whole machine.
        before, Mininet.inited = Mininet.inited, True
        try:
            super().__init__(host=LabHost, switch=LabSwitch, link=LaidLink, controller=None)
        finally:
            Mininet.inited = before
