"""What the controller says agrees with the packets, and trouble in one place stays there."""

from dataclasses import replace

import pytest

from areaflip.cli.why import lines
from areaflip.controller import messages as m
from areaflip.controller.api.status_text import status_lines
from areaflip.controller.api.views import services
from areaflip.controller.decisions.changeover import ChangeStage
from areaflip.model.network import Port
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.delivery import deliver
from simulation import Simulation
from support import MIXED, RING, ROOT, SAMPLES, network_from, plan_of, with_settings

REGION = SAMPLES / "region.yaml"


def reasons(world):
    return {name: it["reason"] for name, it in world.told().items() if it["tier"] == "down"}


def view_of(world, name):
    return services(deliver(world.plan, world.controller.state()), name, None, 0, 1)["services"][0]


def why(world, name):
    return view_of(world, name)["why"]


def flap(world, name, period_s, seconds):
    for _ in range(round(seconds / period_s)):
        for up in (False, True):
            world.set_link(name, up).run(period_s / 2)
    return world


def test_a_switch_that_missed_a_flip_keeps_its_services_down():
    world = Simulation(plan_of(RING)).start().isolate("w1").run(2).strike("north").run(2)
    assert world.said_to_be_up() == world.up()
    assert reasons(world) == {
        "across": "unreachable",
        "beside": "unreachable",
        "inner": "endpoint_down",
    }
    status = world.status()
    assert (status["services"]["served"], status["down"]) == (3, ["across", "beside", "inner"])
    assert "w1" in status["switches"]["unreachable"]
    assert "w1" in why(world, "across")["unreachable"]
    world.connect("w1")
    assert reasons(world.run(1)) == {"inner": "endpoint_down"}


@pytest.mark.parametrize("silent", list(plan_of(MIXED).network.dpids))
@pytest.mark.parametrize("area", ["north", "middle"])
def test_it_agrees_with_the_packets_whichever_switch_misses_the_flip(silent, area):
    world = Simulation(plan_of(MIXED)).start().isolate(silent).run(1.5).strike(area).run(1.5)
    assert world.said_to_be_up() ^ world.up() == set()


def test_it_says_which_services_it_cannot_be_sure_of():
    world = Simulation(plan_of(RING)).start().isolate("s1").run(2)
    assert [name for name, it in world.told().items() if not it["certain"]] == ["aside", "thin"]
    words = "6 of 6 are up. For 2 that is not certain"
    assert any(words in line for line in status_lines(world.status() | {"framework": "ryu"}))


def test_a_restored_path_that_an_end_never_confirmed_is_not_said_to_work():
    world = Simulation(plan_of(RING)).start().isolate("w1").set_link("o1-o2", False).run(3)
    assert world.said_to_be_up() == world.up() >= {"homed"}
    world.connect("w1")
    assert len(world.run(1).up()) == 6


def test_a_restored_path_is_found_again_around_a_switch_that_falls_silent():
    world = Simulation(plan_of(RING)).start().isolate("m2").set_link("o1-o2", False).run(2)
    assert world.said_to_be_up() == world.up() >= {"across", "beside"}


def test_a_split_network_is_said_to_be_split():
    world = Simulation(plan_of(REGION)).start().set_link("n1-n2", False).set_link("s1-s2", False)
    assert reasons(world.run(2)) == dict.fromkeys(["hospital", "video", "bank"], "disconnected")
    assert world.status()["services"] == {"total": 3, "served": 0, "down": 3, "unknown": 0}
    assert why(world, "bank")["cut"] == ["n1-n2", "s1-s2"]


def test_a_service_without_room_is_told_who_took_it():
    world = Simulation(plan_of(REGION)).start().set_link("n1-n2", False).run(1)
    assert reasons(world) == {"video": "capacity"}
    found = why(world, "video")
    (full,) = found["full"]
    assert (found["cut"], full["link"], full["free_bps"]) == (["n1-n2"], "s1-s2", 150 * 10**6)
    assert [holder["name"] for holder in full["taken_by"]] == ["hospital", "bank"]
    shown = (ROOT / "docs" / "restoration.md").read_text().partition("$ areaflip why video\n")[2]
    assert lines(view_of(world, "video")) == shown.partition("```")[0].splitlines()


def test_a_delay_bound_and_a_lack_of_restoration_are_told_apart():
    assert reasons(Simulation(plan_of(RING)).start().set_link("s1-s2", False).run(1)) == {
        "aside": "delay"
    }
    plan = plan_network(with_settings(plan_of(RING).network, restoration={"scheme": "none"}))
    assert set(reasons(Simulation(plan).start().set_link("o1-o2", False).run(1)).values()) == {
        "cut"
    }


