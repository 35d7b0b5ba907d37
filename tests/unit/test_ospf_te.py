"""The traffic-engineering database as OSPF-TE, against tshark."""

import json
import os
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.model.errors import InputError
from areaflip.schemes.restoration import lsa
from areaflip.schemes.restoration.ospf_capture import capture_bytes, parse_capture
from areaflip.schemes.restoration.te_database import TeLink
from areaflip.schemes.restoration.te_links import route_in
from support import METRO, run

pytestmark = pytest.mark.slow


def both_ways(one, other, paths=0, free_bps=10**9, delay_us=1000, port=1):
    ways = ((one, other), (other, one))
    return [TeLink(*ends, (port, port), 2**30, free_bps, delay_us, paths) for ends in ways]


TRIANGLE = [
    *both_ways("a", "東京", 7),
    *both_ways("a", "b", port=2),
    *both_ways("b", "東京", port=3),
]


def tshark(path, *options):
    if not shutil.which("tshark") and not os.environ.get("CI"):
        pytest.skip("tshark is not installed")
    command = ["tshark", "-n", "-r", path, "-o", "ip.check_checksum:TRUE", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_path_number_has_type_10_and_length_4():
    assert bytes.fromhex("000a 0004 00000007") in next(iter(lsa.encode(TRIANGLE).values()))[2]


def test_tshark_decodes_an_export_and_its_own_copy_reads_back(tmp_path):
    pcap = tmp_path / "te.pcap"
    assert "15 links" in run("lsdb", METRO, "-o", pcap).stdout
    text = tshark(pcap, "-V")
    assert text.count("Link Type: 1 - Point-to-point") == 30
    assert "Maximum Bandwidth: 125000000 bytes/s" in text
    assert text.count("TLV Type: 10:") == 30
    assert "Hostname: west" in text
    assert text.count("[correct]") == 2 * 11
    assert "Malformed" not in text
    tshark(pcap, "-F", "pcapng", "-w", copy := tmp_path / "te.pcapng")
    assert parse_capture(copy.read_bytes(), "copy") == parse_capture(pcap.read_bytes(), "own")


def test_an_lsa_has_the_checksum_of_the_standard():
    """Both running sums of RFC 905 come to 0 over all but the age."""
    for data in (each for own in lsa.encode(TRIANGLE).values() for each in own):
        first = second = 0
        for byte in data[2:]:
            second = (second + (first := (first + byte) % 255)) % 255
        assert (first, second) == (0, 0)


@settings(max_examples=100)
@given(st.integers(0, 10**14), st.integers(0, 2**32 - 1), st.integers(0, 2**32 - 1))
def test_a_link_reads_back_and_never_with_more_room(free_bps, delay_us, paths):
    links = both_ways("a", "東京", paths, free_bps, delay_us)
    for link, read in zip(links, parse_capture(capture_bytes(links, 0), "x"), strict=True):
        assert read._replace(free_bps=free_bps) == link
        assert free_bps * (1 - 2**-22) - 1 <= read.free_bps <= free_bps


def test_the_newest_copy_of_an_lsa_counts():
    old = [lsa.parse(each) for own in lsa.encode(TRIANGLE).values() for each in own]
    gone = old[2]._replace(sequence=old[2].sequence + 1, withdrawn=True)
    assert set(TRIANGLE) - set(lsa.decode([gone, *old])) == {TRIANGLE[0]}


def test_a_route_from_a_database_prefers_fewer_paths_within_its_constraints():
    links = parse_capture(capture_bytes(TRIANGLE, 0), "x")

    def hops(bandwidth_bps=1, max_delay_us=None, metric="path-count", links=links):
        return len(route_in(links, ("a", "東京"), bandwidth_bps, max_delay_us, metric))

    assert (hops(), hops(metric="delay"), hops(max_delay_us=1500)) == (2, 1, 1)
    assert hops(bandwidth_bps=2 * 10**9) == 0
    assert hops(links=[link for link in links if link[:2] != ("b", "a")]) == 1


def test_the_route_command(tmp_path):
    run("lsdb", METRO, "-o", pcap := tmp_path / "te.pcap")
    found = json.loads(run("route", pcap, "west", "east", "--bandwidth", "900M", "--json").stdout)
    assert found["path"] == ["west", "c1", "c2", "east"]
    assert run("route", pcap, "west", "east", "--max-delay", "1ms").returncode == 1
    assert 'Did you mean "east"' in run("route", pcap, "west", "eats").stderr
    assert "is not a pcap" in run("route", METRO, "west", "east").stderr


@settings(max_examples=500)
@given(st.integers(0, 999), st.binary(min_size=1, max_size=3), st.booleans())
def test_a_damaged_capture_is_refused_or_invents_no_link(place, junk, cut):
    data = capture_bytes(TRIANGLE, 0)
    damaged = data[:place] + (b"" if cut else junk + data[place + len(junk) :])
    try:
        links = parse_capture(damaged, "x")
    except InputError:
        return
    assert {link[2:] for link in links} <= {link[2:] for link in parse_capture(data, "x")}
