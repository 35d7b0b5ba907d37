"""One OpenFlow connection, used one request at a time."""

import socket
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

from areaflip.controller.framework import Framework
from areaflip.controller.openflow.codec import Codec
from areaflip.controller.openflow.error_words import describe_error
from areaflip.controller.openflow.versions import HEADER, HELLO, Version, hello, listed_in
from areaflip.model.errors import AreaflipError

Request = Callable[[int], bytes]
"""Makes a message with the xid that it is given."""

_ERROR, _ECHO, _ECHO_REPLY, _PACKET_IN, _PORT_STATUS, _BARRIER = 1, 2, 3, 10, 12, 20
_PATIENCE_S = 15.0
_BATCH = 200  # requests at a time. With more, both sides could block while sending


class Lost(AreaflipError):
    """The switch has hung up, fallen silent or stopped making sense."""


class Refused(Exception):
    """The switch has answered with an error."""


class Channel:
    """``unasked`` collects the messages that are not replies, such as packet-ins."""

    def __init__(self, stream: socket.socket) -> None:
        self._stream, self._buffer, self._xids = stream, bytearray(), count(1)
        self.unasked: list[bytes] = []
        self._hello = self._must_receive(time.monotonic() + _PATIENCE_S)
        if self._hello[1] != HELLO:
            raise Lost("does not speak OpenFlow")
        self.listed_versions = listed_in(self._hello)

    def may_speak(self, version: Version) -> bool:
        listed = self.listed_versions
        return version <= self._hello[0] if listed is None else version in listed

    def agree_on(self, framework: Framework, version: Version) -> int:
        """Returns the switch's dpid."""
        self.codec = Codec(framework, version)
        self._send(hello([version]))
        try:
            with self.parsing():
                (features,) = self.request("OFPFeaturesRequest")
                return int(struct.unpack_from("!8xQ", features)[0])
        except Refused as refusal:
            raise Lost(f"refused to say who it is: {refusal}") from None

    def ask(self, *requests: Request) -> list[bytes]:
        """The replies to some requests. Raises Refused with the first error."""
        replies, errors = self._exchange(requests)
        if errors:
            raise Refused(next(iter(errors.values())))
        return replies

    def request(self, kind: str, **fields: object) -> list[bytes]:
        """`ask` with one message, which is given as for `Codec.request`."""
        return self.ask(lambda xid: self.codec.request(kind, xid, **fields))

    def refusals(self, requests: Sequence[Request]) -> dict[int, str]:
        """Send requests. Returns the errors, each under the index of its request."""
        errors: dict[int, str] = {}
        for start in range(0, len(requests), _BATCH):
            found = self._exchange(requests[start : start + _BATCH])[1]
            errors |= {start + place: words for place, words in found.items()}
        return errors

    def listen(self, until: float) -> bool:
        """Waits for one more unasked message. Returns whether it came in time."""
        if message := self._receive(until):
            self.unasked.append(message)
        return bool(message)

    def close(self) -> None:
        self._stream.close()

    @contextmanager
    def parsing(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, IndexError, struct.error) as error:
            raise Refused("its reply is missing or malformed") from error

    def _exchange(self, requests: Sequence[Request]) -> tuple[list[bytes], dict[int, str]]:
        places, barrier = {next(self._xids): n for n in range(len(requests))}, next(self._xids)
        messages = [requests[place](xid) for xid, place in places.items()]
        self._send(b"".join(messages) + HEADER.pack(self.codec.version, _BARRIER, 8, barrier))
        replies, errors = list[bytes](), dict[int, str]()
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            _, kind, _, xid = HEADER.unpack_from(message := self._must_receive(deadline))
            if xid == barrier and kind in (_BARRIER + 1, _ERROR):
                return replies, errors
            if xid not in places or kind in (_PACKET_IN, _PORT_STATUS):
                self.unasked.append(message)
            elif kind == _ERROR:
                error = struct.unpack_from("!8xHH", message.ljust(12, b"\0"))
                errors[places[xid]] = describe_error(self.codec.ofproto, *error)
            else:
                replies.append(message)

    def _must_receive(self, until: float) -> bytes:
        if message := self._receive(until):
            return message
        raise Lost(f"did not answer within {_PATIENCE_S:g} s")

    def _receive(self, until: float) -> bytes | None:
        buffer = self._buffer
        while True:
            if len(buffer) >= HEADER.size:
                version, kind, length, _ = HEADER.unpack_from(buffer)
                if length < HEADER.size or version == 0x16:
                    raise Lost("does not speak OpenFlow" + ". Is it TLS?" * (version == 0x16))
                if len(buffer) >= length:
                    message = bytes(buffer[:length])
                    del buffer[:length]
                    if kind != _ECHO:
                        return message
                    self._send(bytes([version, _ECHO_REPLY]) + message[2:])
                    continue
            try:
                self._stream.settimeout(max(until - time.monotonic(), 0.001))
                if time.monotonic() > until:
                    return None
                if not (data := self._stream.recv(2**16)):
                    raise Lost("hung up")
            except TimeoutError:
                return None
            except OSError as error:
                raise Lost(f"hung up ({error.strerror or error})") from error
            buffer += data

    def _send(self, data: bytes) -> None:
        try:
            self._stream.settimeout(_PATIENCE_S)
            self._stream.sendall(data)
        except OSError as error:
            raise Lost(f"hung up ({error.strerror or error})") from error
