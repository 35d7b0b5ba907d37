"""Sending to a switch without ever waiting for it."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_CHUNK_BYTES = 16 * 1024  # the framework hangs up on a switch that takes 5 s over one write


class Outbox:
    """``Datapath.send`` blocks once 16 messages are queued. Only this outbox's thread calls it."""

    def __init__(self, datapath: Any, hub: Any) -> None:
        self.datapath = datapath
        self._queue = hub.Queue()
        hub.spawn(self._drain)

    def send(self, data: bytes) -> None:
        self._queue.put(data)

    def close(self) -> None:
        """Drop the connection. What is still queued is lost."""
        self._queue.put(None)
        with suppress(OSError):
            self.datapath.socket.shutdown(socket.SHUT_RDWR)

    def _drain(self) -> None:
        while (data := self._queue.get()) is not None:
            for chunk in _whole_messages(data):
                self.datapath.send(chunk)


def _whole_messages(data: bytes) -> Iterator[bytes]:
    """Chunks that end between messages, since other apps' messages may come in between."""
    start = end = 0
    while len(data) - start > _CHUNK_BYTES:
        while end - start < _CHUNK_BYTES:
            end += int.from_bytes(data[end + 2 : end + 4], "big")
        yield data[start:end]
        start = end
    if start < len(data):
        yield data[start:]
