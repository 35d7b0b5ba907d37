"""The improvement pass. That it keeps the planner's rules is tested with those."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings

import areaflip
from areaflip.areas.planner import plan_areas
from areaflip.pipeline.plan_file import plan_bytes
from generate import networks
from support import invoked, network_from


def served_bps(plan, row):
    """For each priority, from the highest."""
    services = list(zip(plan.network.services, plan.choices[row], strict=True))
    return [
        sum(s.bandwidth_bps for s, choice in services if s.priority == priority and choice >= 0)
        for priority in (1, 0, -1)
    ]


@settings(max_examples=200)
@given(networks(metrics=True))
def test_from_the_same_working_routes_no_priority_loses_to_a_lower_one(network):
    plain, packed = plan_areas(network), plan_areas(network, effort=1)
    assert served_bps(packed, 0) >= served_bps(plain, 0)
    working = [plain.outcome(0, number) for number in range(len(network.services))]
    packed = plan_areas(network, start=working, start_is_final=True, effort=1)
    for row in range(len(plain.patterns)):
        assert served_bps(packed, row) >= served_bps(plain, row)


def narrow_way_round():
    """Without the north, there is room for the first service or for both of the others."""
    return network_from(
        nodes={name: {"area": name} for name in ("west", "north", "south", "east")},
        links=[
            *({"ends": [end, "north"]} for end in ("west", "east")),
            *({"ends": [end, "south"], "capacity": "10 Mbps"} for end in ("west", "east")),
        ],
        services=[
            {"name": name, "ends": ["west", "east"], "bandwidth": f"{mbps} Mbps"}
            for name, mbps in (("first", 6), ("second", 5), ("third", 5))
        ],
    )


def test_it_finds_the_packing_that_the_file_order_misses():
    def served(**options):
        plan = areaflip.make_plan(narrow_way_round(), **options)
        return [name for name, route in areaflip.routes(plan, ["north"]).items() if route]

    assert (served(), served(effort=1)) == (["first"], ["second", "third"])


def test_it_changes_nothing_where_all_fit():
    network = narrow_way_round()
    network = replace(network, services=network.services[1:])
    assert plan_bytes(plan_areas(network, effort=5)) == plan_bytes(plan_areas(network))


def test_the_command_suggests_it_and_takes_it(tmp_path):
    areaflip.write_network(narrow_way_round(), source := tmp_path / "narrow.yaml")
    assert "--effort" in invoked("plan", source).stderr
    report = json.loads(invoked("plan", source, "--effort=1", "--json").stdout)
    assert report["unserved"]["capacity"] == 1


@pytest.mark.parametrize("effort", [-1, 1.5, "9", True, 10**6])
def test_a_wrong_effort_is_refused(effort):
    with pytest.raises(areaflip.InputError, match="effort must be a whole number"):
        areaflip.make_plan(narrow_way_round(), effort=effort)
