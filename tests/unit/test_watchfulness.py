"""Flapping, miswired cables, strangers, and the record that the controller keeps of it all."""

from areaflip.controller import messages as m
from areaflip.controller.api.status import status
from areaflip.controller.decisions.connections import Connection, Connections, PortState
from areaflip.controller.decisions.journal import Journal
from areaflip.controller.events import MAX_EVENTS, MAX_INCIDENTS, EventLog
from areaflip.model.network import Port
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import MIXED, RING, index_of, plan_of

UP, DEAF = PortState(has_carrier=True, is_live=True), PortState(has_carrier=True, is_live=False)


def flap_north(world, times):
    for _ in range(times):
        world.strike("north").run(0.5).mend().run(1.5 * WAIT_TO_RESTORE_S)
    return world


def test_an_area_that_flaps_is_left_alone_until_it_is_steady_and_is_then_forgiven():
    assert flap_north(Simulation(plan_of(RING)).start(), 5).flips == [2, 0] * 5
    world = flap_north(Simulation(plan_of(RING), max_wait_s=16).start(), 5)
    assert world.flips == [2, 0, 2]
    assert world.run(20).flips == [2, 0, 2, 0]
    assert flap_north(world.run(100), 1).flips[4:] == [2, 0]


def test_a_link_that_flaps_keeps_its_traffic_on_detours_and_restored_routes():
    world = Simulation(plan_of(MIXED), max_wait_s=16).start()
    healthy = world.send_packets()
    for _ in range(3):
        world.set_link("a2-b2", False).run(0.3).set_link("a2-b2", True).run(0.3)
    exits = {port for ways in world.run(3).send_packets() for exits, _ in ways for port in exits}
    assert exits.isdisjoint(world.network.cables[3])
    assert len(world.up()) == len(healthy)
    assert world.run(8).send_packets() == healthy
    assert healthy[index_of(world.plan, "voice")][0][0][0] in world.network.cables[3]


def test_swapped_cables_and_one_that_leads_nowhere_are_named():
    world = Simulation(plan_of(RING))
    w1_north, w1_middle, n1, m1 = Port("w1", 2), Port("w1", 3), Port("n1", 1), Port("m1", 1)
    world.far_end |= {w1_north: m1, m1: w1_north, w1_middle: n1, n1: w1_middle}
    world.far_end[Port("e1", 1)] = Port("e2", 77)
    world.far_end[Port("e2", 77)] = Port("e1", 1)
    found = {f["port"]: f["found"] for f in status(world.start().run(6).controller, 0)["miswired"]}
    assert found == {w1_north: m1, m1: w1_north, w1_middle: n1, n1: w1_middle, Port("e2", 1): None}
    world.far_end = dict(world.network.far_end)
    assert status(world.run(2).controller, 0)["miswired"] == []


def test_an_incident_has_its_timeline():
    world = Simulation(plan_of(RING)).start()
    journal, events = Journal(world.supervisor), world.supervisor.datapaths.events
    for step in (lambda: world.strike("north"), world.mend, lambda: world.set_link("s1-s2", False)):
        step()
        for _ in range(60):
            journal.write_news(world.run(0.05).now)
    first, second = events.incidents
    kinds = [
        event.kind for event in first.timeline if event.kind not in ("port", "restoration", "ready")
    ]
    assert kinds == ["failure", "flip", "confirmed", "repair", "flip", "confirmed", "whole"]
    assert (first.failed, first.timeline[0].kind) == (["north"], "port")
    assert first.began_at < first.ended_at <= second.began_at
    assert (second.failed, second.ended_at) == ([], None)


def test_the_log_is_bounded_and_a_long_timeline_keeps_both_ends():
    log = EventLog()
    for number in range(100):
        log.add_harm("port", "down", at=10.0 * number)
    for number in range(5000):
        log.add("port", str(number), at=1000.0 + number)
    assert (len(log.since(0)), len(log.incidents)) == (MAX_EVENTS, MAX_INCIDENTS)
    assert [event.text for event in log.since(log.latest - 2)] == ["4998", "4999"]
    timeline = log.incidents[-1].timeline
    assert (len(timeline), timeline[0].text, timeline[-1].text) == (300, "down", "4999")


def calling(world, dpid, state=UP, **more):
    return Connection(
        dpid, "192.0.2.9:1", "br0", dict.fromkeys((1, 2, 3), state), world.now, **more
    )


def board_with_w1():
    world = Simulation(plan_of(RING))
    board = Connections(world.supervisor)
    board.arrived(first := calling(world, 1), world.now)
    world.now += 1
    return world, board, first


def test_a_second_caller_is_turned_away_if_the_first_answers():
    world, board, first = board_with_w1()
    outgoing, dropped = board.arrived(second := calling(world, 1), world.now)
    assert (outgoing, dropped) == ({"w1": [m.Echo()]}, [])
    world.supervisor.heard("w1", m.EchoReply(), world.now + 0.01)
    assert board.review(world.now + 0.05) == ({}, [second])
    assert (board.admitted, board.duplicates(world.now)) == ({"w1": first}, [second])


def test_and_takes_its_place_if_it_does_not():
    world, board, first = board_with_w1()
    board.arrived(second := calling(world, 1), world.now)
    world.supervisor.tick(world.now + 6)
    assert board.review(world.now + 6).dropped == [first]
    assert board.admitted == {"w1": second}


def test_a_stranger_is_named_and_sent_nothing():
    world, board, _ = board_with_w1()
    assert board.arrived(stranger := calling(world, 0xBAD), world.now) == ({}, [])
    assert board.unknown == [stranger]
    assert (
        '("br0", dpid 0xbad) is not in the plan'
        in world.supervisor.datapaths.events.since(0)[-1].text
    )


def test_a_certificate_in_one_switchs_name_is_good_for_no_other():
    world, board, _ = board_with_w1()
    thief, owner = (calling(world, dpid, certified_as="n1") for dpid in (2, 3))
    assert (board.arrived(thief, world.now).dropped, board.arrived(owner, world.now).dropped) == (
        [thief],
        [],
    )


def test_a_port_that_is_not_live_is_down_only_on_a_switch_that_tells_of_liveness():
    world, board, first = board_with_w1()
    board.arrived(calling(world, 2, DEAF), world.now)
    board.port_changed(first, 2, DEAF, world.now)
    assert list(world.controller.evidence.down_since) == [Port("w1", 2)]
