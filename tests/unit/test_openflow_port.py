"""Garbage, stalled peers and bad certificates on a real controller's OpenFlow port."""

import random
import ssl
import struct
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import pytest
import trustme

from areaflip.controller.openflow.tls import TlsFiles
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import InputError
from controllers import (
    BARRIER,
    ECHO,
    ECHO_REPLY,
    HELLO,
    MULTIPART,
    PORT_STATUS,
    Peer,
    controller,
    message,
)
from support import RING, certify

pytestmark = pytest.mark.slow

EMPTY_ELEMENT = struct.pack("!HH4x", 7, 0)  # the frameworks' own parsers never get past it
PORT_1_4 = struct.pack("!8xIH34x", 1, 48)


@pytest.fixture(scope="module", params=["ryu", "os-ken"])
def running(request, tmp_path_factory):
    with controller(RING, tmp_path_factory.mktemp("port"), f"--framework={request.param}") as it:
        yield it


def assert_answers(peer):
    peer.socket.sendall(message(ECHO, xid=77))
    assert peer.wait_for(ECHO_REPLY) == 77


@pytest.mark.parametrize(
    "garbage",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        bytes(64),
        b"\x16\x03\x01\x02\x00" + bytes(64),
        message(HELLO, version=1),
        message(HELLO) + message(ECHO, version=9),
        message(HELLO) + message(PORT_STATUS, bytes(5)),
        message(HELLO) + message(MULTIPART + 1, struct.pack("!H6x", 13) + bytes(3)),
        message(HELLO, version=6) + message(PORT_STATUS, bytes(48), version=6),
        message(HELLO, version=5) + message(PORT_STATUS, PORT_1_4 + EMPTY_ELEMENT, version=5),
    ],
    ids=["http", "zeros", "tls", "old", "version", "short", "ports", "port", "property"],
)
def test_garbage_ends_its_own_connection_alone(running, garbage):
    with Peer(running.listen) as bystander, Peer(running.listen) as peer:
        bystander.introduce(0xB1)
        peer.socket.sendall(garbage)
        assert peer.is_dropped()
        assert_answers(bystander)


def test_lengths_of_zero_hang_nothing(running):
    with Peer(running.listen) as peer:
        peer.socket.sendall(message(HELLO, EMPTY_ELEMENT))
        for kind in (1, 7):
            peer.socket.sendall(message(MULTIPART + 1, struct.pack("!H6x", kind) + bytes(64)))
        assert_answers(peer)


def test_random_messages_from_a_known_switch_raise_nothing(running):
    rng = random.Random(0)
    for _ in range(25):
        with Peer(running.listen) as peer, suppress(ConnectionError):
            xid = peer.introduce(2).wait_for(BARRIER)
            for _ in range(20):
                kind = rng.choice([1, 4, 10, 19, 19, 19, 21, rng.randrange(256)])
                start = struct.pack("!H6x", rng.choice([0, 1, 2, 7, 10]))
                body = (start + rng.choice([rng.randbytes, bytes])(200))[: rng.randrange(200)]
                peer.socket.sendall(message(kind, body, xid + rng.randrange(8 << 21)))
        wait_for(lambda: not running.client.status()["switches"]["connected"], "it to be let go")
    assert "Traceback" not in running.log.read_text()


def test_stalled_peers_keep_nobody_out_and_are_dropped(running):
    with ExitStack() as stack:
        stalled = [stack.enter_context(Peer(running.listen)) for _ in range(60)]
        stalled[0].socket.sendall(message(HELLO)[:5])
        assert stack.enter_context(Peer(running.listen)).introduce(3).wait_for(BARRIER)
        assert all(peer.is_dropped() for peer in stalled)
    assert b"areaflip_rejected_connections_total" in running.client.fetch("GET", "/metrics")[1]


def test_an_unknown_switch_is_named_without_its_control_characters(running):
    with Peer(running.listen) as peer:
        peer.introduce(0xBAD, b"lab\x1b[2J")
        told = wait_for(
            lambda: [
                s for s in running.client.status()["switches"]["unknown"] if s["dpid"] == 0xBAD
            ],
            "the report",
        )
    assert told[0]["name"] == r"lab\x1b[2J"


def test_the_event_stream_tells_of_a_stranger_as_it_calls(running):
    with closing(HTTPConnection(*running.api, timeout=60)) as connection:
        connection.request("GET", "/api/v1/events/stream")
        stream = connection.getresponse()
        with Peer(running.listen) as peer:
            peer.introduce(0xCAFE)
            assert any(b"dpid 0xcafe" in line for line in stream)


def test_only_a_certificate_from_the_authority_lets_a_switch_in(tmp_path):
    ours = certify(tmp_path, "controller", authority := trustme.CA())

    def context(signer):
        made = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        made.check_hostname = False
        authority.configure_trust(made)
        if signer:
            signer.issue_cert("switch").configure_cert(made)
        return made

    options = [f"--tls-{kind}={path}" for kind, path in ours._asdict().items()]
    with controller(RING, tmp_path, "--framework=os-ken", *options) as running:
        for signer in (None, trustme.CA()):
            with pytest.raises(ssl.SSLError), Peer(running.listen, context(signer)) as peer:
                peer.wait_for(HELLO)
        with Peer(running.listen) as plain:
            plain.socket.sendall(message(HELLO))
            assert plain.wait_for(HELLO) is None
        with Peer(running.listen, context(authority)) as peer:
            assert peer.introduce(1).wait_for(BARRIER)
        wait_for(
            lambda: "TLS failed: peer did not return a certificate" in running.log.read_text(),
            "the log",
        )


def test_tls_files_that_do_not_fit_are_named(tmp_path):
    one, other = (certify(tmp_path, name, trustme.CA()) for name in ("one", "other"))
    for files, cause in (
        (one._replace(key=other.key), "other.key: are not a PEM certificate and its key"),
        (one._replace(ca=one.key), "one.key: holds no PEM certificate"),
        (TlsFiles(tmp_path / "lost", one.key, one.ca), "lost: cannot be read"),
    ):
        with pytest.raises(InputError, match=cause):
            files.server_context()
