"""Strangers on the OpenFlow port and customers with tags of their own, beside real switches."""

import socket
import struct
from contextlib import ExitStack, suppress

import pytest
import trustme

from areaflip.dataplane.ends import directions
from areaflip.dataplane.numbering import Numbering
from areaflip.lab.waiting import wait_for
from controllers import HELLO, Peer, message
from labs import ALL, assert_delivered, at_rest, flips, host_socket, losing_nothing, running
from support import certify, index_of


@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_mutual_tls(framework, tmp_path):
    authority = trustme.CA()
    tls = tuple(certify(tmp_path, name, authority) for name in ("controller", "switches"))
    forged = certify(tmp_path, "forged", trustme.CA())
    with running(framework=framework, tls=tls) as lab:
        lab.fail(["north"])
        lab.wait_until_settled(2)
        assert_delivered(lab, ALL - {"inner"})
        lab.fabric.instance_of("n1").run(
            "ovs-vsctl", "--no-wait", "set-ssl", *map(str, (forged.key, forged.cert, tls[1].ca))
        )
        lab.repair(["north"])
        wait_for(lambda: "TLS failed" in lab.controller.log(), "the forgery to be refused")
        assert lab.fabric.instance_of("n1").count_entries("n1") == 0
        assert flips(lab) == [2]


@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_garbage_a_stalled_peer_a_stranger_and_a_twin_harm_no_session(framework):
    with running(framework=framework) as lab, ExitStack() as stack:
        instance, target = lab.fabric.instance_of("s1"), lab.options.targets()[0]
        with losing_nothing(lab, sorted(ALL)):
            with lab.sandbox.network():
                peers = [stack.enter_context(Peer(lab.options.listen(0))) for _ in range(3)]
            peers[0].socket.sendall(b"\xff" * 1000)
            peers[1].socket.sendall(message(HELLO)[:3])
            peers[2].socket.sendall(message(HELLO, struct.pack("!HH4x", 7, 0)))
            for name, dpid in (("twin", 1), ("stranger", 0xBAD)):
                words = (
                    f"add-br {name} -- set Bridge {name} datapath_type=netdev protocols=OpenFlow13 "
                    f"other_config:datapath-id={dpid:016x} fail_mode=secure "
                    f"-- set-controller {name} {target}"
                )
                instance.run("ovs-vsctl", *words.split())
            wait_for(
                lambda: all(lab.status()["switches"][k] for k in ("unknown", "turned_away")), "both"
            )
        switches = at_rest(lab, 0)["switches"]
        assert [s["name"] for s in (*switches["unknown"], *switches["turned_away"])] == [
            "stranger",
            "twin",
        ]
        assert instance.count_entries("twin") == instance.count_entries("stranger") == 0
        lab.fail(["north"])
        lab.wait_until_settled(2)
        assert_delivered(lab, ALL - {"inner"})
        assert "has lost its control connection" not in lab.controller.log()


def test_tags_and_labels_behind_a_customers_own_tag_reach_no_other_service():
    """Switches are set to look through two tags, which gives an inner one its best chance."""
    with (
        running() as lab,
        host_socket(lab, "tester", socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3)) as raw,
    ):
        for instance in lab.fabric.instances.values():
            instance.run("ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
        raw.setsockopt(263, 8, 1)  # the kernel then tells the outer tag, which it has taken off
        network, plugs = lab.plan.network, lab.layout.host_plugs
        labels = [way.first_label for both in directions(network, Numbering()) for way in both]
        inner = [
            struct.pack("!HHH", kind, vlan, 0x0800)
            for kind in (0x8100, 0x88A8)
            for vlan in range(4)
        ]
        inner += [struct.pack("!HI", 0x8847, label << 12 | 0x140) for label in labels]
        inner += [
            struct.pack("!HII", 0x8847, lsp << 12 | 64, labels[2] << 12 | 0x140)
            for lsp in range(16, 24)
        ]
        senders = [network.services[index_of(lab.plan, name)] for name in ("across", "homed")]
        for number, service in enumerate(senders):
            (port, vlan), _ = service.access
            for forgery in (*inner, struct.pack("!H", 0x0800)):
                frame = bytes(range(2, 14)) + struct.pack("!HH", 0x8100, vlan) + forgery
                raw.sendto(
                    frame + b"\x45" + bytes(60) + b"from %d" % number, (plugs[port].interface, 0)
                )
        assert_delivered(lab, ALL)  # so all that was sent has come out, or never will
        raw.setblocking(False)
        arrivals = set()
        with suppress(BlockingIOError):
            while True:
                frame, extras, _, (interface, _, kind, *_) = raw.recvmsg(2000, 64)
                if frame[-6:-1] == b"from " and kind != socket.PACKET_OUTGOING:
                    arrivals.add(
                        (int(frame[-1:]), interface, struct.unpack("16xH2x", extras[0][2])[0])
                    )
        far_ends = [service.access[1] for service in senders]
        assert arrivals == {
            (n, plugs[port].interface, vlan) for n, (port, vlan) in enumerate(far_ends)
        }
