"""The examples, the Python lab, scenarios and the study, as their users run them."""

import csv
import json
import re
import subprocess
import sys

import dpkt
import pytest

import areaflip
from areaflip.lab.control import ControllerOptions
from areaflip.lab.emulation import Emulation
from areaflip.lab.lab import Emulator
from labs import ofctl
from support import RING, ROOT, SAMPLES, plan_of, run

EXAMPLES = ROOT / "examples"
NUMBER = r"\d+\.\d+"
OUTPUTS = {
    "first.py": rf"Down for {NUMBER} ms, .* of \['24', .*'44'\]\n(?s:.*) [123] received",
    "tiers.py": rf"(\w+: [\w ]+ took {NUMBER} ms to get round \w+-\w+\n){{3}}",
    "own_graph.py": r"(Without area \d: \d+ moved and \d+ down\n){4}",
}


def example(name):
    done = subprocess.run(
        [sys.executable, EXAMPLES / name], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_no_example_is_left_out():
    assert {path.name for path in EXAMPLES.glob("*.py")} == {
        *OUTPUTS,
        "noisy_neighbour.py",
        "bypass.py",
    }


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_example(name):
    assert re.match(OUTPUTS[name], example(name))


def test_a_service_keeps_its_bandwidth_beside_one_that_sends_too_much():
    output = example("noisy_neighbour.py")
    assert output.count("['west', 'pass', 'east']") == 2
    clinic, backup = (
        map(float, pair) for pair in re.findall(r"sent (\S+) .* delivered (\S+)", output)
    )
    (sent, delivered), (flooded, let_through) = clinic, backup
    assert delivered > 0.9 * sent
    assert let_through < min(4, flooded / 2)


def test_without_the_meters_the_shaped_link_is_overrun():
    """So it is the meters, and not room to spare, that the test above shows."""
    plan, emulation = plan_of(EXAMPLES / "neighbours.yaml"), Emulation(scale=100)
    with Emulator(plan, ControllerOptions(), ["backup"], emulation=emulation) as lab:
        lab.fail(["coast"])
        lab.wait_until_settled(2)
        for meter in re.findall(r"meter=(\d+)", ofctl(lab, "dump-meters", "west")):
            ofctl(lab, "mod-meter", "west", f"meter={meter},kbps,bands=type=drop,rate=1000000")
        client, server = lab.fabric.net["h1"], lab.fabric.net["h2"]
        with server.popen("iperf3 --server --one-off --forceflush") as listener:
            next(line for line in listener.stdout if b"listening" in line)
            output = client.pexec(f"iperf3 -c {server.IP()} --udp -b 30M -l 1400 -t 2 --json")[0]
        queues = lab.sandbox.run("tc", "-s", "qdisc", pid=lab.fabric.instance_of("west").pid)
    assert json.loads(output)["end"]["sum_received"]["bits_per_second"] < 11e6
    assert re.search(r"tbf .* rate 10Mbit .*\n.*dropped [1-9]\d\d", queues)


def test_the_python_lab(caplog):
    made = areaflip.Lab(plan_of(RING), hosts=["across", "inner"], bfd_ms=300, openflow="1.5")
    with pytest.raises(areaflip.LabError, match="is not running"):
        made.status()
    with made as lab:
        assert (lab.scale, caplog.messages) == (
            10,
            ["The lab runs every rate at 1/10 of the network's"],
        )
        assert [host.IP() for host in lab.hosts("inner")] == ["10.0.2.1", "10.0.2.2"]
        assert lab.net["w1"].dpid.endswith("01")
        for call, words in ((lab.hosts, "has no hosts"), (lab.fail, "has no area")):
            with pytest.raises(areaflip.InputError, match=words):
                call("thin")
        with lab.measure("across", "inner", "aside") as measured:
            lab.freeze("north", wait=False)
        assert measured.outage_ms["across"] > 0 < measured.lost["across"] < measured.sent["across"]
        assert (measured.outage_ms["inner"], measured.outage_ms["aside"]) == (None, 0)
        assert (lab.route("across"), lab.route("inner")) == (["w1", "m1", "m2", "e1"], None)
        with pytest.raises(areaflip.InputError, match="node n1 was not itself destroyed"):
            lab.repair("n1")
        with lab.measure("across") as twice:
            lab.repair()
            lab.fail("north")
            lab.fail("middle")
        assert len(twice.outages_ms["across"]) >= 2
        assert twice.outage_ms["across"] == max(twice.outages_ms["across"])


def test_a_scenario_gives_rows_a_plot_and_pcaps(tmp_path):
    done = run("scenario", SAMPLES / "scenario-v1.yaml", "-o", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert re.search(
        rf"fail area north +{NUMBER} ms +{NUMBER} ms +2 recovered, 2 lost", done.stdout
    )
    rows = list(csv.DictReader((tmp_path / "out" / "outages.csv").open()))
    results = {
        name: [row["result"] for row in rows if row["service"] == name]
        for name in ("across", "inner", "thin")
    }
    assert results == {
        "across": ["recovered", "untouched"] * 2,
        "inner": ["lost", "returned"] * 2,
        "thin": ["untouched"] * 4,
    }
    assert all(float(row["at_s"]) >= 4 for row in rows if row["action"] == "repair")
    assert (tmp_path / "out" / "outages.png").read_bytes().startswith(b"\x89PNG")
    pcaps = sorted(path.name for path in (tmp_path / "out").glob("*.pcap"))
    assert pcaps == [f"run{n}-{link}.pcap" for n in (1, 2) for link in ("m1-m2", "w1-n1")]
    with (tmp_path / "out" / "run2-m1-m2.pcap").open("rb") as file:
        assert sum(frame[12:14] == b"\x88\x47" for _, frame in dpkt.pcap.Reader(file)) > 100


def test_the_area_study_has_the_papers_four_measurements(tmp_path):
    rows = json.loads(run("study", "areas", "--quick", "--json", "-o", tmp_path).stdout)
    assert [(row["table"], row["failed"], row["paper_ms"]) for row in rows] == [
        *(("working", None, 64), ("recovery", None, 5200), ("distribution", None, 245)),
        *(("recovery-id", "5", 100), ("recovery-id", "1,2", None), ("recovery-id", "1,5,8", None)),
    ]
    assert all(row["median_ms"] > 0 for row in rows)
    assert len(list(tmp_path.glob("areas-*.png"))) == 4


def test_the_doctor_finds_that_the_lab_can_run():
    verdict = json.loads(run("doctor", "--json").stdout)
    assert verdict["ok"]
    assert None not in (check["found"] for check in verdict["checks"])
