"""What the commands that start a lab share: their options, root, and files that root writes."""

import os
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from areaflip.cli import options as o
from areaflip.cli.console import say
from areaflip.model.errors import InputError
from areaflip.model.limits import SCHEMES_VARIABLE

if TYPE_CHECKING:
    from areaflip.lab.lab import Testbed
    from areaflip.model.plan import Plan

DEFAULT_SAMPLE = 8
WAIT_TO_RESTORE_S = 1.0
BFD_MS = 100


@dataclass(frozen=True)
class Launch:
    flip: o.FlipChoice
    framework: o.FrameworkChoice | None
    openflow: o.VersionChoice
    datapath: o.DatapathChoice
    began: float = field(default_factory=time.monotonic)

    def lab(
        self,
        plan: "Plan",
        hosted: Sequence[str] = (),
        *,
        scale: int | None = None,
        apart: Sequence[str] = (),
        only: Sequence[str] = (),
        bfd_ms: int = 0,
        wait_to_restore_s: float = WAIT_TO_RESTORE_S,
        other_apps: Sequence[str] = (),
    ) -> "Testbed":
        """One that is ready to start. Make it before `become_root`, as it checks its input."""
        from areaflip.controller.framework import choose
        from areaflip.lab.control import ControllerOptions
        from areaflip.lab.emulation import Emulation
        from areaflip.lab.lab import Testbed

        options = ControllerOptions(
            self.flip.value,
            choose(self.framework.value if self.framework else None).name,
            wait_to_restore_s,
            tuple(other_apps),
            openflow=self.openflow.value,
        )
        emulation = Emulation(self.datapath.value, delays=True, scale=scale)
        return Testbed(plan, options, hosted, self.progress, apart, bfd_ms, emulation, only)

    def progress(self, message: str) -> None:
        say(f"[{time.monotonic() - self.began:5.1f} s] {message}")


def become_root(handed_on: Mapping[str, str] | None = None) -> None:
    """Run this command again with sudo, unless it has root. ``handed_on`` are its variables."""
    from areaflip.lab.machine import check_programs, own_command

    check_programs()
    if SCHEMES_VARIABLE in os.environ:
        handed_on = {SCHEMES_VARIABLE: os.environ[SCHEMES_VARIABLE], **(handed_on or {})}
    if os.geteuid() != 0:
        if not shutil.which("sudo"):
            raise InputError("the lab needs root, and there is no sudo here. Run this as root")
        say("The lab needs root to make its network namespaces. Running this again with sudo")
        kept = [f"--preserve-env={','.join(handed_on)}"] if handed_on else []
        words = ["sudo", *kept, "--", *own_command(*sys.argv[1:])]
        os.execvpe("sudo", words, os.environ | dict(handed_on or {}))


def write_results(directory: Path, files: Mapping[str, bytes]) -> None:
    """Under sudo they go to the directory's owner, and not to root."""
    from areaflip.formats.files import write_atomically

    owner = directory.stat()
    for name, content in files.items():
        write_atomically(directory / name, content)
        if os.geteuid() == 0 and "SUDO_UID" in os.environ:
            os.lchown(directory / name, owner.st_uid, owner.st_gid)
