"""Which switch a certificate is good for, and what is kept of a switch that is not in the plan."""

import shutil
import ssl

import pytest

from areaflip.controller.decisions.connections import (
    MOST_ADDED_PORTS,
    Connection,
    Connections,
    PortState,
)
from areaflip.dataplane.entries import FlipMode
from areaflip.formats.network_file import parse_network
from areaflip.lab.waiting import wait_for
from areaflip.pipeline.planner import plan_network
from areaflip.pipeline.program import compile_program
from controllers import BARRIER, Peer, controller
from simulation import Simulation
from support import RING, ovs_pki, plan_of

UP, DOWN = PortState(True, True), PortState(False, False)


def called_by(dpid, certified_as=None):
    world = Simulation(plan_of(RING))
    board = Connections(world.supervisor)
    caller = Connection(dpid, "192.0.2.9:1", "br0", {}, world.now, certified_as)
    board.arrived(caller, world.now)
    return world, board, caller


@pytest.mark.parametrize(
    ("common_name", "is_admitted", "warns"),
    [
        (None, True, False),
        ("w1", True, False),
        ("w1 id:5d0c7e5e-5a0b-4a52-9f5e-2f8f6e0c1b77", True, False),
        ("w1 id:2026 Jan 05 10:00:00", True, False),
        ("n1 id:2026 Jan 05 10:00:00", False, False),
        ("keys/n1 id:5d0c", False, False),
        ("w11 id:5d0c", True, True),
        ("", True, True),
    ],
)
def test_a_common_name_binds_a_certificate_or_gets_one_warning(common_name, is_admitted, warns):
    world, board, caller = called_by(1, common_name)
    assert ("w1" in board.admitted) == is_admitted
    board.left(caller, world.now)
    board.arrived(caller, world.now)
    told = [event.text for event in world.supervisor.datapaths.events.since(0)]
    assert sum("good for every dpid" in text for text in told) == warns


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ovs-pki"), reason="scripts/setup installs Open vSwitch")
def test_certificates_from_ovs_pki(tmp_path):
    files = ovs_pki(tmp_path, ours="controller", w1="switch", spare="switch")

    def peer(name):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.load_verify_locations(files[name].ca)
        context.load_cert_chain(files[name].cert, files[name].key)
        return Peer(running.listen, context)

    options = [f"--tls-{kind}={path}" for kind, path in files["ours"]._asdict().items()]
    with controller(RING, tmp_path, *options) as running:
        for name, dpid, is_admitted in (("w1", 2, False), ("w1", 1, True), ("spare", 3, True)):
            with peer(name) as switch:
                assert bool(switch.introduce(dpid).wait_for(BARRIER)) == is_admitted
        wait_for(lambda: 'has the common name "spare id:' in running.log.read_text(), "a warning")
    assert 'it has the certificate of "w1"' in running.log.read_text()
    assert running.log.read_text().count("good for every dpid") == 1


def test_ports_that_a_stranger_adds_count_once_a_reload_makes_it_known():
    world, board, stranger = called_by(0xBAD)
    for number, state in ((1, UP), (2, UP), (3, UP), (3, DOWN)):
        assert board.port_changed(stranger, number, state, world.now) == {}
    text = RING.read_text().replace("nodes:\n", "nodes:\n  x1: {area: west, dpid: 2989}\n")
    text = text.replace("sites:\n", "  - {ends: [x1, w1]}\n  - {ends: [x1, w2]}\nsites:\n")
    program = compile_program(plan_network(parse_network(text, "new.yaml")), list(FlipMode))
    world.supervisor.begin_change(program, world.now)
    board.review(world.now)
    assert world.supervisor.datapaths.ports_up["x1"] == {1: True, 2: True, 3: False}


def test_a_stranger_that_adds_ports_without_end_is_dropped():
    world, board, stranger = called_by(0xBAD)
    for number in range(MOST_ADDED_PORTS):
        board.port_changed(stranger, number, DOWN, world.now)
        board.port_changed(stranger, number, UP, world.now)
    assert board.review(world.now).dropped == []
    for number in range(4 * MOST_ADDED_PORTS):
        board.port_changed(stranger, number, UP, world.now)
    assert len(stranger.ports) == MOST_ADDED_PORTS
    assert (board.review(world.now).dropped, board.waiting) == ([stranger], [])
