"""``areaflip probe`` on a switch that carries services, and on poorer ones behind a proxy."""

import json
import re
import signal
import subprocess
from xml.etree import ElementTree

import pytest
import trustme

import proxy as p
from areaflip.controller.address import Address
from areaflip.lab.control import HOST
from areaflip.lab.waiting import wait_for
from labs import ALL, assert_delivered, losing_nothing, ofctl, running
from support import AREAFLIP, certify, run

PROBE = Address(HOST, 7001)
VERSIONS = ["1.3", "1.4", "1.5"]
SPARE = 900


@pytest.fixture(scope="module")
def shared_lab():
    with running() as lab:
        lab.kill_controller()
        instance = lab.fabric.instance_of("w1")
        lab.sandbox.ip(
            ["link add spare type veth peer loose", "link set spare up", "link set loose up"],
            instance.pid,
        )
        instance.run(
            "ovs-vsctl", *f"add-port w1 spare -- set Interface spare ofport_request={SPARE}".split()
        )
        yield lab
        assert_delivered(lab, ALL)
        lab.start_controller()


@pytest.fixture
def lab(shared_lab):
    """However a probe goes, the switch must afterwards hold just what it held."""
    before = shadow(shared_lab)
    yield shared_lab
    assert shadow(shared_lab) == before


def shadow(lab):
    dumps = [ofctl(lab, f"dump-{kind}", "w1") for kind in ("groups", "meters", "ports-desc")]
    return sorted("".join([*dumps, ofctl(lab, "dump-flows", "w1", "--no-stats")]).splitlines())


def probe(lab, *arguments, port=PROBE.port):
    p.reconnect(lab, "w1", port)
    with lab.sandbox.network():
        return run("probe", f"--listen={PROBE}", *arguments)


def behind(lab, to_switch, *arguments):
    with p.proxy(lab, PROBE, to_switch):
        done = probe(lab, "--json", "--entries=20", *arguments, port=p.PORT)
    verdict = json.loads(done.stdout)
    assert (done.returncode, verdict["left_behind"]) == (int(not verdict["ok"]), [])
    return verdict["versions"]


def troubles(found, status="fail"):
    return {n: each["detail"] for n, each in found["features"].items() if each["status"] == status}


def test_open_vswitch_passes_in_every_version_and_goes_on_forwarding(lab, tmp_path):
    files = f"--output={tmp_path / 'out.json'}", f"--junit={tmp_path / 'out.xml'}"
    with losing_nothing(lab, ["across", "beside"]):
        done = probe(lab, f"--port={SPARE}", "--entries=300", "--dpid=0x1", *files)
    assert done.returncode == 0, done.stdout
    assert re.search(r"fast_failover +yes +yes +yes +port 900 down and up", done.stdout)
    assert "Flip mode in OpenFlow 1.3, 1.4, 1.5: selector or pointers\n" in done.stdout
    verdict = json.loads((tmp_path / "out.json").read_text())
    assert (verdict["dpid"], list(verdict["versions"])) == (1, VERSIONS)
    for found in verdict["versions"].values():
        details = troubles(found, "pass")
        assert details.keys() == found["features"].keys()
        assert (details["mpls_depth"], details["flow_capacity"]) == ("3 labels", "300+")
    suites = ElementTree.parse(tmp_path / "out.xml").getroot()
    counts = [(suite.get("tests"), suite.get("failures"), suite.get("skipped")) for suite in suites]
    assert counts == [("17", "0", "0")] * 3 + [("2", "0", "0")]


def test_features_that_are_refused(lab, tmp_path):
    def poor(message):
        if message[1] == p.GROUP_MOD and message[10] == 3:
            return p.BAD_GROUP_TYPE
        return p.BAD_TYPE if message[1] == p.ROLE else p.standard_only(message)

    versions = behind(lab, poor, f"--junit={tmp_path / 'out.xml'}")
    assert list(versions) == VERSIONS
    for found in versions.values():
        assert troubles(found).keys() == {"fast_failover", "bundles", "roles", "selector"}
        assert troubles(found, "untested")["bundle_rollback"] == "it needs bundles"
        assert (found["flip_modes"], found["atomic_pointers"]) == (["pointers"], False)
        assert "OFPGMFC_BAD_TYPE" in troubles(found)["fast_failover"]
    failed = ElementTree.parse(tmp_path / "out.xml").findall("testsuite[1]/testcase[failure]")
    assert [case.get("name") for case in failed] == ["fast_failover", "bundles", "roles"]


def test_a_switch_without_meters_can_run_no_flip(lab):
    found = behind(lab, lambda m: p.OUT_OF_METERS if m[1] == p.METER_MOD else m, "--openflow=1.4")
    assert (list(troubles(found["1.4"])), found["1.4"]["flip_modes"]) == (["meters"], [])


