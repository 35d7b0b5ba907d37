"""The lab's controllers. Each is a plain ``areaflip controller``, unaware of the lab."""

import os
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from areaflip.controller.address import DEFAULT_API, Address
from areaflip.controller.api.client import Client, Unreachable
from areaflip.controller.openflow.tls import TlsFiles
from areaflip.controller.tokens import VARIABLE
from areaflip.lab.machine import own_command
from areaflip.lab.machinery.etcd import ETCD_URL
from areaflip.lab.machinery.sandbox import HOME, Sandbox
from areaflip.lab.waiting import LabError

HOST = "192.0.2.254"
PLAN = HOME / "plan"

_FIRST_PORT = 6653
_T = TypeVar("_T")


@dataclass(frozen=True)
class ControllerOptions:
    """The flags of a lab's controller. ``tls`` has the controller's files, then the switches'.

    Experiments repeat a failure on purpose, so flap damping is limited to ``max_wait_s``.
    """

    flip: str = "auto"
    framework: str | None = None
    wait_to_restore_s: float = 1.0
    apps: tuple[str, ...] = ()
    max_wait_s: float = 0.0
    standbys: int = 0
    tls: tuple[TlsFiles, TlsFiles] | None = None
    openflow: str = "1.3"

    def listen(self, number: int) -> Address:
        return Address(HOST, _FIRST_PORT + number)

    def addresses(self) -> list[Address]:
        return [self.listen(number) for number in range(1 + self.standbys)]

    def targets(self, relays: Sequence[Address] = ()) -> list[str]:
        """The controllers' addresses, or those of their relays, as Open vSwitch writes them."""
        kind = "ssl" if self.tls else "tcp"
        return [f"{kind}:{address}" for address in relays or self.addresses()]

    def arguments(self) -> list[str]:
        tls = self.tls[0]._asdict() if self.tls else {}
        return [
            f"--flip={self.flip}",
            f"--openflow={self.openflow}",
            f"--wait-to-restore={self.wait_to_restore_s}",
            f"--max-wait-to-restore={self.max_wait_s}",
            *([f"--framework={self.framework}"] if self.framework else []),
            *(f"--app={app}" for app in self.apps),
            *(f"--tls-{kind}={path}" for kind, path in tls.items()),
        ]


class LabController:
    """One controller process. Its ``number`` is added to its OpenFlow port and its API port."""

    def __init__(self, sandbox: Sandbox, options: ControllerOptions, number: int = 0) -> None:
        self._sandbox, self.number = sandbox, number
        self._log = sandbox.outside(HOME / f"controller{number or ''}.log")
        self.token = secrets.token_urlsafe()
        host, port = Address.parse(DEFAULT_API, "--api")
        self.api = Address(host, port + number)
        self._client = Client(self.api, self.token)
        state = f"--etcd={ETCD_URL}" if options.standbys else f"--state={HOME / 'state'}"
        addresses = f"--listen={options.listen(number)}", f"--api={self.api}"
        command = own_command("controller", str(PLAN), *addresses, state, *options.arguments())
        environment = os.environ | {VARIABLE: self.token}
        self.process = sandbox.start_daemon(command, self._log, env=environment)

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def resident_bytes(self) -> int:
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")

    def ask(self, question: Callable[[Client], _T]) -> _T:
        with self._sandbox.network():
            return question(self._client)

    def status(self) -> dict[str, Any] | None:
        """None while the controller is starting. Raises LabError if it has ended."""
        try:
            return self.ask(Client.status)
        except Unreachable:
            if self.process.poll() is None:
                return None
        last_words = self.log().splitlines()[-10:]
        raise LabError("\n".join(["the controller has ended. Its last words:", *last_words]))

    def drain(self, drain: list[str], release: list[str], force: bool = False) -> dict[str, Any]:
        return self.ask(lambda client: client.flip(drain, release, force))

    def route(self, service: str) -> list[str] | None:
        """The nodes on a service's path, as the controller sees it. None if it is down."""
        path: list[str] | None = self.ask(lambda client: client.service(service))["path"]
        return path
