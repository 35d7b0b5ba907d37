"""A wrapper for a switch's socket, which passes only well-formed messages on to Ryu or os-ken.

That framework trusts its peer: some of its parsers loop for ever on a length of zero, which would
stop every session. So each message is checked here. Replies to our own requests bypass the
framework and go straight to the app.
"""

import os
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from areaflip.controller.openflow.tls import TlsStream, reason
from areaflip.controller.openflow.unpacker import items
from areaflip.controller.openflow.versions import HEADER, HELLO, Version, agreed, hello, in_words

_ECHO, _ECHO_REPLY, _FEATURES, _PORT_STATUS, _MULTIPART = 2, 3, 6, 12, 19
_PORT_DESC, _PORTS_AT = b"\0\x0d", 16
_PORT_BYTES_1_3, _PROPERTIES_AT = 64, 40
_READ_BYTES, _WRITE_BYTES = 2**16, 2**14
_MESSAGES_A_TURN = 64
_UNADMITTED_PAUSE_S = 0.25  # after each turn of a peer that has not been admitted


class BadMessage(ValueError):
    pass


class ControlChannel:
    """With ``passes_all``, other apps get every message once the switch has identified itself."""

    def __init__(
        self, raw: socket.socket, versions: Sequence[Version], passes_all: bool, lock: Any
    ) -> None:
        """The ``lock`` must be one of the framework's, as its threads may be green."""
        self._raw, self._offered, self._passes_all = raw, versions, passes_all
        self.version = max(versions)  # until the peer's hello says otherwise
        self._stream: socket.socket | TlsStream = raw
        self.setsockopt, self.settimeout = raw.setsockopt, raw.settimeout
        self.common_name: str | None = None  # in its certificate
        self.complaint: str | None = None  # why we closed the connection
        self.is_introduced = False
        self.takes: Callable[[bytes], bool] | None = None  # the app's handler, once admitted
        self.on_close: Callable[[], object] = lambda: None
        self._buffer, self._passing, self._count = bytearray(), b"", 0
        self._writing, self.owes = lock, b""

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
        except (BadMessage, ssl.SSLError) as error:
            self.complaint = reason(error) if isinstance(error, ssl.SSLError) else str(error)
            return b""
        data, self._passing = self._passing[:most], self._passing[most:]
        return data

    def sendall(self, data: bytes) -> None:
        if len(data) == HEADER.size and data[1] == HELLO:  # the framework's hello lists no versions
            data = hello(self._offered)
        with self._writing:
            while self.owes:
                self._stream.sendall(self.owes[:_WRITE_BYTES])
                self.owes = self.owes[_WRITE_BYTES:]
            if data:
                self._stream.sendall(data)

    def offer(self, data: bytes) -> bytes:
        """Write whole messages without waiting. Returns ``data`` if it cannot, and else nothing.

        If the socket takes only a part, the rest is kept in ``owes`` for the next `sendall`.
        """
        if self._stream is not self._raw or not self._writing.acquire(blocking=False):
            return data
        try:
            # The descriptor does not block, though the socket's own methods would.
            self.owes = data[os.writev(self._raw.fileno(), [data]) :]
        except OSError:
            return data
        finally:
            self._writing.release()
        return b""

    def release(self) -> None:
        """Close the file descriptor, as soon as no thread is writing to it."""
        self.shutdown()
        with self._writing, suppress(OSError):
            self._raw.close()

    def shutdown(self, _how: int = socket.SHUT_RDWR) -> None:
        """Shut both directions, or a peer that never reads could keep its half open for ever."""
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
            is_admitted = self.takes or (self._passes_all and self.is_introduced)
            time.sleep(0 if is_admitted else _UNADMITTED_PAUSE_S)
        return message

    def _length(self) -> int:
        version, kind, length, _ = HEADER.unpack_from(self._buffer)
        if not self._count and version == 0x16:
            raise BadMessage("it speaks TLS, and this controller was started without --tls-cert")
        if length < HEADER.size or (version != self.version if self._count else kind != HELLO):
            spoken = [self.version] if self._count else self._offered
            raise BadMessage(f"it does not speak OpenFlow {in_words(spoken)}")
        return int(length)

    def _checked(self, message: bytes) -> bytes:
        """The message as the framework may see it, or nothing."""
        kind, size = message[1], len(message)
        if kind == HELLO:
            return self._plain_hello(message) if self._count == 1 else b""
        if kind == _MULTIPART and message[8:10] == _PORT_DESC:
            is_sound = size >= _PORTS_AT and self._count_ports(message[_PORTS_AT:]) is not None
        elif kind == _PORT_STATUS:
            is_sound = self._count_ports(message[_PORTS_AT:]) == 1
        elif kind == _FEATURES:
            is_sound = size == 32
        elif kind in (_ECHO, _ECHO_REPLY):
            is_sound = True
        else:
            return message if self._passes_all and self.is_introduced else b""
        if not is_sound:
            raise BadMessage(f"it sent a message of type {kind} with a wrong length, {size}")
        return message

    def _count_ports(self, data: bytes) -> int | None:
        """None if a length is wrong. From 1.4 on, each port and property states its length."""
        if self.version is Version.V1_3:
            return None if len(data) % _PORT_BYTES_1_3 else len(data) // _PORT_BYTES_1_3
        try:
            ports = list(items(data, 4))
            for port in ports:
                list(items(port[_PROPERTIES_AT:], 2, padded=True))
        except ValueError:
            return None
        return len(ports) if all(len(port) >= _PROPERTIES_AT for port in ports) else None

    def _plain_hello(self, message: bytes) -> bytes:
        """A hello for the framework, with the agreed version and nothing else."""
        if not (version := agreed(self._offered, message)):
            raise BadMessage(f"it does not offer OpenFlow {in_words(self._offered)}")
        self.version = version
        return HEADER.pack(version, HELLO, HEADER.size, HEADER.unpack_from(message)[-1])
