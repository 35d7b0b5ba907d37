"""The controller in each version of OpenFlow, with outside decoders reading what it sends."""

import io
import re
import subprocess

import dpkt
import pytest

from areaflip.lab.waiting import wait_for
from labs import ALL, assert_delivered, at_rest, losing_nothing, ofctl, running, write_counter
from proxy import EXPERIMENTER, MULTIPART_REPLY, NICIRA, proxy, reconnect, standard_only
from support import MIXED, plan_of

EVERY = [service.name for service in plan_of(MIXED).network.services]
WITHOUT_NORTH = [name for name in EVERY if name != "local"]


def through(lab, talks, switches):
    """Moves switches, emptied, to the proxy."""
    lab.kill_controller()
    for instance in {lab.fabric.instance_of(switch) for switch in switches}:
        instance.empty_tables()
    for switch in switches:
        reconnect(lab, switch)
    lab.start_controller()
    at_rest(lab, 0)
    assert len(talks) == len(switches)


def is_port_statistics(message):
    """From 1.4 on, Open vSwitch puts a vendor's property in this reply, and tshark fails on it."""
    return (message[1], message[8:10]) == (MULTIPART_REPLY, b"\0\4")


def as_pcap(talks):
    """One TCP segment a message, so that a decoder's frames can be counted against them."""
    writer = dpkt.pcap.Writer(file := io.BytesIO(), 2**17, dpkt.pcap.DLT_EN10MB)
    for port, talk in enumerate(talks, 40_000):
        sent = {True: 1, False: 1}
        for from_switch, message in talk:
            ports = (port, 6653) if from_switch else (6653, port)
            segment = dpkt.tcp.TCP(sport=ports[0], dport=ports[1], seq=sent[from_switch], flags=8)
            segment.data, sent[from_switch] = message, sent[from_switch] + len(message)
            packet = dpkt.ip.IP(src=b"\x7f\0\0\1", dst=b"\x7f\0\0\1", p=6, data=segment)
            writer.writepkt(dpkt.ethernet.Ethernet(data=packet), 0)
    return file.getvalue()


def decoded(talks, directory):
    """What ovs-ofctl and tshark make of some conversations."""
    (raw := directory / "raw").write_bytes(b"".join(m for talk in talks for _, m in talk))
    (pcap := directory / "talks.pcap").write_bytes(as_pcap(talks))
    commands = ["ovs-ofctl", "ofp-parse", raw], ["tshark", "-n", "-V", "-O", DISSECTORS, "-r", pcap]
    return [subprocess.run(c, capture_output=True, text=True, check=True).stdout for c in commands]


DISSECTORS = "openflow_v4,openflow_v5,openflow_v6"
VENDOR_ACTION = re.compile(r"resubmit|\breg0\b|OFPAT_EXPERIMENTER|NXAST")


@pytest.mark.parametrize(
    ("version", "framework"), [("1.3", "ryu"), ("1.4", "os-ken"), ("1.5", "ryu")]
)
def test_pointers_are_standard_openflow_to_two_decoders(version, framework, tmp_path):
    with running(MIXED, flip="pointers", framework=framework, openflow=version) as lab:
        with proxy(lab, lab.options.listen(0)) as talks:
            through(lab, talks, ["a1", "a2", "a3", "office"])
            lab.fail(["north", "a2-a3"])
            assert at_rest(lab, 2, failed_areas=["north"])["openflow_versions"] == [version]
            assert_delivered(lab, WITHOUT_NORTH)
            lab.repair_all()
            lab.wait_until_settled(0, whole=True)
            talks = [[each for each in talk if not is_port_statistics(each[1])] for talk in talks]
        messages = [message for talk in talks for _, message in talk]
    assert {message[0] for message in messages if message[1]} == {int(version[-1]) + 1}
    assert not any(NICIRA in message for message in messages)
    by_ovs, by_tshark = decoded(talks, tmp_path)
    headings = re.findall(r"^(?:OFP|ONF)\w+ .*\(xid=", by_ovs, re.MULTILINE)
    assert len(headings) == len(messages) + by_ovs.count("BUNDLE_ADD_MESSAGE")  # each holds another
    assert len(re.findall(rf"^OpenFlow {version}$", by_tshark, re.MULTILINE)) >= len(messages) - 4
    for word in (
        "BUNDLE_ADD_MESSAGE",
        "type=ff",
        "METER_MOD",
        "push_mpls",
        "IN_PORT",
        "DEL_STRICT",
    ):
        assert word in by_ovs
    assert "***" not in by_ovs
    if version != "1.5":  # there tshark fails on every match, even in Open vSwitch's own messages
        assert "OFPAT_PUSH_MPLS" in by_tshark
        assert not re.findall(r".*(?:Malformed|Unknown).*", by_tshark)
        assert by_tshark.count("Note/Undecoded") == sum(m[1] == EXPERIMENTER for m in messages)
    assert not VENDOR_ACTION.search(by_ovs + by_tshark)


def test_the_decoders_do_find_the_selectors_vendor_action(tmp_path):
    with running() as lab, proxy(lab, lab.options.listen(0)) as talks:
        through(lab, talks, ["w1"])
        assert all(map(VENDOR_ACTION.search, decoded(talks, tmp_path)))


def test_switches_of_three_versions_are_read_back_without_a_write():
    with running(MIXED, framework="os-ken", openflow="1.3,1.4,1.5") as lab:
        assert lab.status()["openflow_versions"] == ["1.5"]
        writes = write_counter(lab)
        for switch, protocols in (("a1", "OpenFlow13"), ("a2", "OpenFlow13,OpenFlow14")):
            lab.fabric.instance_of(switch).run(
                "ovs-vsctl", "set", "Bridge", switch, f"protocols={protocols}"
            )
        at_rest(lab, 0, openflow_versions=["1.3", "1.4", "1.5"])
        lab.fail(["north", "a2-a3"])
        wait_for(lambda: len(lab.status()["switches"]["silent"]) == 2, "north to fall silent")
        assert at_rest(lab, 2)["restoration"]["restored"]
        assert_delivered(lab, WITHOUT_NORTH)
        written = writes()
        with losing_nothing(lab, WITHOUT_NORTH):
            lab.kill_controller()
            lab.start_controller()
            at_rest(lab, 2, failed_areas=["north"])
        assert writes() == written > 0


@pytest.mark.parametrize("version", ["1.3", "1.4", "1.5"])
def test_a_switch_without_bundles_or_extensions_flips_by_plain_pointers(version):
    with (
        running(openflow=version) as lab,
        proxy(lab, lab.options.listen(0), standard_only, alias=b"Plain") as talks,
    ):
        through(lab, talks, ["w1"])
        assert lab.status()["flip_modes"] == ["pointers", "selector"]
        assert '"w1" has no bundles' in lab.controller.log()
        assert "resubmit" not in ofctl(lab, "dump-groups", "w1")
        lab.fail(["north"])
        assert not at_rest(lab, 2)["restoration"]["restored"]
        assert_delivered(lab, ALL - {"inner"})
