"""Sending to a switch without ever waiting for it."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from areaflip.controller.openflow.channel import ControlChannel

_CHUNK_BYTES = 16 * 1024  # a switch is disconnected if one write takes 5 s


class Outbox:
    """The caller writes as much as the socket takes at once. A thread writes the rest.

    This bypasses the framework's own queue, which blocks when it is full, and would make a flip
    wait for another thread.
    """

    def __init__(self, channel: ControlChannel, hub: Any) -> None:
        self.channel, self._queue = channel, hub.Queue()
        self._unfinished: deque[None] = deque()  # one for each item until it has been written
        hub.spawn(self._drain)

    def send(self, data: bytes) -> None:
        if not self._unfinished:
            data = self.channel.offer(data)
            if not (data or self.channel.owes):
                return
        self._unfinished.append(None)
        self._queue.put(data)

    def close(self) -> None:
        """Drop the connection. What is still queued is lost."""
        self._queue.put(None)
        self.channel.shutdown()

    def _drain(self) -> None:
        while (data := self._queue.get()) is not None:
            try:
                for chunk in _whole_messages(data):
                    self.channel.sendall(chunk)
            except OSError:
                self.channel.shutdown()
            self._unfinished.pop()


def _whole_messages(data: bytes) -> Iterator[bytes]:
    """Chunks that end between messages, since other apps' messages may come in between."""
    start = end = 0
    while len(data) - start > _CHUNK_BYTES:
        while end - start < _CHUNK_BYTES:
            end += int.from_bytes(data[end + 2 : end + 4], "big")
        yield data[start:end]
        start = end
    yield data[start:]
