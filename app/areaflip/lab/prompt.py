"""Mininet's prompt, with commands for disasters."""

import os
import re
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import lg, output

from areaflip.controller.api.status_text import drained, failed, status_lines
from areaflip.controller.tokens import VARIABLE
from areaflip.formats.files import decode, read_bytes
from areaflip.lab.lab import Emulator, Status, is_whole
from areaflip.lab.layout import IpHost
from areaflip.lab.waiting import TimedOut, wait_for
from areaflip.model.domains import bits_of
from areaflip.model.elements import Failure
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.network import Port

_FLIP_TIMEOUT_S, _REPAIR_TIMEOUT_S = 5, 30
_IPERF_S = "3"


def interact(lab: Emulator) -> None:
    """Read commands until the end of the input, or ``exit``."""
    lg.setLogLevel("output")
    lg.handlers[0].setStream(sys.stdout)
    _Prompt(lab)


class _Prompt(CLI):
    readlineInited = True  # or a history file that belongs to root is left in the home directory

    def __init__(self, lab: Emulator) -> None:
        self._lab, self._domains = lab, lab.plan.network.domains
        self._elements, self._arcs = lab.plan.network.elements, lab.plan.network.arcs
        if not sys.stdin.isatty():
            self.prompt = ""
        self.do_hosts("")
        output('Try "h1 ping h2", "fail AREA", "status", "repair" or "help".\n')
        super().__init__(lab.fabric.net, stdin=sys.stdin)

    def do_fail(self, line: str) -> None:
        """Destroy areas, nodes or links (A-B), or let risks strike. The controller is not told.
        Usage: fail NAME [NAME ...]"""
        failure = self._elements.failure(words := self._words(line))
        self._lab.fail(words)
        domains, pattern = self._domains, failure.pattern
        dead = {node for bit in bits_of(pattern) for node in domains.nodes[bit]}

        def noticed(status: Status) -> bool:
            found = domains.pattern(failed(status))
            if not self._cables(failure) <= self._cables_down(status):
                return False
            return domains.covers(found, pattern) and (status["switches"]["silent"] or not dead)

        self._show_when(noticed)
        self._lab.stop_destroyed()

    def do_freeze(self, line: str) -> None:
        """Stop the switches of areas, and leave their links up. Only BFD can find that (--bfd).
        Usage: freeze AREA [AREA ...]"""
        self._lab.freeze(names := self._names(line))
        self._show_when(lambda status: not self._lab.bfd_ms or {*names} <= {*failed(status)})

    def do_repair(self, line: str) -> None:
        """Thaw what is frozen, and start what was destroyed with empty tables. Without a name, all.
        Usage: repair [NAME ...]"""
        failure = self._elements.failure(self._words(line)) if line else self._lab.broken
        self._lab.repair(self._elements.labels(failure))
        names, rest = set(self._domains.names(failure.pattern)), self._lab.broken

        def noticed(status: Status) -> bool:
            if failure.elements and not rest:
                return is_whole(status)
            mended = self._cables(failure) - self._cables(rest) if not rest.pattern else set()
            return names.isdisjoint(failed(status)) and not mended & self._cables_down(status)

        self._show_when(noticed, _REPAIR_TIMEOUT_S)

    def do_drain(self, line: str) -> None:
        """Ask the controller to move traffic off healthy areas, or away from a risk.
        Usage: drain NAME [NAME ...] [--force]"""
        line, force = _without_force(line)
        self._lab.controller.drain(self._names(line), [], force)
        self._show_when(bool)

    def do_release(self, line: str) -> None:
        """End drains. Without a name, all of them.
        Usage: release [NAME ...] [--force]"""
        line, force = _without_force(line)
        names = self._names(line) if line else drained(self._lab.status())
        self._lab.controller.drain([], names, force)
        self._show_when(bool)

    def do_status(self, _: str) -> None:
        """Show the controller's view of the network."""
        output("".join(f"{line}\n" for line in status_lines(self._lab.status())))

    def do_hosts(self, _: str) -> None:
        """List the pair of hosts on each service that has one."""
        for one, other in self._pairs():
            ends = (f"{h.name} ({h.ipv4}) at {h.switch}" for h in (one, other))
            output(f"{one.service}: {' <-> '.join(ends)}\n")
        if unhosted := len(self._lab.plan.network.services) - len(self._pairs()):
            output(f"Services without hosts: {unhosted:,}. Choose with --service.\n")

    def do_pingall(self, _: str) -> None:
        """Ping across each service. Hosts of different services cannot reach each other."""
        for one, other in self._pairs():
            _, _, code = self.mn[one.name].pexec("ping", "-c1", "-W1", other.ipv4)
            output(f"{one.service}: {one.name} -> {other.name} {'X' if code else 'ok'}\n")

    def do_iperf(self, line: str) -> None:
        """Measure TCP across a service. Without hosts, across the first.
        Usage: iperf [CLIENT SERVER]"""
        self._iperf(line.split(), [])

    def do_iperfudp(self, line: str) -> None:
        """Offer UDP at a rate across a service, and see what its meter lets through.
        Usage: iperfudp [RATE [CLIENT SERVER]]"""
        rate, *hosts = line.split() or ["10M"]
        self._iperf(hosts, ["--udp", "--bandwidth", rate])

    def do_sh(self, line: str) -> None:
        """Run a shell command beside the controller, where "areaflip status" and "ovs-ofctl" work.
        Usage: sh COMMAND"""
        sandbox, token = self._lab.sandbox, self._lab.controller.token
        path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
        environment = os.environ | {VARIABLE: token, "PATH": path}
        sys.stdout.flush()
        sandbox.spawn([*sandbox.enter(), "sh", "-c", line], env=environment).wait()

    def do_source(self, line: str) -> None:
        """Run the commands in a file.
        Usage: source FILE"""
        for command in decode(read_bytes(Path(line)), line).splitlines():
            self.onecmd(self.precmd(command))

    def do_switch(self, _: str) -> None:
        """Not available: an area's switches share one daemon. Use fail and repair."""
        raise InputError('switches share their daemons here. Use "fail NODE" and "repair NODE"')

    def onecmd(self, line: str) -> Any:
        try:
            return super().onecmd(line)
        except AreaflipError as error:
            print(error, file=sys.stderr)
        except BrokenPipeError:
            raise
        except Exception as error:  # from one of Mininet's commands, and no reason to end the lab
            print(f"{line}: failed: {error}", file=sys.stderr)
        return False

    def precmd(self, line: str) -> str:
        takes_names = line.split()[:1] in (["fail"], ["repair"], ["drain"], ["release"])
        return line if takes_names else str(super().precmd(line))  # a name may hold a "#"

    def waitForNode(self, node: Any) -> None:
        if self.isatty():
            super().waitForNode(node)
        while node.waiting:  # Mininet would feed the rest of a script to the node's command
            output(node.monitor())

    def _iperf(self, names: list[str], options: list[str]) -> None:
        """Mininet's version kills by name, and hangs waiting for a line that iperf 2.1 omits."""
        orders = [order for pair in self._pairs() for order in (pair, pair[::-1])]
        chosen = [order for order in orders if names in ([], [host.name for host in order])]
        if not chosen:
            raise InputError('name the two hosts of one service. "hosts" lists them')
        client, server = chosen[0]
        with self.mn[server.name].popen(["iperf", "--server", *options[:1]]) as listener:
            try:
                while (line := listener.stdout.readline()) and b"listening" not in line:
                    pass
                words = ["iperf", "--client", server.ipv4, "--time", _IPERF_S, *options]
                self.default(f"{client.name} {shlex.join(words)}")
            finally:
                listener.kill()

    def _pairs(self) -> list[tuple[IpHost, IpHost]]:
        hosts = self._lab.layout.hosts
        return list(zip(hosts[::2], hosts[1::2], strict=True))

    def _words(self, line: str) -> list[str]:
        try:
            return [line] if self._elements.knows(line) else shlex.split(line, comments=True)
        except ValueError as error:
            raise InputError(f"{line}: {error}") from None

    def _names(self, line: str) -> list[str]:
        return self._domains.at_least_one(self._words(line))

    def _cables(self, failure: Failure) -> set[int]:
        return {arc >> 1 for arc in self._arcs.cut_by(failure.elements)}

    def _cables_down(self, status: Status) -> set[int]:
        return {self._arcs.leaving[Port(*port)] >> 1 for port in status["ports_down"]}

    def _show_when(self, done: Callable[[Status], Any], timeout_s: float = _FLIP_TIMEOUT_S) -> None:
        """Show the status once the controller is idle and ``done`` holds, or after the timeout."""
        with suppress(TimedOut):
            wait_for(lambda: _is_calm(s := self._lab.status()) and done(s), "a flip", timeout_s)
        self.do_status("")


def _is_calm(status: Status) -> bool:
    return bool(status["ready"] and not status["restoration"]["busy"])


def _without_force(line: str) -> tuple[str, bool]:
    rest, found = re.subn(r"(^|\s)--force(?=\s|$)", "", line)
    return rest.strip(), bool(found)