@pytest.mark.parametrize("flapping", [["s2-e2"], ["s2-e2", "m1-m2"]], ids=str)
def test_a_flapping_cable_delays_restoration_elsewhere_by_at_most_half_a_second(flapping):
    network = plan_of(RING).network
    spare = replace(network.links[8], ends=(Port("m1", 9), Port("m2", 9)))
    world = Simulation(plan_network(replace(network, links=(*network.links, spare)))).start()
    for step in range(30):
        if step == 20:
            world.kill(["n2"])
        for name in flapping:
            world.set_link(name, True).deliver().set_link(name, False)
        world.run(0.05)
    assert world.up() >= {"across", "beside", "homed"}


def test_reports_that_never_end_delay_restoration_by_at_most_half_a_second():
    """Each is about another cable, so none counts as flapping."""
    network = plan_of(RING).network
    spares = [replace(network.links[8], ends=(Port("s1", n), Port("s2", n))) for n in range(9, 19)]
    world = Simulation(plan_network(replace(network, links=(*network.links, *spares)))).start()
    world.kill(["n2"])
    for link in spares:
        world.set_cable(link.ends, False).run(0.05)
    assert world.up() >= {"across", "beside", "homed"}


@pytest.mark.parametrize("period_s", [0.1, 0.6, 1.2])
def test_a_reload_goes_through_while_an_unused_cable_flaps(period_s):
    world = flap(Simulation(plan_of(RING)).start(), "s2-e2", period_s, 3)
    change = world.keep_up(world.up()).begin_reload(plan_of(RING))
    assert flap(world, "s2-e2", period_s, 5).status()["flapping"]
    assert change.stage is ChangeStage.DONE
    assert world.run(2).status()["ports_down"] == []


def test_a_switch_that_answers_late_holds_up_only_its_own_services():
    world = Simulation(plan_of(RING)).start().run(1)
    world.delay_s["e2"] = 3
    assert world.run(5).set_link("o1-o2", False).run(1.5).up() >= {"across", "homed"}


def test_a_neighbour_that_reports_one_port_a_second_does_not_hold_up_the_flip():
    network = network_from(
        nodes={name: {"area": area} for name, area in zip("abcde", "xyyzw", strict=True)},
        links=[{"ends": list(ends)} for ends in ("ab", "ac", "bc", "cd", "ae", "ed")],
        services=[{"name": "s", "ends": ["a", "d"], "bandwidth": "1 Mbps"}],
    )
    world = Simulation(plan_network(network)).start().run(1).strike("y")
    assert isinstance(world.inbox["a"].pop(), m.PortStatus)
    assert world.run(0.5).failed == ["y"]


def test_the_last_word_of_an_unreachable_switch_yields_to_its_neighbours():
    world = Simulation(plan_of(RING)).start().set_link("s1-s2", False).run(1).isolate("s1").run(2)
    assert world.set_link("s1-s2", True).run(1).said_to_be_up() == world.up() >= {"aside"}
    assert "aside" in world.isolate("s2").run(2).said_to_be_up()


def test_a_miswired_port_does_not_vouch_for_an_area_that_has_died():
    world = Simulation(plan_of(RING)).start().swap(Port("w1", 2), Port("w1", 3)).run(1)
    assert world.strike("north").run(1).failed == ["north"]


def test_a_flapping_cable_does_not_make_an_unreachable_switch_look_dead():
    world = Simulation(plan_of(RING)).start().set_link("s2-e2", False).run(1).isolate("s2")
    assert not flap(world, "s1-s2", 0.1, 3).told()["aside"]["certain"]
    assert world.controller.state().switches_down == set()


def test_a_standby_is_not_certain_that_a_service_is_down():
    world = Simulation(plan_of(RING)).start().set_link("o1-o2", False).run(1)
    told = world.restart_controller(leads=False).start().told()
    assert {name for name, it in told.items() if not it["certain"]} == {"across", "beside", "homed"}


def test_a_switch_that_refuses_a_flip_does_not_end_the_continuity_checks():
    world = Simulation(plan_of(RING)).start().run(1)
    world.switches["e2"].refuses = m.Repoint
    world.strike("north").run(1).lossy.update(world.cable("m1-m2"))
    assert world.run(5).status()["broken_cables"] == ["m1-m2"]


def test_services_are_restored_around_a_node_that_has_its_cables_back_and_no_tables():
    world = Simulation(plan_of(RING)).start().drain(["outer"]).kill(["o1"]).run(1)
    world.isolate("o1").power_on(["o1"]).run(1).drain([], ["outer"], force=True)
    assert world.run(1).up() >= {"across", "beside"}


def test_a_slow_switch_does_not_keep_a_reload_waiting_for_ever_for_a_silent_one():
    world = Simulation(plan_of(RING)).start().isolate("s1")
    world.delay_s["e2"] = 0.4
    change = world.run(2).begin_reload(plan_of(RING))
    assert (world.run(20) and change.stage, "s1" in change.error) == (ChangeStage.FAILED, True)


def test_a_port_that_should_lead_to_a_dead_area_is_found_to_be_miswired_after_a_restart():
    world = Simulation(plan_of(RING)).start().swap(Port("w1", 2), Port("w1", 3)).strike("north")
    assert world.run(1).restart_controller().connect_all().run(13).controller.is_ready
