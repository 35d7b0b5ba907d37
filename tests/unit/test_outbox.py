"""An outbox never waits for its switch, and never splits a message."""

import queue
import struct
import threading
from types import SimpleNamespace

from areaflip.controller.openflow.outbox import Outbox

HUB = SimpleNamespace(
    Queue=queue.Queue, spawn=lambda work: threading.Thread(target=work, daemon=True).start()
)


def message(number, size):
    return struct.pack("!BBHI", 4, 14, size, number).ljust(size, b"\0")


def test_a_switch_that_takes_nothing_blocks_nobody_and_later_gets_all_in_order():
    unstuck, received = threading.Event(), queue.Queue()
    outbox = Outbox(SimpleNamespace(send=lambda data: unstuck.wait() and received.put(data)), HUB)
    for number in range(1000):
        outbox.send(message(number, 8))
    assert received.empty()
    unstuck.set()
    assert [received.get(timeout=30) for _ in range(1000)] == [message(n, 8) for n in range(1000)]


def test_large_tables_go_in_chunks_of_whole_messages():
    received = queue.Queue()
    data = b"".join(message(number, 1000) for number in range(100))
    Outbox(SimpleNamespace(send=received.put), HUB).send(data)
    chunks = []
    while sum(map(len, chunks)) < len(data):
        chunks.append(received.get(timeout=30))
    assert b"".join(chunks) == data
    assert len(chunks) > 1
    assert all(len(chunk) % 1000 == 0 for chunk in chunks)
