"""The floor under any controller: bare sockets, and bytes that were made beforehand."""

import select
import socket
import struct
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from areaflip.controller import messages as m
from areaflip.controller.framework import choose
from areaflip.controller.openflow.versions import HEADER, Version
from areaflip.controller.openflow.wire import Wires
from areaflip.dataplane.entries import FlipMode
from areaflip.lab.lab import Emulator
from areaflip.model.network import Port
from areaflip.pipeline.program import compile_program

_HELLO, _ERROR, _ECHO, _ECHO_REPLY, _FEATURES, _FEATURES_REPLY = 0, 1, 2, 3, 5, 6
_PORT_STATUS, _BARRIER_REPLY, _LAST_XID = 12, 21, 1
_BARRIER = HEADER.pack(Version.V1_3, _BARRIER_REPLY - 1, HEADER.size, _LAST_XID)
_PATIENCE_S = 60

Bytes = Mapping[str, bytes]
"""For each switch."""


class Script:
    """The very messages that the lab's controller sends."""

    def __init__(self, lab: Emulator) -> None:
        self._plan, self._encode = lab.plan, Wires(choose("os-ken"))[Version.V1_3].encode
        self._loads = compile_program(lab.plan, [FlipMode(lab.options.flip)]).usual

    def install(self) -> Bytes:
        return {
            switch: self._encode(m.Write(0, [m.Step(m.Verb.ADD, e) for e in load.entries.values()]))
            for switch, load in self._loads.items()
        }

    def flip(self, old_id: int, new_id: int, dead: int = 0) -> Bytes:
        old_row, new_row = map(self._plan.row, (old_id, new_id))
        bits = self._plan.network.area_bits
        return {
            switch: self._encode(m.Repoint(load.tables, versions, len(versions) > 1))
            for switch, load in self._loads.items()
            if not bits[switch] & dead and (versions := load.tables.flip(old_row, new_row))
        }


class Bare:
    def __init__(self, lab: Emulator, listener: socket.socket, stack: ExitStack) -> None:
        self._names = {dpid: name for name, dpid in lab.plan.network.dpids.items()}
        self._listener, self._stack, self._poll = listener, stack, select.poll()
        self._sockets: dict[int, socket.socket] = {}
        self._unread: dict[int, bytes] = {}
        self._switch: dict[int, str] = {}

    def greet(self) -> None:
        """Until every switch has called, and said who it is."""
        for _ in self._names:
            peer = self._stack.enter_context(self._listener.accept()[0])
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**20)
            peer.sendall(b"".join(HEADER.pack(4, kind, 8, 0) for kind in (_HELLO, _FEATURES)))
            self._sockets[peer.fileno()], self._unread[peer.fileno()] = peer, b""
            self._poll.register(peer, select.POLLIN)
        while len(self._switch) < len(self._names):
            for number, message in self._heard(_FEATURES_REPLY):
                self._switch[number] = self._names[int.from_bytes(message[8:16], "big")]

    def send(self, outgoing: Bytes) -> float:
        """With a barrier for each switch. Returns the seconds until the last has come back."""
        began, waiting = time.perf_counter(), len(outgoing)
        for number, switch in self._switch.items():
            if switch in outgoing:
                self._sockets[number].sendall(outgoing[switch] + _BARRIER)
        while waiting:
            xids = (HEADER.unpack(reply)[-1] for _, reply in self._heard(_BARRIER_REPLY))
            waiting -= sum(xid == _LAST_XID for xid in xids)
        return time.perf_counter() - began

    def ports_down(self) -> list[Port]:
        """Waits for the next messages, and returns those that report a loss of carrier."""
        reports = ((n, *struct.unpack_from("!I32xI", x, 16)) for n, x in self._heard(_PORT_STATUS))
        return [Port(self._switch[n], port) for n, port, state in reports if state & 1]

    def _heard(self, wanted: int) -> Iterator[tuple[int, bytes]]:
        if not (ready := self._poll.poll(1000 * _PATIENCE_S)):
            raise TimeoutError("the switches have fallen silent")
        for number, _ in ready:
            if not (more := self._sockets[number].recv(2**16)):
                raise ConnectionError("a switch has hung up")
            data = self._unread[number] + more
            while len(data) >= HEADER.size and len(data) >= (size := HEADER.unpack_from(data)[2]):
                message, data = data[:size], data[size:]
                if message[1] == wanted:
                    yield number, message
                elif message[1] == _ECHO:
                    self._sockets[number].sendall(bytes([4, _ECHO_REPLY]) + message[2:])
                elif message[1] == _ERROR:
                    raise RuntimeError(f"a switch has refused a message: {message.hex()}")
            self._unread[number] = data


@contextmanager
def in_charge(lab: Emulator) -> Iterator[Bare]:
    """It takes the place of the lab's controller, which is started again afterwards."""
    lab.kill_controller()
    with ExitStack() as stack:
        with lab.sandbox.network():
            listener = stack.enter_context(lab.options.listen(0).listen("bare"))
        listener.settimeout(_PATIENCE_S)
        yield Bare(lab, listener, stack)
    lab.start_controller()
