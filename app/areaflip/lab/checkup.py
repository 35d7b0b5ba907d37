"""What this machine has and lacks, for ``areaflip doctor``."""

import importlib.util
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from areaflip.lab import machine
from areaflip.lab.emulation import Abilities
from areaflip.lab.machinery.sandbox import Sandbox
from areaflip.model.errors import InputError

THE_LAB = "the lab"

_EXTRA_PROGRAMS = {
    "ping": ("iputils-ping", "the lab's prompt and the examples"),
    "iperf": ("iperf", "iperf at the lab's prompt"),
    "iperf3": ("iperf3", "examples/noisy_neighbour.py"),
    "etcd": ("etcd-server", "standby controllers"),
    "tshark": ("tshark", "reading pcaps"),
    "chromium": ("chromium", "the map's tests"),
}
_MODULE_ADVICE = (
    "use a stock Debian or Ubuntu kernel. On Ubuntu's cloud images: "
    "sudo apt-get install linux-modules-extra-$(uname -r)"
)
_MODULES = {
    "openvswitch": ("kernel datapath", "faster switches"),
    "sch_tbf": ("tbf", "links with their capacity"),
    "sch_netem": ("netem", "links with their delay"),
}


class Requirement(NamedTuple):
    """``found`` is None if only root could tell."""

    name: str
    found: bool | None
    needed_for: str
    advice: str

    @property
    def stops_the_lab(self) -> bool:
        return self.found is False and self.needed_for == THE_LAB


def findings() -> Iterator[Requirement]:
    yield Requirement("Linux", sys.platform == "linux", THE_LAB, "use the machine in vagrant/")
    if sys.platform == "linux":
        machine.widen_path()
        yield from (
            _program(name, package, THE_LAB) for name, package in machine.PACKAGE_OF.items()
        )
        may_be_root = os.geteuid() == 0 or bool(shutil.which("sudo"))
        yield Requirement("root or sudo", may_be_root, THE_LAB, "log in as root")
        advice = "sudo modprobe tun. In a container, pass that device in"
        yield Requirement(machine.TUN, os.path.exists(machine.TUN), THE_LAB, advice)
        yield from _kernel()
    yield _package("os-ken", "os_ken", "the controller, without Ryu", "pip install os-ken")
    yield _package("Ryu", "ryu", "--framework ryu", "scripts/setup")
    yield _package("TopoHub", "topohub", "topohub: networks", "pip install topohub")
    yield from (_program(name, *about) for name, about in _EXTRA_PROGRAMS.items())


def _program(name: str, package: str, needed_for: str) -> Requirement:
    return Requirement(
        name, bool(shutil.which(name)), needed_for, f"sudo apt-get install {package}"
    )


def _package(name: str, module: str, needed_for: str, advice: str) -> Requirement:
    return Requirement(name, importlib.util.find_spec(module) is not None, needed_for, advice)


def _kernel() -> Iterator[Requirement]:
    """As root, try each feature in a temporary sandbox. Otherwise just look for its module."""
    has_namespaces, able = None, [_has_module(module) for module in _MODULES]
    if os.geteuid() == 0 and all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        try:
            with closing(Sandbox()) as sandbox:
                has_namespaces, tried = True, Abilities.found_in(sandbox)
            able = [tried.kernel_datapath if shutil.which("ovs-dpctl") else able[0], *tried[1:]]
        except InputError:
            has_namespaces = False
    yield Requirement("namespaces", has_namespaces, THE_LAB, "run the container with --privileged")
    for (name, needed_for), found in zip(_MODULES.values(), able, strict=True):
        yield Requirement(name, found, needed_for, _MODULE_ADVICE)


def _has_module(name: str) -> bool | None:
    if Path("/sys/module", name).exists():
        return True
    home = Path("/lib/modules", os.uname().release)
    lists = [path for path in (home / "modules.dep", home / "modules.builtin") if path.exists()]
    return any(f"/{name}.ko" in path.read_text() for path in lists) if lists else None
