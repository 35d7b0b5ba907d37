"""The tables in real switches: as the verifier models them, as exported, policed and isolated."""

import re
import socket
import struct
import time
from contextlib import suppress
from unittest.mock import ANY

import pytest

from areaflip.dataplane.entries import MPLS, PAYLOAD_TYPES, FlipMode
from areaflip.dataplane.verifier.walker import Walker, frame
from areaflip.formats.export import export_tables
from areaflip.lab.machinery.sandbox import HOME
from areaflip.lab.waiting import wait_for
from areaflip.model.network import Port
from areaflip.pipeline.compiler import compile_tables
from labs import ALL, assert_delivered, host_socket, ofctl, running
from support import METRO, RING


@pytest.fixture(scope="module", params=FlipMode)
def lab(request):
    with running(hosted=["across", "thin"], flip=request.param.value) as made:
        made.tables = compile_tables(made.plan, request.param)
        yield made


def ethernet(packet):
    """A walker's packet as bytes."""
    tags = b"".join(struct.pack("!HH", 0x8100, vlan) for vlan in packet.vlans)
    stack = b"".join(
        struct.pack("!I", label.value << 12 | (depth == len(packet.labels)) << 8 | label.ttl)
        for depth, label in enumerate(packet.labels, 1)
    )
    payload = {
        0x0800: bytes.fromhex("4500 0014 0000 0000 01fd 0000") + bytes(8),
        0x86DD: bytes.fromhex("6000 0000 0000 3b01") + bytes(32),
        0x0806: bytes.fromhex("0001 0800 0604 0001") + bytes(20),
    }[packet.payload]
    kind = struct.pack("!H", MPLS if stack else packet.payload)
    return bytes.fromhex("020000000002 020000000001") + tags + kind + stack + payload


def trace(lab, port, packet):
    """Open vSwitch's word on a packet: its output port, if any, and its headers by then."""
    text = lab.fabric.instance_of(port.switch).run(
        "ovs-appctl",
        "ofproto/trace",
        lab.layout.names[port.switch],
        f"in_port={port.number}",
        ethernet(packet).hex(),
    )
    outputs = re.findall(r"^ +output:(\d+)$", text, re.MULTILINE)
    vlans, labels = list(packet.vlans), [tuple(label) for label in packet.labels]
    actions = " ".join(re.findall(r"^Datapath actions: (.*)", text, re.MULTILINE))
    for verb, fields in re.findall(r"(p\w+_vlan|p\w+_mpls|set\(mpls)(\([^)]*)?", actions):
        value = dict(re.findall(r"(\w+)=(\w+)", fields))
        if verb.endswith("vlan"):
            vlans = [int(value["vid"]), *vlans] if verb == "push_vlan" else vlans[1:]
        else:
            labels = labels if verb == "push_mpls" else labels[1:]
            if verb != "pop_mpls":
                labels = [(int(value["label"]), int(value["ttl"])), *labels]
    if ending := re.search(r"pop_mpls\(eth_type=(\w+)\),recirc", actions):
        # A trace ends where a bare payload is parsed anew to be tagged. Roll calls cover the rest.
        assert int(ending[1], 16) == packet.payload
        return ANY, ANY, labels
    return (int(outputs[0]), vlans, labels) if outputs else None


@pytest.mark.parametrize("drained", [[], ["north"], ["outer", "middle"]], ids=str)
def test_the_walk_agrees_with_ofproto_trace_at_every_hop(lab, drained):
    network = lab.plan.network
    lab.controller.drain(drained, list(network.areas), force=True)
    row = lab.plan.row(lab.wait_until_settled(network.domains.pattern(drained))["recovery_id"])
    walker = Walker(network, lab.tables)
    starts = [access for service in network.services for access in service.access]
    for number, access in enumerate(starts):
        port, packet = access.port, frame(access, PAYLOAD_TYPES[number % 3])
        (walk,) = (walk for walk in walker.walk(port, packet) if walk.rows >> row & 1)
        traced = []
        while port:
            arrived = packet._replace(in_port=port.number, reg0=0)
            (model,) = (r for r in walker.models[port.switch].run(arrived) if r.rows >> row & 1)
            after = model.packet
            expected = model.port and (
                model.port,
                list(after.vlans),
                list(map(tuple, after.labels)),
            )
            assert trace(lab, port, packet) == expected, (access, port)
            traced.append(port.switch)
            port, packet = network.far_end.get(Port(port.switch, model.port)), after
        assert tuple(traced) == walk.switches
    lab.controller.drain([], drained)
    lab.wait_until_settled(0)


