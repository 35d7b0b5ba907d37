"""The lab's controller: the ordinary command, which knows the plan and nothing of the lab."""

import os
import secrets
from dataclasses import dataclass
from subprocess import DEVNULL, STDOUT
from typing import Any

from areaflip.controller.address import DEFAULT_API, Address
from areaflip.controller.api.client import Client, Unreachable
from areaflip.controller.api.tokens import VARIABLE
from areaflip.formats.plan_file import plan_bytes
from areaflip.lab.machine import own_command
from areaflip.lab.sandbox import HOME, Sandbox
from areaflip.lab.waiting import LabError
from areaflip.model.plan import Plan


@dataclass(frozen=True)
class ControllerOptions:
    flip: str = "auto"
    framework: str | None = None
    wait_to_restore_s: float = 1.0
    apps: tuple[str, ...] = ()

    def arguments(self) -> list[str]:
        return [
            f"--flip={self.flip}",
            f"--wait-to-restore={self.wait_to_restore_s}",
            *([f"--framework={self.framework}"] if self.framework else []),
            *(f"--app={app}" for app in self.apps),
        ]


class LabController:
    def __init__(
        self, sandbox: Sandbox, plan: Plan, listen: Address, options: ControllerOptions
    ) -> None:
        self._sandbox = sandbox
        self._log = sandbox.outside(HOME / "controller.log")
        self.token = secrets.token_urlsafe()
        self._client = Client(Address.parse(DEFAULT_API, "--api"), self.token)
        plan_path = sandbox.outside(HOME / "plan")
        plan_path.write_bytes(plan_bytes(plan))
        sandbox.ip([f"address replace {listen.host}/32 dev lo"])
        command = own_command("controller", str(plan_path), f"--listen={listen}")
        with self._log.open("ab") as log, sandbox.network():
            self.process = sandbox.spawn(
                [*command, *options.arguments()],
                stdin=DEVNULL,
                stdout=log,
                stderr=STDOUT,
                env=os.environ | {VARIABLE: self.token},
                start_new_session=True,
            )

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def status(self) -> dict[str, Any] | None:
        """None while the controller is starting. Raises LabError if it has ended."""
        try:
            with self._sandbox.network():
                return self._client.status()
        except Unreachable:
            if self.process.poll() is None:
                return None
        last_words = self.log().splitlines()[-10:]
        raise LabError("\n".join(["the controller has ended. Its last words:", *last_words]))

    def drain(self, drain: list[str], release: list[str], force: bool = False) -> dict[str, Any]:
        with self._sandbox.network():
            return self._client.flip(drain, release, force)
