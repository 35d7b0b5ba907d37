"""Named risks: what they take, their recovery IDs, and how the controller tells them apart."""

from math import atan2, cos, degrees, hypot, radians, sin

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.areas.planner import plan_areas
from areaflip.areas.stand_in import best_row
from areaflip.controller.api.status import status
from areaflip.formats.network_file import parse_network
from areaflip.model.errors import InputError
from areaflip.model.geography import Circle, Point, distance_km
from generate import networks
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import COAST, RING, network_from, plan_of

TUNNEL, EARTHQUAKE = 32, 64  # the recovery IDs, above five areas


def test_a_circle_takes_its_nodes_and_a_link_that_only_passes_through():
    network = plan_of(COAST).network
    tunnel, earthquake = network.risks
    assert (tunnel.nodes, tunnel.links) == ((), (1, 4))
    assert earthquake.nodes == ("shizuoka",)
    assert [network.links[link].nodes for link in earthquake.links] == [("gifu", "nagano")]


def on_the_way(start, end, share):
    """A point of the great-circle arc, found by mixing vectors."""
    vectors = [
        (cos(radians(a)) * cos(radians(o)), cos(radians(a)) * sin(radians(o)), sin(radians(a)))
        for a, o in (start, end)
    ]
    x, y, z = ((1 - share) * one + share * other for one, other in zip(*vectors, strict=True))
    return Point(degrees(atan2(z, hypot(x, y))), degrees(atan2(y, x)))


@given(st.randoms(use_true_random=True))
def test_a_circle_cuts_a_link_just_when_some_point_of_it_is_inside(rng):
    start, end, centre = (Point(rng.uniform(-20, 89), rng.uniform(130, 230)) for _ in range(3))
    nearest_km = min(distance_km(centre, on_the_way(start, end, n / 999)) for n in range(1000))
    assert Circle(centre, nearest_km + 0.001).cuts(start, end)
    assert not Circle(centre, nearest_km - 15).cuts(start, end)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[osaka-nagoya,", "[osaka-nagoia,", 'Did you mean "osaka-nagoya"?'),
        ("[kyoto, gifu]]", "[kyoto, tokyo]]", 'no link between "kyoto" and "tokyo"'),
        ("[osaka-nagoya, [kyoto, gifu]]", "[kyoto, gifu]", 'Write "links: [[A, B]]"'),
        ("links: [osaka-nagoya, [kyoto, gifu]]", "nodes: [gifo]", 'Did you mean "gifu"?'),
        ("links: [osaka-nagoya, [kyoto, gifu]]", "", "takes no node and no link"),
        ("lat: 35.5, lon: 138.0", "lat: -35.5, lon: 138.0", "Check the circle's"),
        ("90 km", "90", "has no unit"),
        ("radius", "raduis", 'Did you mean "radius"?'),
        ("  earthquake:", "  north:", "has the name of an area"),
        ("tunnel: 0.1%", "tunel: 0.1%", 'Did you mean "tunnel"?'),
        ("tunnel: 0.1%", "tunnel: 5", "not a probability"),
        (", failure_probability: 0.01%", "", "no failure probability for west, mountains"),
        ("0.2 ms}", "0.2 ms, name: x}", 'has the name "x" twice'),
    ],
)
def test_a_faulty_risk_is_explained(old, new, cause):
    with pytest.raises(InputError, match=r"^coast.yaml:\d\d: ") as raised:
        parse_network(COAST.read_text().replace(old, new), "coast.yaml")
    assert cause in str(raised.value)


def test_each_risk_has_an_id_alone_and_with_any_one_area():
    plan = plan_of(COAST)
    with_risk = [i for i in plan.recovery_ids if i >= TUNNEL]
    assert with_risk == [r + area for r in (TUNNEL, EARTHQUAKE) for area in (0, 1, 2, 4, 8, 16)]
    assert plan.network.domains.names(plan.patterns[plan.row(EARTHQUAKE + 8)]) == [
        "north",
        "earthquake",
    ]


@pytest.fixture(params=range(8))
def coast(request):
    return Simulation(plan_of(COAST), seed=request.param).start()


@pytest.mark.parametrize(("risk", "recovery_id"), [("tunnel", TUNNEL), ("earthquake", EARTHQUAKE)])
def test_a_risk_is_one_flip_with_no_timer_and_one_back(coast, risk, recovery_id):
    assert coast.strike(risk).deliver(batch=True).flips == [recovery_id]
    state = status(coast.run(5).controller, 0)
    assert (state["failed_risks"], state["failed_areas"], state["ready"]) == ([risk], [], True)
    assert coast.mend().run(WAIT_TO_RESTORE_S - 0.2).flips == [recovery_id]
    assert coast.run(0.5).flips == [recovery_id, 0]
    assert coast.disagreeing() == []


@pytest.mark.parametrize(
    "names", ["tunnel", "earthquake", "coast", "tunnel east", "earthquake north"]
)
def test_reports_in_any_order_end_at_the_right_id(coast, names):
    assert sorted(coast.strike(*names.split()).run(2).failed) == sorted(names.split())


