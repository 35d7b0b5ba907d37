"""A one-member etcd in the sandbox, for the lab's controllers to elect a leader in."""

import shutil
from subprocess import Popen
from typing import Any

from areaflip.lab.machinery.sandbox import HOME, Sandbox
from areaflip.model.errors import InputError

ETCD_URL = "http://127.0.0.1:2379"


def start_etcd(sandbox: Sandbox) -> "Popen[Any]":
    """It keeps the data of any etcd that ran in this sandbox before."""
    if not shutil.which("etcd"):
        raise InputError(
            "standbys need etcd. On Debian or Ubuntu: sudo apt-get install etcd-server"
        )
    urls = f"--listen-client-urls={ETCD_URL}", f"--advertise-client-urls={ETCD_URL}"
    command = ["etcd", f"--data-dir={HOME / 'etcd'}", *urls]
    return sandbox.start_daemon(command, sandbox.outside(HOME / "etcd.log"))
