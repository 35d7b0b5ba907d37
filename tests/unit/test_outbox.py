"""An outbox never waits for its switch, and never splits a message."""

import queue
import socket
import struct
import threading
from types import SimpleNamespace

import pytest

from areaflip.controller.openflow.channel import ControlChannel
from areaflip.controller.openflow.outbox import Outbox
from areaflip.controller.openflow.versions import Version

HUB = SimpleNamespace(
    Queue=queue.Queue, spawn=lambda work: threading.Thread(target=work, daemon=True).start()
)


def message(number, size):
    return struct.pack("!BBHI", 4, 14, size, number).ljust(size, bytes([number % 256]))


@pytest.fixture
def ends():
    ours, theirs = socket.socketpair()
    ours.settimeout(60)
    theirs.settimeout(60)
    with ours, theirs, theirs.makefile("rb") as switch:
        yield ControlChannel(ours, [Version.V1_3], False, threading.Semaphore()), switch


def test_a_short_message_needs_no_thread(ends):
    connection, switch = ends
    Outbox(connection, SimpleNamespace(Queue=queue.Queue, spawn=id)).send(message(1, 8))
    assert switch.read(8) == message(1, 8)


def test_a_switch_that_takes_nothing_blocks_nobody_and_later_gets_all_in_order(ends):
    connection, switch = ends
    outbox, messages = Outbox(connection, HUB), [message(n, 9001) for n in range(1000)]
    for each in messages:
        outbox.send(each)
    assert [switch.read(9001) for _ in messages] == messages


def test_another_apps_messages_come_only_between_ours(ends):
    connection, switch = ends
    ours, others = ([message(n, 1001) for n in range(first, first + 999)] for first in (0, 5000))
    outbox = Outbox(connection, HUB)
    outbox.send(b"".join(ours[:500]))
    HUB.spawn(lambda: list(map(connection.sendall, others)))
    outbox.send(b"".join(ours[500:]))
    received = [switch.read(1001) for _ in ours + others]
    assert sorted(received, key=set(others).__contains__) == ours + others
