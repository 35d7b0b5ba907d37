"""``--web``: a lab's map, and a browser that runs as the user although the lab runs as root."""

import os
import secrets
import socket
import subprocess
import sys
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from urllib.parse import quote

from areaflip.cli.launch import become_root
from areaflip.controller.address import Address
from areaflip.controller.tokens import VARIABLE, find_token

if TYPE_CHECKING:
    from areaflip.lab.lab import Emulator

ADDRESS_VARIABLE = "AREAFLIP_WEB"

_OPTION = "--web-address"
_OPENED = "AREAFLIP_BROWSER_IS_WAITING"


@contextmanager
def lab_with_map(lab: "Emulator", address_text: str) -> Iterator["Emulator"]:
    """Become root, start the lab and serve its map."""
    from areaflip.controller.plans.plan_worker import own_python
    from areaflip.lab.web import serving

    address = Address.parse(address_text, _OPTION)
    token = (os.environ.get(VARIABLE) and find_token(None)) or secrets.token_urlsafe(16)
    handed_on = {VARIABLE: token, ADDRESS_VARIABLE: str(address), _OPENED: "1"}
    with address.bind(_OPTION) as listener:
        has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
        if has_screen and _OPENED not in os.environ:
            subprocess.Popen(
                [*own_python(__name__), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | handed_on,
                start_new_session=True,
            )
        become_root(handed_on)
        with lab, serving(lab, address.listen(_OPTION, listener), token):
            print(f"The map is at {_link(address, token)}", flush=True)
            yield lab


def _local(address: Address) -> Address:
    return address._replace(
        host={"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
    )


def _link(address: Address, token: str) -> str:
    return f"http://{_local(address)}/#token={quote(token, safe='')}"


def main() -> None:
    """Opens the map once it answers. Gives up if the command that started this has ended."""
    address = Address.parse(os.environ[ADDRESS_VARIABLE], _OPTION)
    while os.getppid() == int(sys.argv[1]):
        with suppress(OSError):
            socket.create_connection(_local(address), timeout=1).close()
            webbrowser.open(_link(address, os.environ[VARIABLE]))
            return
        time.sleep(0.3)
