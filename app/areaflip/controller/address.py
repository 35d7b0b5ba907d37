"""HOST:PORT, as the listeners and the client take it."""

import ipaddress
import socket
from typing import NamedTuple

from areaflip.model.errors import InputError

DEFAULT_OPENFLOW = "127.0.0.1:6653"
DEFAULT_API = "127.0.0.1:8653"
DEFAULT_LAB_MAP = "127.0.0.1:8654"

_BACKLOG = 1024


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, option: str) -> "Address":
        """A missing host is loopback.

        >>> Address.parse("[::1]:80", "--api"), str(Address.parse(":80", "--api"))
        (Address(host='::1', port=80), '127.0.0.1:80')
        """
        host, _, port = text.removeprefix("http://").rstrip("/").rpartition(":")
        if not (port.isdecimal() and len(port) <= 5 and 0 < int(port) < 2**16):
            raise InputError(f'{option}: "{text}" is not HOST:PORT, such as {DEFAULT_API}')
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def bind(self, option: str) -> socket.socket:
        """A socket that holds this address, and lets nobody in until `listen`."""
        listener = socket.socket(socket.AF_INET6 if ":" in self.host else socket.AF_INET)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind(self)
        except OSError as error:
            listener.close()
            raise InputError(f"{option}: cannot listen on {self}: {error.strerror}") from error
        return listener

    def listen(self, option: str, bound: socket.socket | None = None) -> socket.socket:
        listener = bound or self.bind(option)
        try:
            listener.listen(_BACKLOG)
        except OSError as error:
            raise InputError(f"{option}: cannot listen on {self}: {error.strerror}") from error
        return listener


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
