"""The controller and the drill's forecast, when switches repair a failure by themselves."""

from dataclasses import replace
from functools import cache

import pytest

from areaflip.controller.api.status import status
from areaflip.controller.decisions.forecast import Fate, Forecast
from areaflip.formats.network_file import parse_network
from areaflip.model.errors import InputError
from areaflip.pipeline.planner import plan_network
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import METRO, index_of, network_from, plan_of

seeds = pytest.mark.parametrize("seed", range(4))


@cache
def small_domains(*left_out):
    """The metro, in which a2 is an area of its own and one link is a risk."""
    text = METRO.read_text().replace("a2: {area: north}", "a2: {area: hut}")
    text = text.replace("south]", "south, hut]") + "risks: {duct: {links: [[a3, east]]}}\n"
    network = parse_network(text, "metro")
    services = tuple(service for service in network.services if service.name not in left_out)
    plan = plan_network(replace(network, services=services))
    assert any("a2" in plan.outcome(0, number).nodes for number in plan.network.protected)
    return plan


def cable(world, name):
    (link,) = world.network.elements.failure([name]).elements
    return world.network.cables[link]


@seeds
@pytest.mark.parametrize("domain", ["hut", "duct"])
def test_no_flip_for_an_area_or_risk_that_detours_get_round(seed, domain):
    world = Simulation(small_domains("bulk"), seed=seed).start().strike(domain).run(3)
    assert (world.failed, world.flips) == ([domain], [])
    told = status(world.controller, 0)
    assert (told["ready"], told["left_to_detours"]) == (True, [domain])
    assert told["on_detour"]


@seeds
def test_nor_for_its_repair(seed):
    world = Simulation(small_domains("bulk"), seed=seed).start().strike("duct").run(1)
    world.mend().run(WAIT_TO_RESTORE_S + 1)
    assert (world.failed, world.flips) == ([], [])


@seeds
def test_it_flips_for_a_service_without_detours(seed):
    world = Simulation(small_domains(), seed=seed).start().strike("hut").deliver()
    assert world.flips == [16]


@seeds
def test_it_flips_once_a_second_element_fails(seed):
    world = Simulation(small_domains("bulk"), seed=seed).start().strike("hut").run(1)
    world.set_cable(cable(world, "c1-c2"), up=False).deliver()
    assert [(flip.to_id, flip.cause) for flip in world.controller.flips] == [(16, "failure")]


@seeds
def test_it_flips_away_from_a_node_that_has_carrier_again_and_no_tables(seed):
    world = Simulation(small_domains("bulk"), seed=seed).start().strike("hut").deliver()
    world.isolate("a2").power_on(["a2"]).deliver()
    assert world.flips == [16]
    world.connect("a2")
    assert world.run(WAIT_TO_RESTORE_S + 1).flips == [16, 0]


@seeds
def test_it_need_not_once_the_ports_to_that_node_are_held_down(seed):
    world = Simulation(small_domains("bulk"), seed=seed).start().strike("hut").run(1)
    world.keep_up(up := world.up()).isolate("a2").power_on(["a2"]).run(1)
    assert (world.flips, world.up(), world.said_to_be_up()) == ([], up, up)


@seeds
def test_a_real_disaster_is_flipped_for_though_detours_hold(seed):
    world = Simulation(small_domains("bulk"), seed=seed).start().strike("north", "hut").run(1)
    assert world.controller.recovery_id == 18


@pytest.mark.parametrize(
    "plan", [lambda: plan_of(METRO), small_domains, lambda: small_domains("bulk")]
)
def test_the_forecast_for_each_element_is_what_the_controller_does(plan):
    elements = (plan := plan()).network.elements
    for element in range(plan.network.arcs.elements):
        world, failure = (
            Simulation(plan, seed=element).start(),
            elements.failure([elements.label(element)]),
        )
        if nodes := elements.nodes_among([element]):
            world.kill(nodes)
        else:
            world.set_cable(plan.network.cables[element], up=False)
        assert world.run(2).controller.recovery_id == Forecast(plan, failure).recovery_id, element


def test_the_forecast_tells_the_detoured_from_the_lost():
    plan = plan_of(METRO)
    spur, rail = (
        Forecast(plan, plan.network.elements.failure([n]), False) for n in ("port", "a1-a2")
    )
    assert spur.reason(index_of(plan, "feed")) == "endpoint_down"
    assert (rail.fate(bulk := index_of(plan, "bulk")), rail.reason(bulk)) == (
        Fate.LOST,
        "unprotected",
    )
    assert "detoured" in map(rail.fate, plan.network.protected)
    assert Forecast(plan, rail.failure).fate(bulk) == Fate.RESTORED


def test_names_of_links_and_nodes():
    network = network_from(
        nodes={name: {"area": "a"} for name in ("a", "b", "a-b")},
        links=[{"ends": ["a", "b"]}, {"ends": ["b", "a"]}, {"ends": ["b", "a-b"], "name": "x,y"}],
    )
    failure = network.elements.failure
    assert failure(["a"]) == (1, set())
    assert failure(["node:a,a-b"]).elements == {3, 5}
    assert failure(["link:a-b", "a-b/2"]).elements == {0, 1}
    assert failure(["x,y"]) == failure(["a-b-b"])
    assert [failure([network.elements.label(element)]).elements for element in range(6)] == [
        {n} for n in range(6)
    ]
    with pytest.raises(InputError, match='no area, risk, node or link "b-c"'):
        failure(["b-c"])
