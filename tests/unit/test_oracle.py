"""The drills' oracle: what it demands, what it excuses, and that the controller's logic passes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.controller.api.views import services
from areaflip.controller.decisions.forecast import Forecast
from areaflip.lab import oracle
from areaflip.lab.judging import verdict_on
from areaflip.lab.oracle import Carried, Damage
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.delivery import deliver
from areaflip.schemes.restoration.path_finder import PathFinder
from generate import networks
from support import METRO, RING, network_from, plan_of

DIRECT, AROUND = Carried("working", ["a", "b"]), Carried("restored", ["a", "c", "b"])


def triangle(**first):
    """Each link has room for one of the two services."""
    return network_from(
        nodes={name: {"area": name} for name in "abc"},
        links=[{"ends": list(ends), "capacity": "10 Mbps"} for ends in ("ab", "ac", "cb")],
        services=[
            {"name": "one", "ends": ["a", "b"], "bandwidth": "6 Mbps"} | first,
            {"name": "two", "ends": ["b", "a"], "bandwidth": "6 Mbps"},
        ],
    )


def damage(network, *names):
    return Damage.of(network, network.elements.failure(names))


def problems(network, harm, **up):
    return oracle.judge(network, harm, up, network.service_index).problems


def test_either_of_two_equals_may_get_the_last_room_but_one_must():
    network, back = triangle(), Carried("restored", ["b", "c", "a"])
    cut = damage(network, "a-b")
    assert problems(network, cut, one=AROUND) == problems(network, cut, two=back) == []
    assert problems(network, cut) == ["2 services down that should be up: one, two"]
    assert problems(network, cut, one=AROUND, two=back) == [
        "2 links booked beyond capacity: a-c, c-b"
    ]
    assert problems(triangle(priority=1), cut, two=back) == [
        "1 service down that should be up: one"
    ]


@pytest.mark.parametrize("kind", ["broken", "silent"])
def test_a_path_must_be_real_and_quick_enough(kind):
    network = triangle(max_delay="1 ms")
    harm = Damage(**{kind: frozenset(network.links[0].ends[:1])})
    assert oracle.judge(network, harm, {"one": DIRECT}, ()).false_paths == {"one"}
    assert oracle.judge(network, harm, {"one": AROUND}, ()).too_slow == {"one"}
    assert problems(network, harm) == ["1 service down that should be up: two"]
    assert problems(network, damage(network, "b"), one=DIRECT) == [
        "1 service up that cannot be: one"
    ]


@pytest.mark.parametrize("switch", "abc")
def test_no_path_is_demanded_through_or_from_an_unreachable_switch(switch):
    network = triangle()
    assert problems(network, damage(network, "a-b")._replace(unreachable={switch})) == []


def test_a_flapping_cable_may_be_used_and_is_not_demanded():
    network = triangle()
    harm = damage(network, "a-b")._replace(flapping=frozenset(network.links[1].ends))
    assert problems(network, harm) == problems(network, harm, one=AROUND) == []


def test_the_way_back_of_a_detour_may_take_room_anywhere():
    network = triangle()
    assert problems(network, Damage(), one=DIRECT) == ["1 service down that should be up: two"]
    assert problems(network, Damage(), one=DIRECT._replace(tier="detour")) == []


def test_without_restoration_only_the_plans_routes_are_demanded():
    plan = plan_of(RING)
    north, cut = damage(plan.network, "north"), damage(plan.network, "o1-o2")
    assert oracle.promised(plan, cut, 0) == {"aside", "inner", "thin"}
    verdict = verdict_on(plan, north, {"aside", "thin"}, [], recovery_id=2, restores=False)
    assert verdict.wrongly_down == {"across", "beside", "homed"}


def test_reasons():
    def reasons(*names, restores=True, **first):
        network = triangle(**first)
        return oracle.true_reasons(network, damage(network, *names), network.services[0], restores)

    assert reasons("a") == {"endpoint_down"}
    assert reasons("a-b", "c") == {"disconnected"}
    assert reasons("a-b", max_delay="1 ms") == {"delay"}
    assert reasons("a-b") == {"capacity"}
    assert reasons("a-b", restores=False) == {"capacity", "cut"}


def test_a_network_in_which_nothing_could_be_demanded_is_refused():
    network = network_from(
        nodes={name: {"area": name} for name in "ab"},
        links=[{"ends": ["a", "b"], "capacity": "1 Mbps"}],
        services=[{"name": "fat", "ends": ["a", "b"], "bandwidth": "2 Mbps"}],
    )
    with pytest.raises(InputError, match="a drill could not fail"):
        oracle.check_demanding(network)


def verdict_on_the_forecast(plan, failure):
    forecast = Forecast(plan, failure)
    told = services(deliver(plan, forecast.state), None, None, 0, 1000)["services"]
    up = {service["name"] for service in told if service["tier"] != "down"}
    harm = Damage.of(plan.network, failure)
    return verdict_on(plan, harm, up, told, forecast.recovery_id, restores=True)


@pytest.mark.parametrize(("path", "link"), [(RING, "o1-o2"), (METRO, "a1-a2")])
def test_a_path_search_that_finds_nothing_is_found_out(monkeypatch, path, link):
    plan = plan_of(path)
    failure = plan.network.elements.failure([link])
    assert oracle.expected(plan.network, failure).must == set(plan.network.service_index)
    assert verdict_on_the_forecast(plan, failure).problems == []
    monkeypatch.setattr(PathFinder, "find", lambda *_, **__: ())
    assert verdict_on_the_forecast(plan, failure).wrongly_down


@pytest.mark.slow
@settings(max_examples=60, deadline=None)
@given(networks() | networks(protected=True) | networks(layers=True), st.data())
def test_restoration_passes_on_crowded_networks(network, data):
    plan, elements = plan_network(network), st.integers(0, network.arcs.elements - 1)
    for _ in range(5):
        failure = Failure(0, data.draw(st.frozensets(elements, min_size=1, max_size=3)))
        assert verdict_on_the_forecast(plan, failure).problems == []
