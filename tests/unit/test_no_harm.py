"""No act that the controller is free to leave undone stops a service that is up."""

from dataclasses import replace

import pytest

from areaflip.controller.decisions.changeover import ChangeStage
from areaflip.controller.decisions.drains import DrainRefused
from areaflip.dataplane.entries import Flow, Match, Table, key_of
from areaflip.model.network import Port
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.registry import with_protection
from simulation import Simulation
from support import MIXED, RING, VENDORS, network_from, plan_of, with_settings

NO_RESTORATION = {"scheme": "none"}


def planned(path, **settings):
    return plan_network(with_settings(plan_of(path).network, **settings))


def kept_up(world):
    return world.keep_up(world.up())


def restart(world):
    """Switches that are unreachable stay so."""
    world.restart_controller()
    for name in world.switches.keys() - world.dead - world.unreachable:
        world.connect(name)
    return world


def three_ways(*services, **recovery):
    """From a to b directly, through c, or through d, each with room for 10 Mbps."""
    links = [("a", "b", 1), ("a", "c", 1), ("c", "b", 1), ("a", "d", 2), ("d", "b", 2)]
    return plan_network(
        network_from(
            nodes={name: {"area": area} for name, area in zip("abcd", "xxyz", strict=True)},
            links=[
                {"ends": ends, "delay": f"{ms} ms", "capacity": "10 Mbps"} for *ends, ms in links
            ],
            services=[{"ends": ["a", "b"], "bandwidth": "6 Mbps"} | each for each in services],
            recovery=recovery,
        )
    )


