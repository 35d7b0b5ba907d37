"""One disaster under each flip and framework, and what then crosses the recovery route."""

import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from areaflip.lab.drill import drill
from areaflip.lab.report import drill_report
from labs import host_socket, packets_sent, running

SETUPS = [(flip, framework) for flip in ("pointers", "selector") for framework in ("ryu", "os-ken")]
HOSTED = ["across", "homed"]  # h1 and h2 are at nodes; h3 is at a site
PAIRS = [("h1", "10.0.1.2", "fd00:1::2"), ("h3", "10.0.2.2", "fd00:2::2")]


@pytest.mark.parametrize(("flip", "framework"), SETUPS)
def test_traffic_is_back_after_one_flip_and_returns_after_repair(flip, framework):
    with running(flip=flip, framework=framework) as lab:
        report = drill_report(lab.plan.network, drill(lab, ["north"], range(6)))
        assert lab.status()["recovery_id"] == 0
    assert report["problems"] == []
    assert (report["flips"], report["flip_modes"], report["framework"]) == ([2], [flip], framework)
    services = report["services"]
    assert [name for name in services if not services[name]["up"]] == ["inner"]
    for name in ("across", "beside", "homed"):
        assert services[name]["planned"] == "recovered"
        assert services[name]["outage_ms"] is not None
    assert services["inner"]["lost"] > 0
    assert services["aside"]["sent"] > services["aside"]["lost"] == 0
    assert None not in [report["timeline_ms"][key] for key in ("first_evidence", "last_barrier")]


@pytest.fixture(scope="module", params=["pointers", "selector"])
def recovered(request):
    """The hosts say their first word after the disaster, so all of it takes the new route."""
    with running(hosted=HOSTED, flip=request.param) as lab:
        lab.fail(["north"])
        lab.wait_until_settled(2)
        yield lab


def ping(lab, host, address, *options):
    output, _, code = lab.fabric.net[host].pexec("ping", "-c1", "-w20", "-i0.2", *options, address)
    assert code == 0, output


@pytest.mark.parametrize(("host", "ipv4", "ipv6"), PAIRS)
def test_arp_and_neighbour_discovery(recovered, host, ipv4, ipv6):
    node = recovered.fabric.net[host]
    far_mac = recovered.fabric.net[f"h{int(host[1:]) + 1}"].defaultIntf().updateMAC()
    node.cmd("ip neighbour flush all")
    for address in (ipv4, ipv6):
        ping(recovered, host, address)
        assert far_mac in node.cmd("ip neighbour show", address)


@pytest.mark.parametrize(("host", "ipv4", "ipv6"), PAIRS)
def test_full_packets_with_a_ttl_of_one(recovered, host, ipv4, ipv6):
    before = packets_sent(recovered, "m2")
    ping(recovered, host, ipv4, "-Mdo", f"-s{1500 - 28}", "-t1")
    ping(recovered, host, ipv6, "-Mdo", f"-s{1500 - 48}", "-t1")
    assert packets_sent(recovered, "m2") >= before + 4


@pytest.mark.parametrize(
    ("client", "server", "family", "address"),
    [("h1", "h2", socket.AF_INET, "10.0.1.2"), ("h3", "h4", socket.AF_INET6, "fd00:2::2")],
)
def test_tcp(recovered, client, server, family, address):
    data = random.Random(0).randbytes(2**20)
    with (
        host_socket(recovered, server, family) as listener,
        host_socket(recovered, client, family) as sender,
        ThreadPoolExecutor() as pool,
    ):
        listener.bind((address, 0))
        listener.listen()
        sender.connect(listener.getsockname())
        pool.submit(sender.sendall, data)
        with listener.accept()[0] as receiver, receiver.makefile("rb") as stream:
            assert stream.read(len(data)) == data
