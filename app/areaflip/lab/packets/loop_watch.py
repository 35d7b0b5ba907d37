"""Detecting packets that loop, by the MPLS TTL that they have used up."""

import ctypes
import socket
import struct
from contextlib import ExitStack, suppress

from areaflip.dataplane.entries import MPLS
from areaflip.dataplane.lsps import MAX_HOPS
from areaflip.lab.lab import Emulator
from areaflip.lab.machinery import linux

_SO_ATTACH_FILTER = 26
_LOAD_BYTE, _JUMP_IF_AT_LEAST, _RETURN = 0x30, 0x35, 0x06
_TOP_TTL_AT = 17


class LoopWatch:
    """A route with its detours passes no node more than three times, so more hops are a loop.

    A kernel filter sees every MPLS frame that enters a switch, and passes on only such packets.
    """

    def __init__(self, lab: Emulator) -> None:
        lowest_ttl = max(MAX_HOPS - 3 * len(lab.plan.network.nodes), 2)
        steps = [
            (_LOAD_BYTE, 0, 0, _TOP_TTL_AT),
            (_JUMP_IF_AT_LEAST, 1, 0, lowest_ttl),
            (_RETURN, 0, 0, 64),
            (_RETURN, 0, 0, 0),
        ]
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
        program = struct.pack("HP", len(steps), ctypes.addressof(code))
        self._sockets = []
        with ExitStack() as stack:
            for instance in lab.fabric.instances.values():
                with linux.inside(instance.pid, "net"):
                    raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(MPLS))
                self._sockets.append(stack.enter_context(raw))
                raw.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
                raw.setblocking(False)
            self.close = stack.pop_all().close
        self.sightings()  # discards frames that arrived before the filter was attached

    def sightings(self) -> int:
        """How many there have been since the last call."""
        count = 0
        for raw in self._sockets:
            with suppress(BlockingIOError):
                while raw.recv(64):
                    count += 1
        return count
