"""Recording both directions of links, labels and all, as pcap files."""

import io
import socket
import struct
from collections.abc import Iterable
from contextlib import ExitStack, suppress

import dpkt

from areaflip.lab.lab import Emulator
from areaflip.lab.packets.tap import SOL_PACKET, open_raw, time_of

_PACKET_STATISTICS = 6
_SNAP_BYTES = 2048


class Capture:
    """The kernel holds the frames until `drain`, so that reading them disturbs no timing."""

    def __init__(self, lab: Emulator, links: Iterable[int]) -> None:
        self._files = {link: io.BytesIO() for link in links}
        self._writers = {n: dpkt.pcap.Writer(file, _SNAP_BYTES) for n, file in self._files.items()}
        self._sockets: dict[int, socket.socket] = {}
        with ExitStack() as stack:
            for link in self._files:
                port = lab.plan.network.links[link].ends[0]
                pid = lab.fabric.instance_of(port.switch).pid
                interface = lab.layout.plug(port).interface
                self._sockets[link] = stack.enter_context(open_raw(pid, interface))
            self.close = stack.pop_all().close
        self._heard: set[int] = set()

    def drain(self) -> None:
        for link, raw in self._sockets.items():
            raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # clears any link-down error
            with suppress(BlockingIOError):
                while True:
                    frame, ancillary, *_ = raw.recvmsg(_SNAP_BYTES, 128)
                    self._writers[link].writepkt(frame, time_of(ancillary))
                    self._heard.add(link)

    def files(self) -> dict[int, bytes]:
        """For each link that has carried anything."""
        self.drain()
        return {link: self._files[link].getvalue() for link in sorted(self._heard)}

    def missed(self) -> int:
        """How many frames the kernel has dropped for lack of buffer space."""
        counts = (
            raw.getsockopt(SOL_PACKET, _PACKET_STATISTICS, 8) for raw in self._sockets.values()
        )
        return sum(struct.unpack("II", count)[1] for count in counts)