def test_a_part_of_a_risk_is_not_the_risk(coast):
    for cable in coast.network.cables:
        assert coast.set_cable(cable, False).run(0.5).set_cable(cable, True).run(0.1).flips == []
    assert coast.kill(["shizuoka"]).run(3).flips == []


def test_one_cut_and_silence_at_the_other_link_are_not_the_conduit(coast):
    coast.set_cable(coast.network.cables[1], False).unreachable.update(["kyoto", "gifu"])
    assert coast.run(5).flips == []


def test_traffic_does_not_go_back_into_a_half_mended_conduit(coast):
    coast.strike("tunnel").run(1).set_cable(coast.network.cables[4], True)
    assert coast.run(10).flips == [TUNNEL]


def test_a_new_controller_finds_a_risk_that_struck_before_it(coast):
    coast.strike("earthquake").restart_controller()
    assert coast.start().run(1).controller.recovery_id == EARTHQUAKE
    assert coast.disagreeing() == []


def test_two_risks_at_once_take_the_best_planned_configuration(coast):
    state = status(coast.strike("tunnel", "earthquake").run(2).controller, 0)
    assert (state["failed_risks"], state["planned"]) == (["tunnel", "earthquake"], False)
    destroyed = coast.network.domains.pattern(state["failed_risks"])
    assert coast.plan.survivors(coast.controller.choice.row, destroyed).tolist() == [1, 0, 0, 1]


def test_an_area_that_a_risk_and_another_area_cut_off_is_not_blamed(coast):
    assert coast.strike("tunnel", "north").run(2).failed == ["north", "tunnel"]


def test_a_risk_ends_although_a_failed_area_keeps_its_node_down(coast):
    coast.strike("earthquake").run(1).strike("coast").run(1)
    coast.set_cable(coast.network.cables[6], True)
    assert coast.run(WAIT_TO_RESTORE_S + 1).failed == ["coast"]


def test_services_between_dead_nodes_do_not_keep_a_mended_risk_in_force():
    delays_ms = {"ab": 9, "ax": 1, "xb": 1, "ac": 5, "bd": 5, "cd": 1, "cx": 1, "dx": 1}
    network = network_from(
        nodes={name: {"area": "all"} for name in "abcdx"},
        links=[{"ends": list(ends), "delay": f"{ms} ms"} for ends, ms in delays_ms.items()],
        services=[{"name": e, "ends": list(e), "bandwidth": "1M"} for e in ("ab", "cd")],
        risks={"hub": {"nodes": ["x"], "links": [["c", "d"]]}, "pair": {"nodes": ["a", "b"]}},
    )
    world = Simulation(plan_areas(network)).start().strike("hub").run(1).strike("pair").run(1)
    world.set_cable(network.cables[5], True).revive(["x"])
    assert world.run(WAIT_TO_RESTORE_S + 2).failed == ["pair"]


def test_a_risk_that_swallows_an_area_is_one_failure_beside_drains_and_other_risks():
    flood = "risks:\n  flood: {nodes: [kanazawa, niigata], links: [[gifu, nagoya]]}"
    plan = plan_areas(parse_network(COAST.read_text().replace("risks:", flood), "coast"))
    world, pattern = Simulation(plan).start(), plan.network.domains.pattern
    world.begin_drain(["coast"], [], False)
    state = status(world.strike("flood").run(2).controller, 0)
    assert world.controller.choice.row == best_row(plan, pattern(["coast", "flood"]))
    assert state["drains_set_aside"] == []
    for change in ([], ["coast"]), (["coast"], []), ([], ["coast"]):
        world.begin_drain(*change, False)
    assert world.strike("tunnel").run(2).controller.choice.row == best_row(
        plan, pattern(["flood", "tunnel"])
    )


def test_a_risk_can_be_drained(coast):
    coast.begin_drain(["tunnel"], [], True)
    state = status(coast.run(0.1).controller, 0)
    assert (state["recovery_id"], state["drained_risks"]) == (TUNNEL, ["tunnel"])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("cause", ["duct", "south"])
def test_a_conduit_around_an_area_is_told_from_the_loss_of_the_area(cause, seed):
    text = RING.read_text() + "risks: {duct: {links: [[w2, s1], [s2, e2]]}}"
    world = Simulation(plan_areas(parse_network(text, "ring")), seed=seed).start()
    assert world.strike(cause).deliver().failed == [cause]
    assert world.run(5).failed == [cause]


@pytest.mark.slow
@settings(max_examples=300)
@given(networks(crowded=False, most_nodes=12, risks=(1, 3)), st.randoms(use_true_random=True))
def test_any_planned_pattern_of_any_network_ends_as_planned_and_is_undone(network, rng):
    world = Simulation(plan := plan_areas(network), seed=rng.random()).start()
    pattern = rng.choice(plan.patterns)
    world.strike(*network.domains.names(pattern)).run(2).assert_ends_as_planned(pattern)
    assert world.mend().run(WAIT_TO_RESTORE_S + 2).failed == []