@pytest.mark.parametrize(
    "silent",
    [["o1"], ["o1", "o2"], ["o2", "m1"], ["n2"], ["w2"], ["n2", "w2"], ["n2", "e1"]],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_a_restart_keeps_a_restored_path_through_switches_that_it_cannot_read(silent, seed):
    world = Simulation(plan_of(RING), seed=seed).start().set_link("w1-n1", False).run(1)
    path = world.told()["inner"]["path"]
    assert "o1" in path
    restart(kept_up(world).isolate(*silent)).run(12)
    assert not world.told()["inner"]["certain"]
    for name in silent:
        world.connect(name)
        world.run(1)
    assert (world.told()["inner"]["path"], world.told()["inner"]["certain"]) == (path, True)
    world.set_link("w1-n1", True).run(5)
    assert not any(map(world.overlay, world.switches))


@pytest.mark.slow
@pytest.mark.parametrize("link", plan_of(RING).network.elements.names[:13])
def test_no_pair_of_a_cut_link_and_an_unreachable_switch_is_harmed_by_a_restart(link):
    for name in plan_of(RING).network.dpids:
        world = Simulation(plan_of(RING)).start().set_link(link, False).run(0.5)
        restart(kept_up(world).isolate(name)).run(11).connect(name)
        assert world.run(1).said_to_be_up() == world.up()


@pytest.mark.parametrize("restoration", [{}, NO_RESTORATION])
def test_it_does_not_go_back_to_an_area_that_returns_miswired(restoration):
    world = Simulation(planned(RING, restoration=restoration)).start().strike("north").run(1)
    kept_up(world).swap(Port("n1", 1), Port("n1", 2)).mend().run(8)
    assert (world.flips, world.said_to_be_up()) == ([2], world.up())
    assert "across" in world.controller.failed.held_back()["north"]
    world.watch = None
    assert world.swap(Port("n1", 1), Port("n1", 2)).run(5).flips == [2, 0]
    assert len(world.up()) == 6


def test_a_cable_that_is_miswired_in_service_is_restored_around():
    world = Simulation(plan_of(RING)).start().run(1).swap(Port("o1", 1), Port("o1", 2)).run(1)
    assert world.said_to_be_up() == world.up() >= {"across", "beside"}


def test_it_does_not_go_back_onto_a_cut_cable_to_a_switch_that_is_unreachable():
    world = Simulation(plan_of(MIXED)).start().strike("middle").run(1)
    world.isolate(*world.members("east")).run(2).set_link("c2-d2", False)
    assert "homed" in kept_up(world).up()
    assert "homed" in world.revive(world.members("middle")).run(8).said_to_be_up()


@pytest.mark.parametrize("wait_s", [0, 1.9, 1.95, 2])
@pytest.mark.parametrize("name", ["n2", "w2", "n1"])
def test_going_back_from_a_restored_path_survives_a_switch_that_falls_silent(name, wait_s):
    world = Simulation(plan_of(RING)).start().set_link("w1-n1", False).run(1)
    kept_up(world).set_link("w1-n1", True).run(wait_s).isolate(name).run(5).connect(name)
    assert not any(map(world.run(5).overlay, world.switches))


def test_a_service_is_not_moved_from_one_unchecked_path_to_another():
    """Both lead through a switch that the new controller has never heard, and one is empty."""
    world = Simulation(plan_of(RING)).start().strike("outer").run(1).isolate("m2", "o1")
    restart(kept_up(world).power_on(["o1"]).revive(["o2"]).run(1)).run(20)
    assert "across" in world.up()


def test_a_drain_needs_no_switch_to_have_connected_and_is_judged_as_if_all_had():
    assert Simulation(plan_of(RING)).drain(["north"]).controller.recovery_id == 2
    network = three_ways({"name": "high", "priority": 1}, {"name": "low"}).network
    with pytest.raises(DrainRefused, match="for lack of room: low"):
        Simulation(plan_network(replace(network, links=network.links[1:]))).drain(["y"])


def test_a_detour_is_kept_for_a_node_that_died_beside_an_unreachable_one_before_a_restart():
    world = Simulation(plan_of(MIXED)).start().kill(["b2"]).run(1).isolate("b1")
    assert "voice" in restart(kept_up(world)).run(12).up()
    assert "voice" in world.power_on(["b2"]).run(2).up()


def test_a_drain_is_refused_if_its_routes_would_crowd_out_a_restored_service():
    network = three_ways({"name": "one", "bandwidth": "7 Mbps"}, {"name": "two"}).network
    links = list(network.links)
    links[1] = replace(links[1], capacity_bps=6 * 10**6)  # too narrow for "one"
    world = Simulation(plan_network(replace(network, links=tuple(links)))).start()
    assert world.set_link("a-b", False).run(1).told()["one"]["path"] == ["a", "d", "b"]
    with pytest.raises(DrainRefused, match="for lack of room: one"):
        world.drain(["y"])
    assert world.run(1).up() == {"one", "two"}


def test_going_back_does_not_crowd_out_a_restored_service():
    world = Simulation(three_ways({"name": "one"}, {"name": "two"})).start().strike("y").run(1)
    world.set_link("a-b", False).run(1)
    world.revive(["c"]).run(1)
    assert kept_up(world).run(5).up() == {"one", "two"}


def test_a_restart_does_not_leave_a_layer_for_a_node_that_has_no_tables():
    plan = planned(VENDORS, layers={"selection": "static"}, restoration=NO_RESTORATION)
    world = Simulation(plan).start().kill(["b1"]).run(1)
    restart(kept_up(world).isolate("b1").power_on(["b1"])).run(15)
    assert (world.flips, world.said_to_be_up()) == ([], world.up())
    world.connect("b1")
    assert world.run(5).flips == [0]


def test_a_good_port_is_not_held_down_for_a_detour_that_is_dead():
    plan = three_ways({"name": "one", "protection": "one-to-one"}, restoration=NO_RESTORATION)
    world = Simulation(plan, max_wait_s=30).start().set_link("c-b", False).set_link("d-b", False)
    for up in (False, True, False, True):
        world.set_link("a-b", up).run(1)
    assert world.up() == {"one"} == kept_up(world).run(10).said_to_be_up()


def test_a_service_on_the_detour_of_a_held_port_is_said_to_be_there_also_after_a_restart():
    world = Simulation(
        three_ways({"name": "one", "protection": "one-to-one"}), max_wait_s=30
    ).start()
    for up in (False, True, False, True):
        world.set_link("a-b", up).run(1)
    (there, _), _ = world.send_packets()[0]
    assert (world.told()["one"]["tier"], len(there)) == ("detour", 2)
    assert restart(kept_up(world)).run(3).told()["one"]["tier"] == "working"


def test_a_reload_that_would_stop_a_service_needs_force():
    world = Simulation(plan := three_ways({"name": "one"}, restoration=NO_RESTORATION)).start()
    links = (
        replace(link, delay_us=9000) if n == 0 else link
        for n, link in enumerate(plan.network.links)
    )
    through_c = plan_network(replace(plan.network, links=tuple(links)))
    change = kept_up(world.set_link("a-c", False).run(1)).reload(through_c)
    assert "would stop 1 service that is up now: one" in change.error
    world.watch = None
    assert (world.reload(through_c, force=True).stage, world.up()) == (ChangeStage.DONE, set())


def test_a_reload_does_not_move_a_service_onto_a_new_cable_that_is_miswired():
    plan = three_ways({"name": "one"}, restoration=NO_RESTORATION)
    world = Simulation(plan).start()
    world.reload(plan_network(replace(plan.network, links=plan.network.links[1:3])))
    kept_up(world).far_end |= {Port("a", 1): Port("d", 1), Port("d", 1): Port("a", 1)}
    world.far_end |= {Port("b", 1): Port("a", 3), Port("a", 3): Port("b", 1)}
    assert "would stop" in world.reload(plan).error


def test_an_area_comes_back_after_a_reload_that_ends_all_protection():
    world = Simulation(plan := plan_of(MIXED)).start().strike("north").run(1)
    bare = replace(with_protection(plan.network, "none"), settings={})
    assert world.reload(plan_network(bare)).stage is ChangeStage.DONE
    assert (world.mend().run(6).failed, world.controller.recovery_id) == ([], 0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("names", [["node:o1"], ["o1-o2", "link:m1-m2"]], ids=str)
def test_any_nodes_and_links_can_be_drained_and_lose_nothing(names, seed):
    world = kept_up(Simulation(plan_of(RING), seed=seed).start())
    restart(world.drain(names).run(1)).run(3)
    assert (world.status()["staying"], world.flips) == ([], [])
    for name in names:
        world.kill(["o1"]) if name == "node:o1" else world.set_link(name, False)
        assert len(world.up()) == 6
    assert world.run(1).mend().run(1).drain([], names).run(5).controller.dynamic.paths == {}


def test_a_drain_names_the_services_that_cannot_leave():
    world = kept_up(Simulation(plan_of(RING)).start()).drain(["node:n2", "w2-s1"]).run(1)
    status = world.status()
    assert status["staying"] == ["aside", "inner"]  # by its delay bound, and by its end
    assert (status["drained_nodes"], status["drained_links"]) == (["n2"], ["w2-s1"])


def test_a_drained_risk_names_the_service_that_cannot_avoid_it():
    network = network_from(
        nodes={"a": {"area": "x"}, "b": {"area": "y"}},
        links=[{"ends": ["a", "b"]}],
        risks={"duct": {"links": [["a", "b"]]}},
        services=[{"name": "only", "ends": ["a", "b"], "bandwidth": "1 Mbps"}],
    )
    assert Simulation(plan_network(network)).start().drain(["duct"]).status()["staying"] == ["only"]


def test_a_reload_does_not_count_on_a_restored_path_that_the_new_plan_would_drop():
    network = plan_of(RING).network
    world = kept_up(Simulation(plan_of(RING)).start().set_link("o1-o2", False).run(1))
    tight = (replace(network.services[0], max_delay_us=5000), *network.services[1:])
    for plan in (
        planned(RING, restoration=NO_RESTORATION),
        plan_network(replace(network, services=tight)),
    ):
        assert "would stop" in world.reload(plan).error


@pytest.mark.parametrize("cable", [8, 13], ids=["link", "uplink"])
def test_a_restart_does_not_go_back_to_a_cable_that_loses_everything(cable):
    world = Simulation(plan_of(RING)).start().run(1)
    world.drain(["outer"] if cable == 8 else [])
    world.lossy.update(world.network.cables[cable])
    assert len(world.run(40).up()) == 6
    assert len(restart(kept_up(world)).run(10).up()) == 6


def test_a_restart_does_not_go_back_to_a_cable_that_flaps():
    world = Simulation(plan_of(MIXED)).start().run(1)
    for step in range(30):
        world.set_link("tunnel", False)
        assert step < 4 or len(world.up()) == 9
        world.run(0.2).set_link("tunnel", True)
        (restart(world) if step == 10 else world).run(0.2)
        used = {port for ways in world.send_packets() for exits, _ in ways for port in exits}
        assert step < 4 or used.isdisjoint(world.cable("tunnel"))


@pytest.mark.parametrize("act", [restart, lambda w: w.drain(["south"]), lambda w: w.reload(w.plan)])
def test_an_lsp_that_fails_its_check_is_not_gone_back_to(act):
    world = Simulation(plan_of(RING)).start().run(1)
    labels = [key for key in world.switches["o1"].entries if Match("mpls_bos", 0) in key.match]
    hiding = [Flow(Table.LABELS, 9000, key.match) for key in labels]
    world.switches["o1"].add_foreign({key_of(flow): flow for flow in hiding})
    assert len(world.run(6).up()) == 6
    act(kept_up(world))
    assert len(world.run(8).up()) == 6


def test_it_does_not_go_back_through_a_switch_that_may_have_hung():
    world = Simulation(plan_of(RING)).start().run(1).strike("north").run(1).isolate("o2")
    world.lossy.update(port for port in world.far_end if port.switch == "o2")
    assert kept_up(world.run(2)).mend().run(8).flips == [2]


@pytest.mark.parametrize("names", [["node:o1", "node:e1"], ["o1-o2", "east"]], ids=str)
def test_a_service_that_ends_in_one_drain_still_leaves_another(names):
    world = kept_up(Simulation(plan_of(RING)).start()).drain(names).run(1)
    assert "across" in world.set_link("o1-o2", False).up()


def test_a_drained_link_stays_drained_when_a_reload_gives_it_other_ports():
    world = Simulation(plan_of(RING)).start().drain(["o1-o2"]).run(1)
    links = list(world.network.links)
    links[5] = replace(links[5], ends=(ends := (Port("o1", 7), Port("o2", 7))))
    world.far_end |= dict([ends, ends[::-1]])
    world.connect_all().run(1).reload(plan_network(replace(world.network, links=tuple(links))))
    assert world.run(5).status()["drained_links"] == ["o1-o2"]


def test_a_repair_does_not_stop_a_restored_service_that_a_drain_has_no_route_for():
    links = ("a", "c", 1), ("c", "b", 1), ("a", "d", 2), ("d", "b", 2), ("d", "e", 1), ("b", "e", 3)
    network = network_from(
        nodes={name: {"area": area} for name, area in zip("abcde", "xxyzx", strict=True)},
        links=[
            {"ends": ends, "delay": f"{ms} ms", "capacity": "20 Mbps" if "c" in ends else "10 Mbps"}
            for *ends, ms in links
        ],
        services=[
            {"name": "high", "ends": ["a", "b"], "bandwidth": "6 Mbps", "priority": 1},
            {"name": "low", "ends": ["a", "e"], "bandwidth": "6 Mbps"},
        ],
    )
    world = Simulation(plan_network(network)).start().set_link("d-e", False).run(1).drain(["y"])
    assert kept_up(world.run(1)).set_link("d-e", True).run(5).up() == {"high", "low"}


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_reads_an_area_that_is_held_back_before_it_judges_the_paths_there(seed):
    world = Simulation(plan_of(RING), seed=seed).start().strike("north").run(1)
    world.set_link("n1-n2", False).revive(["n1", "n2"]).run(4)
    assert (world.failed, world.told()["inner"]["tier"]) == (["north"], "restored")
    world.delay_s["n2"] = 0.1
    assert "inner" in restart(kept_up(world)).run(4).up()
