"""A proxy between a lab's switch and its controller, which can make the switch a poorer one."""

import socket
import struct
import threading
from contextlib import ExitStack, contextmanager, suppress

from areaflip.lab.control import HOST

ERROR, EXPERIMENTER, FLOW_MOD, GROUP_MOD, MULTIPART_REPLY, ROLE, METER_MOD = (
    1,
    4,
    14,
    15,
    19,
    24,
    29,
)
BUNDLE_CONTROL, BUNDLE_ADD = 33, 34
NICIRA = bytes.fromhex("00002320")
BAD_TYPE, BAD_EXPERIMENTER_ACTION, BAD_GROUP_TYPE, OUT_OF_METERS = (1, 1), (2, 2), (6, 10), (12, 10)
PORT = 7000


class HangUp(Exception):
    pass


def is_bundle(message):
    return message[1] in (EXPERIMENTER, BUNDLE_CONTROL, BUNDLE_ADD)


def is_commit(message):
    if message[1] == EXPERIMENTER:
        return (message[12:16], message[20:22]) == ((2300).to_bytes(4, "big"), b"\0\4")
    return (message[1], message[12:14]) == (BUNDLE_CONTROL, b"\0\4")


def standard_only(message):
    """A switch with no bundles and none of Open vSwitch's actions."""
    if message[1] in (FLOW_MOD, GROUP_MOD) and NICIRA in message:
        return BAD_EXPERIMENTER_ACTION
    return BAD_TYPE if is_bundle(message) else message


@contextmanager
def proxy(lab, onward, to_switch=lambda message: message, alias=None):
    """Listens on `PORT` beside the lab's controller. Yields each connection's messages, both ways.

    ``to_switch`` gives for a message what to send in its place, or an error to answer it with. With
    an ``alias``, the switch no longer says that it is Open vSwitch.
    """
    stack, talks = ExitStack(), []
    with lab.sandbox.network():
        door = stack.enter_context(socket.create_server((HOST, PORT)))

    def from_switch(message):
        is_description = (message[1], message[8:10]) == (MULTIPART_REPLY, b"\0\0")
        return (
            message.replace(b"Open vSwitch", alias.ljust(12))
            if alias and is_description
            else message
        )

    def relay(source, sink, change, talk, lock):
        with suppress(OSError, HangUp), source.makefile("rb") as stream:
            while header := stream.read(8):
                message = header + stream.read(int.from_bytes(header[2:4], "big") - 8)
                talk.append((change is from_switch, message))
                target, changed = sink, change(message)
                if isinstance(changed, tuple):
                    body = struct.pack("!HH", *changed) + message[:64]
                    start = struct.pack("!BBH", message[0], ERROR, 8 + len(body))
                    target, changed = source, start + message[4:8] + body
                with lock[target]:
                    target.sendall(changed)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError), lab.sandbox.network():
            while True:
                lower = stack.enter_context(door.accept()[0])
                upper = stack.enter_context(socket.socket())
                if upper.connect_ex(tuple(onward)):
                    lower.close()
                    continue
                talks.append([])
                locks = {lower: threading.Lock(), upper: threading.Lock()}
                for way in ((lower, upper, from_switch), (upper, lower, to_switch)):
                    way[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(
                        target=relay, args=(*way, talks[-1], locks), daemon=True
                    ).start()

    with stack:
        (acceptor := threading.Thread(target=accept, daemon=True)).start()
        try:
            yield talks
        finally:
            door.shutdown(socket.SHUT_RDWR)
            acceptor.join()


def reconnect(lab, switch, port=PORT):
    """Sends a switch to another port for its controller."""
    words = f'set Controller {lab.layout.names[switch]} target="tcp:{HOST}:{port}"'
    lab.fabric.instance_of(switch).run("ovs-vsctl", *words.split())