def test_a_service_is_held_to_its_bandwidth(lab):
    """Ten times the 1 Mbps of "thin" is offered. Its meter allows a burst of 0.3 s."""
    with (
        host_socket(lab, "h3", socket.AF_INET, socket.SOCK_DGRAM) as sender,
        host_socket(lab, "h4", socket.AF_INET, socket.SOCK_DGRAM) as receiver,
    ):
        receiver.bind(("10.0.2.2", 9))
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        sender.connect(("10.0.2.2", 9))
        sender.send(b"hello")
        assert receiver.recv(2000) == b"hello"
        began, passed, last = time.monotonic(), 0, b""
        receiver.setblocking(False)

        def drain():
            nonlocal passed, last
            try:
                while last := receiver.recv(2000):
                    passed += len(last) > 1000
                    if last == b"end":
                        return True
            except BlockingIOError:
                return False

        for _ in range(1000):
            sender.send(bytes(1208))  # 10,000 bits on the wire
            time.sleep(0.001)
            drain()
        wait_for(lambda: sender.send(b"end") and drain(), "the end of the flood")
        allowed = 100 * (time.monotonic() - began + 0.3)
    assert 10 <= passed <= allowed + 1
    assert re.search(r"0: packet_count:[1-9]", ofctl(lab, "meter-stats", "w2"))


def test_one_tcp_flow_gets_nine_tenths_of_a_slow_service(lab):
    """With a burst of 0.1 s it gets half. A busy machine may lower it, so it has three tries."""

    def share():
        with host_socket(lab, "h4") as listener, host_socket(lab, "h3") as sender:
            listener.bind(("10.0.2.2", 0))
            listener.listen()
            sender.connect(listener.getsockname())
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sender.setblocking(False)
            with listener.accept()[0] as receiver:
                receiver.settimeout(20)
                began, got_bytes = time.monotonic(), 0
                while time.monotonic() < began + 8:
                    with suppress(BlockingIOError):
                        sender.send(bytes(2**16))
                    got_bytes += len(receiver.recv(2**20))
                return 8 * got_bytes / (time.monotonic() - began) / 10**6

    assert any(share() >= 0.9 for _ in range(3))


def test_a_host_cannot_reach_another_service_by_tag_label_or_address(lab):
    walker = Walker(lab.plan.network, lab.tables)
    across, beside = (service.access[0] for service in lab.plan.network.services[:2])
    honest = frame(beside, 0x0800)
    labelled = walker.models["w1"].run(honest._replace(in_port=beside.port.number))[0].packet
    forgeries = [honest, labelled, labelled._replace(labels=labelled.labels[-1:])]
    everything = (socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
    with (
        host_socket(lab, "h1", *everything) as sender,
        host_socket(lab, "h2", *everything) as own_end,
        host_socket(lab, "tester", *everything) as other_ends,
    ):
        for packet in forgeries:
            sender.sendto(ethernet(packet) + b"forged", ("h1-0", 0))
        sender.sendto(ethernet(frame(across, 0x0800)) + b"honest", ("h1-0", 0))
        while not (received := own_end.recv(2000)).endswith(b"honest"):
            assert not received.endswith(b"forged")
        assert_delivered(lab, ALL)  # so the other services' routes have been flushed too
        other_ends.setblocking(False)
        with pytest.raises(BlockingIOError):  # noqa: PT012
            while True:
                assert not other_ends.recv(2000).endswith((b"forged", b"honest"))


@pytest.mark.parametrize(
    ("mode", "path", "cut", "up"),
    [
        *((mode, RING, [], ALL - {"inner"}) for mode in FlipMode),
        (FlipMode.SELECTOR, METRO, ["b2-b3"], {"voice", "video", "feed"}),
    ],
)
def test_exported_tables_carry_traffic_with_no_controller(mode, path, cut, up):
    with running(path) as lab:
        lab.kill_controller()
        lab.fail(["north", *cut])
        directory = lab.sandbox.outside(HOME) / "export"
        export_tables(lab.plan.network, compile_tables(lab.plan, mode), lab.plan.row(2), directory)
        for switch in lab.plan.network.dpids.keys() - set(lab.plan.network.domains.nodes[2]):
            for kind in ("flows", "groups", "meters"):
                ofctl(lab, f"del-{kind}", switch)
            for meter in (directory / f"{switch}.meters").read_text().split():
                ofctl(lab, "add-meter", switch, meter)
            for kind in ("groups", "flows"):
                ofctl(lab, f"add-{kind}", switch, f"/run/areaflip/export/{switch}.{kind}")
        assert_delivered(lab, up)
        lab.start_controller()
