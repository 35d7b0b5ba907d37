"""A real controller process on loopback, and peers that speak to its OpenFlow port by hand."""

import os
import signal
import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

from areaflip.controller.address import Address
from areaflip.controller.api.client import Client, Unreachable
from areaflip.lab.waiting import wait_for
from support import AREAFLIP

TOKEN = "sesame"
HELLO, ECHO, ECHO_REPLY, FEATURES, PORT_STATUS, MULTIPART, BARRIER = 0, 2, 3, 5, 12, 18, 20


def free_addresses(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [Address(*each.getsockname()) for each in held]


@contextmanager
def controller(source, directory, *options):
    """It fails its test on any exception in the controller."""
    listen, api = free_addresses(2)
    log, client = directory / "controller.log", Client(api, TOKEN)
    places = f"--listen={listen}", f"--api={api}"
    if not any(str(option).startswith("--etcd") for option in options):
        places += (f"--state={directory / 'state'}",)
    with log.open("w") as file:
        process = subprocess.Popen(
            [*AREAFLIP, "controller", str(source), *places, *map(str, options)],
            env=os.environ | {"AREAFLIP_TOKEN": TOKEN},
            stderr=file,
            start_new_session=True,
        )

    def status():
        assert process.poll() is None, log.read_text()
        with suppress(Unreachable):
            return client.status()

    try:
        wait_for(status, "the controller to answer", 200)
        yield SimpleNamespace(process=process, listen=listen, api=api, client=client, log=log)
        assert "Traceback" not in log.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # with any planner that it has started
        process.wait()


def message(kind, body=b"", xid=1, version=4):
    return struct.pack("!BBHI", version, kind, 8 + len(body), xid) + body


class Peer:
    def __init__(self, address, context=None):
        self.socket = socket.create_connection(address, timeout=60)
        if context:
            self.socket = context.wrap_socket(self.socket)
        self._file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._file.close()
        self.socket.close()

    def wait_for(self, kind):
        """The xid of the next message of a kind, or None once the controller has hung up."""
        with suppress(ConnectionError):
            while header := self._file.read(8):
                _, found, length, xid = struct.unpack("!BBHI", header)
                self._file.read(length - 8)
                if found == kind:
                    return xid
        return None

    def introduce(self, dpid, name=b"fake"):
        self.socket.sendall(message(HELLO))
        features = struct.pack("!Q16x", dpid)
        self.socket.sendall(message(FEATURES + 1, features, self.wait_for(FEATURES)))
        ports = struct.pack("!H6xI12x16s32x", 13, 0xFFFFFFFE, name)
        self.socket.sendall(message(MULTIPART + 1, ports, self.wait_for(MULTIPART)))
        return self

    def is_dropped(self):
        return self.wait_for(None) is None