def test_features_that_are_accepted_and_do_not_work(lab):
    labels = bytes.fromhex("80004404000000")  # the match of a label under 256

    def liar(message):
        if message[1] == p.BUNDLE_ADD:
            return message[16:]  # it takes effect at once
        if message[1] == p.METER_MOD and message[8:10] == b"\0\0":
            return (
                message[:20] + b"\x00\xff\xff\xff" * 2 + message[28:]
            )  # a boundless rate and burst
        if message[1] == p.FLOW_MOD and message[24:26] == b"\1\0" and labels + b"\x15" in message:
            return b""
        # Sent back by its number, a frame is dropped.
        return message.replace(
            b"\0\0\0\x10\xff\xff\xff\xf8", b"\0\0\0\x10" + SPARE.to_bytes(4, "big")
        )

    found = troubles(behind(lab, liar, "--openflow=1.4", f"--port={SPARE}")["1.4"])
    assert found.keys() == {"bundles", "meters", "in_port", "flow_capacity"}
    assert found["bundles"].startswith("before the commit, a frame came back with VLAN 2")
    assert found["meters"].startswith("15 frames passed")
    assert found["flow_capacity"] == "it took 20 flows without an error, and holds 19"


def test_a_bundle_that_is_half_done_is_found(lab):
    held = []

    def without_rollback(message):
        if message[1] == p.BUNDLE_ADD:
            held.append(message[16:])
            return b""
        if not p.is_commit(message):
            return message
        changes = b"".join(change[:4] + message[4:8] + change[8:] for change in held)
        held.clear()
        return changes

    found = troubles(behind(lab, without_rollback, "--openflow=1.5", "--entries=0")["1.5"])
    assert list(found) == ["bundle_rollback"]
    assert found["bundle_rollback"].startswith(
        "after a commit that failed, a frame came back with VLAN 2"
    )


def test_a_full_table_gives_its_size_and_a_hang_up_costs_one_check(lab):
    def crash(message):
        if p.is_commit(message):
            raise p.HangUp
        return message

    instance = lab.fabric.instance_of("w1")
    room = 7 + ofctl(lab, "dump-flows", "w1", "table=1").count("cookie=")
    instance.run(
        "ovs-vsctl",
        *f"--id=@t create Flow_Table flow_limit={room} -- set Bridge w1 flow_tables:1=@t".split(),
    )
    found = behind(lab, crash, "--openflow=1.3")["1.3"]
    instance.run("ovs-vsctl", "clear", "Bridge", "w1", "flow_tables")
    assert troubles(found) == {"bundles": "the switch hung up"}
    assert found["features"]["flow_capacity"]["detail"] == "7, then full"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP], ids=repr)
def test_it_tidies_up_when_it_is_stopped(lab, number):
    p.reconnect(lab, "w1", PROBE.port)
    with lab.sandbox.network():
        process = subprocess.Popen(
            [*AREAFLIP, "probe", f"--listen={PROBE}", "--entries=900000"],
            preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
        )
    with process:
        wait_for(
            lambda: re.search(r"flow_count=\d{4}", ofctl(lab, "dump-aggregate", "w1")), "flows"
        )
        process.send_signal(number)
    assert process.returncode == 130


def test_another_switch_is_passed_over(lab):
    done = probe(lab, "--dpid=00000000000000aa", "--timeout=4")
    assert done.returncode == 1
    assert "no switch that speaks OpenFlow 1.3, 1.4 or 1.5 called within 4 s" in done.stderr


def test_it_takes_tls(lab, tmp_path):
    authority, instance = trustme.CA(), lab.fabric.instance_of("w1")
    ours, theirs = (certify(tmp_path, name, authority) for name in ("probe", "w1"))
    instance.run("ovs-vsctl", "set-ssl", str(theirs.key), str(theirs.cert), str(theirs.ca))
    instance.run("ovs-vsctl", "set", "Controller", "w1", f'target="ssl:{PROBE}"')
    tls = [f"--tls-{kind}={path}" for kind, path in ours._asdict().items()]
    with lab.sandbox.network():
        done = run("probe", f"--listen={PROBE}", "--openflow=1.4", "--entries=0", "--json", *tls)
    assert json.loads(done.stdout)["versions"]["1.4"]["flip_modes"] == ["selector", "pointers"]


def test_a_switch_in_use_is_not_filled_unasked_and_what_was_asked_for_must_be_there(lab):
    instance = lab.fabric.instance_of("w1")
    limits = "controller_rate_limit=100 controller_burst_limit=25"
    instance.run(
        "ovs-vsctl", *f"set Bridge w1 protocols=OpenFlow13 -- set Controller w1 {limits}".split()
    )
    done = probe(lab, "--json", "--openflow=1.3,1.5", "--port=77")
    instance.run("ovs-vsctl", "clear", "Bridge", "w1", "protocols")
    instance.run("ovs-vsctl", "clear", "Controller", "w1", *re.findall(r"(\w+)=", limits))
    old, new = json.loads(done.stdout)["versions"].values()
    assert (done.returncode, old["flip_modes"]) == (1, ["selector", "pointers"])
    assert troubles(old) == dict.fromkeys(
        ("fast_failover", "in_port"), "--port 77 is not a port of the switch"
    )
    assert troubles(old, "untested")["flow_capacity"].startswith("the switch holds other flows")
    assert set(troubles(new).values()) == {"the switch does not offer this version"}
