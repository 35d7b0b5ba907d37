"""What the lab needs from this machine, and how to start areaflip again on it."""

import os
import resource
import shutil
import sys

from areaflip.controller.plans.plan_worker import own_python
from areaflip.model.errors import InputError

TUN = "/dev/net/tun"
PACKAGE_OF = {
    "ovs-vswitchd": "openvswitch-switch",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ip": "iproute2",
    "unshare": "util-linux",
    "nsenter": "util-linux",
    "ethtool": "ethtool",
}
_OPEN_FILES = 16_384  # no more, because mnexec closes every possible one in turn


def widen_path() -> None:
    """Add /usr/sbin and /sbin to PATH. Debian leaves them out for ordinary users."""
    path = os.environ.get("PATH", os.defpath).split(os.pathsep)
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys([*path, "/usr/sbin", "/sbin"]))


def check_programs() -> None:
    """If a program is missing, raise InputError with the command that installs it."""
    if sys.platform != "linux":
        raise InputError("the lab needs Linux. Planning, verifying and the controller do not")
    widen_path()
    if missing := [program for program in PACKAGE_OF if not shutil.which(program)]:
        packages = " ".join(dict.fromkeys(PACKAGE_OF[program] for program in missing))
        raise InputError(
            f"the lab needs {', '.join(missing)}. "
            f"On Debian or Ubuntu: sudo apt-get install {packages}"
        )


def prepare() -> None:
    """Check all that the lab needs, and allow this process enough open files."""
    check_programs()
    if os.geteuid() != 0:
        raise InputError("the lab needs root, to make network namespaces. Run this with sudo")
    if not os.path.exists(TUN):
        raise InputError("Open vSwitch needs /dev/net/tun. In a container, pass that device in")
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, _OPEN_FILES), hard))


def own_command(*arguments: str) -> list[str]:
    """A command line for this very installation, whatever user or environment runs it."""
    return [*own_python("areaflip.cli.main"), *arguments]
