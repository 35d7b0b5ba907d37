"""Sending probes into services' ports, and receiving them with the kernel's timestamps."""

import secrets
import select
import socket
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import NamedTuple

from areaflip.lab.lab import Emulator
from areaflip.lab.machinery import linux
from areaflip.lab.packets import frames
from areaflip.lab.packets.frames import Probe

SOL_PACKET = 263

_ETH_P_ALL, _PACKET_AUXDATA, _SO_TIMESTAMPNS = 3, 8, 35
_AUXDATA = struct.Struct("I12xH2x")  # status and VLAN TCI, of struct tpacket_auxdata
_TAG_VALID = 0x10
_TIMESPEC = struct.Struct("ll")
_BUFFER_BYTES = 64 * 2**20


class Arrival(NamedTuple):
    probe: Probe
    at: float
    astray: bool  # it came out somewhere other than its service's far end


class Tap:
    """One raw socket in each host. It sees only the probes that it sent itself."""

    def __init__(self, lab: Emulator) -> None:
        self._services = lab.plan.network.services
        self._plugs = lab.layout.host_plugs
        self._run = secrets.randbits(64)
        self._sockets: dict[str, socket.socket] = {}
        self._poll = select.poll()
        with ExitStack() as stack:
            for host in lab.fabric.net.hosts:
                self._sockets[host.name] = stack.enter_context(open_raw(host.pid))
                self._poll.register(self._sockets[host.name], select.POLLIN)
            self.close = stack.pop_all().close
        self._by_descriptor = {raw.fileno(): raw for raw in self._sockets.values()}

    def send(self, service: int, side: int, number: int) -> None:
        port, vlan = self._services[service].access[side]
        plug = self._plugs[port]
        frame = frames.build(Probe(self._run, service, number, side), vlan)
        with suppress(OSError):  # the cable's other end is dead, so the probe is lost
            self._sockets[plug.node].sendto(frame, (plug.interface, 0))

    def arrivals(self) -> Iterator[Arrival]:
        """Those that have come since the last call."""
        for descriptor, _ in self._poll.poll(0):
            with suppress(BlockingIOError):
                while True:
                    if arrival := self._receive(self._by_descriptor[descriptor]):
                        yield arrival

    def _receive(self, raw: socket.socket) -> Arrival | None:
        frame, ancillary, _, (interface, _, kind, *_) = raw.recvmsg(256, 128)
        probe = frames.parse(frame)
        if kind == socket.PACKET_OUTGOING or probe is None or probe.run != self._run:
            return None
        extras = {level: data for level, _, data in ancillary}
        status, tag = _AUXDATA.unpack(extras[SOL_PACKET])  # the kernel has moved the tag there
        found = interface, tag & 0xFFF if status & _TAG_VALID else None
        port, vlan = self._services[probe.service].access[1 - probe.side]
        astray = found != (self._plugs[port].interface, vlan)
        return Arrival(probe, time_of(ancillary), astray)


def time_of(ancillary: list[tuple[int, int, bytes]]) -> float:
    """When the kernel saw a frame that was read from an `open_raw` socket."""
    stamp = next(data for level, _, data in ancillary if level == socket.SOL_SOCKET)
    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
    return float(seconds + nanoseconds / 1e9)


def open_raw(pid: int, interface: str | None = None) -> socket.socket:
    """A socket for all frames in the network of a process, or on one of its interfaces."""
    with linux.inside(pid, "net"):
        protocol = 0 if interface else socket.htons(_ETH_P_ALL)  # 0 hears nothing until it is bound
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, protocol)
    raw.setblocking(False)
    raw.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    raw.setsockopt(SOL_PACKET, _PACKET_AUXDATA, 1)
    with suppress(PermissionError):  # root of a user namespace makes do with the default
        raw.setsockopt(socket.SOL_SOCKET, linux.SO_RCVBUFFORCE, _BUFFER_BYTES)
    if interface:
        raw.bind((interface, _ETH_P_ALL))
    return raw
