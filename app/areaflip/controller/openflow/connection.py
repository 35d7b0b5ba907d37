"""What the framework takes for a switch's socket. It passes on only messages that are sound.

The framework trusts its peer: some of its parsers never return from a length of zero, and that
would stop every session. So each message is checked here, and replies to our own requests go
straight to the app.
"""

import socket
import ssl
import struct
import time
from collections.abc import Callable
from contextlib import suppress

from areaflip.controller.openflow.tls import TlsStream, reason
from areaflip.controller.openflow.wire import HEADER

_VERSION = 4
_HELLO, _ECHO, _ECHO_REPLY, _FEATURES, _PORT_STATUS, _MULTIPART = 0, 2, 3, 6, 12, 19
_PORT_DESC, _PORT_BYTES = b"\0\x0d", 64
_VERSION_BITMAP = struct.pack("!HH", 1, 8)
_READ_BYTES = 2**16
_MESSAGES_A_TURN = 64
_STRANGERS_PAUSE_S = 0.25  # after each turn


class Garbage(ValueError):
    pass


class Connection:
    """With ``passes_all``, other apps get whatever a switch sends once it has said who it is."""

    def __init__(self, raw: socket.socket, passes_all: bool) -> None:
        self._raw, self._passes_all = raw, passes_all
        self._stream: socket.socket | TlsStream = raw
        self.setsockopt, self.settimeout = raw.setsockopt, raw.settimeout
        self.common_name: str | None = None  # in its certificate
        self.complaint: str | None = None  # why we ended it
        self.is_introduced = False
        self.takes: Callable[[bytes], bool] | None = None  # set once it is admitted
        self.on_close: Callable[[], object] = lambda: None
        self._buffer, self._passing, self._count = bytearray(), b"", 0

    def secure(self, context: ssl.SSLContext) -> None:
        self._stream = stream = TlsStream(self._raw, context)
        stream.shake_hands()
        self.common_name = stream.common_name

    def recv(self, most: int) -> bytes:
        """The framework deals with one message before it asks for the next, so order is kept."""
        try:
            while not self._passing:
                if not (message := self._next_message()):
                    return b""
                if not (self.takes and self.takes(message)):
                    self._passing = self._checked(message)
        except (Garbage, ssl.SSLError) as error:
            self.complaint = reason(error) if isinstance(error, ssl.SSLError) else str(error)
            return b""
        data, self._passing = self._passing[:most], self._passing[most:]
        return data

    def sendall(self, data: bytes) -> None:
        self._stream.sendall(data)

    def shutdown(self, _how: int = socket.SHUT_RDWR) -> None:
        """Always both ways, or a peer that never reads could keep its half open for ever."""
        with suppress(OSError):
            self._raw.shutdown(socket.SHUT_RDWR)

    def end(self, complaint: str) -> None:
        self.complaint = complaint
        self.shutdown()

    def close(self) -> None:
        self.shutdown()
        self.on_close()

    def _next_message(self) -> bytes:
        buffer = self._buffer
        while len(buffer) < HEADER.size or len(buffer) < self._length():
            if not (data := self._stream.recv(_READ_BYTES)):
                return b""
            buffer += data
        message = bytes(buffer[: (length := self._length())])
        del buffer[:length]
        self._count += 1
        if not self._count % _MESSAGES_A_TURN:  # a green thread runs until it sleeps
            is_welcome = self.takes or (self._passes_all and self.is_introduced)
            time.sleep(0 if is_welcome else _STRANGERS_PAUSE_S)
        return message

    def _length(self) -> int:
        version, kind, length, _ = HEADER.unpack_from(self._buffer)
        if not self._count and version == 0x16:
            raise Garbage("it speaks TLS, and this controller was started without --tls-cert")
        if length < HEADER.size or (version != _VERSION if self._count else kind != _HELLO):
            raise Garbage("it does not speak OpenFlow 1.3")
        return int(length)

    def _checked(self, message: bytes) -> bytes:
        """The message as the framework may see it, or nothing."""
        kind, size = message[1], len(message)
        if kind == _HELLO:
            return self._plain_hello(message) if self._count == 1 else b""
        if kind == _MULTIPART and message[8:10] == _PORT_DESC:
            is_sound = size % _PORT_BYTES == 16
        elif kind in (_FEATURES, _PORT_STATUS):
            is_sound = size == (32 if kind == _FEATURES else 16 + _PORT_BYTES)
        elif kind in (_ECHO, _ECHO_REPLY):
            is_sound = True
        else:
            return message if self._passes_all and self.is_introduced else b""
        if not is_sound:
            raise Garbage(f"it sent a message of type {kind} with a wrong length, {size}")
        return message

    @staticmethod
    def _plain_hello(message: bytes) -> bytes:
        """One that offers OpenFlow 1.3 and holds nothing else."""
        version, _, _, xid = HEADER.unpack_from(message)
        bitmap = message[12:16] if message[8:12] == _VERSION_BITMAP else None
        if not (int.from_bytes(bitmap, "big") >> _VERSION & 1 if bitmap else version >= _VERSION):
            raise Garbage("it does not offer OpenFlow 1.3")
        return HEADER.pack(_VERSION, _HELLO, HEADER.size, xid)
