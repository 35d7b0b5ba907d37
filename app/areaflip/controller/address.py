"""HOST:PORT, as the listeners and the client take it."""

import ipaddress
from typing import NamedTuple

from areaflip.model.errors import InputError

DEFAULT_OPENFLOW = "127.0.0.1:6653"
DEFAULT_API = "127.0.0.1:8653"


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


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
