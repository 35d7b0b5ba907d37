"""The shape of the compiled tables: what a flip touches, and how state grows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from areaflip.areas.planner import plan_areas
from areaflip.dataplane.entries import FlipMode, Table
from areaflip.dataplane.selector import RuleMaker
from areaflip.formats.network_file import parse_network
from areaflip.model.errors import InputError
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.planner import plan_network
from generate import networks
from support import PAPER_32, RING, network_from, plan_of


@pytest.mark.parametrize("mode", FlipMode)
def test_a_flip_touches_only_head_ends_and_sites(mode):
    plan = plan_of(PAPER_32)
    tables = compile_tables(plan, mode)
    assert {name for name in tables if tables[name].flip(0, 37)} == {"terminal", "datacenter", "24"}
    steering = {name for name, switch in tables.items() if switch.versions}
    assert steering <= {"terminal", "datacenter", "14", "24", "34", "44"}


@given(networks(), st.randoms(use_true_random=True))
def test_any_series_of_flips_leaves_the_pointers_of_the_last(network, rng):
    plan = plan_areas(network)
    for switch in compile_tables(plan, FlipMode.POINTERS).values():
        groups, row = {group.group_id: group for group in switch.pointer_groups(0)}, 0
        for new_row in rng.choices(range(len(plan.recovery_ids)), k=5):
            groups |= {
                switch.versions[n].group_id: switch.versions[n] for n in switch.flip(row, new_row)
            }
            row = new_row
            assert set(groups.values()) == set(switch.pointer_groups(row))


@given(networks())
def test_a_selector_flip_is_one_message_at_most(network):
    plan = plan_areas(network)
    for switch in compile_tables(plan, FlipMode.SELECTOR).values():
        assert all(len(switch.flip(0, row)) <= 1 for row in range(len(plan.recovery_ids)))


@given(st.lists(st.integers(0, 3), min_size=32, max_size=32))
def test_selector_rules_give_every_id_its_choice(column):
    rules = RuleMaker(tuple(range(32))).rules(np.array(column, np.int32))
    assert [next(r.choice for r in rules if n & r.mask == r.value) for n in range(32)] == column


def test_services_with_the_same_routes_share_a_tunnel():
    many = RING.read_text().replace("name: across,", "name: across, count: 5,")
    alone, together = (
        compile_tables(plan, FlipMode.POINTERS)["w1"]
        for plan in (plan_of(RING), plan_areas(parse_network(many, "many.yaml")))
    )
    assert (together.groups, together.versions) == (alone.groups, alone.versions)
    assert len(together.meters) == len(alone.meters) + 4


def test_routes_with_one_suffix_share_labels():
    names = ["a", "b", "c", "d", "e"]
    network = network_from(
        nodes={name: {"area": "all"} for name in names},
        links=[{"ends": ends} for ends in (["a", "c"], ["b", "c"], ["c", "d"], ["d", "e"])],
        services=[{"name": name, "ends": [name, "e"], "bandwidth": "1 Mbps"} for name in "ab"],
    )
    flows = compile_tables(plan_areas(network), FlipMode.POINTERS)["d"].flows
    assert sum(flow.table is Table.LABELS for flow in flows) == 1 + 2  # towards e, and back to each


@pytest.mark.parametrize("mode", FlipMode)
def test_areas_that_change_no_route_add_no_entries(mode):
    plan = plan_of(RING)
    spare = tuple(replace(plan.network.nodes[0], name=n, area=n, dpid=99 + ord(n)) for n in "xyz")
    larger = replace(
        plan.network, areas=(*plan.network.areas, *"xyz"), nodes=plan.network.nodes + spare
    )
    before, after = compile_tables(plan, mode), compile_tables(plan_areas(larger), mode)
    assert all(after[name].entry_count == switch.entry_count for name, switch in before.items())


def test_a_site_with_more_services_than_vlans_is_refused():
    network = network_from(
        nodes={"a": {"area": "all"}},
        sites={"office": {"attach": ["a"]}},
        services=[{"name": "s", "ends": ["office", "a"], "bandwidth": "1 kbps", "count": 4095}],
    )
    with pytest.raises(InputError, match='site "office" has 4,095 services'):
        compile_tables(plan_areas(network), FlipMode.SELECTOR)


def test_a_service_faster_than_any_meter_is_refused_by_name():
    network = parse_network(RING.read_text().replace("1 Mbps", "5 Tbps"), "ring.yaml")
    with pytest.raises(InputError, match='service "thin" is faster than any meter'):
        compile_tables(plan_areas(network), FlipMode.SELECTOR)


@pytest.mark.parametrize(
    ("setting", "bursts_kbits"),
    [("", {300, 30_000}), (", burst: 2 s", {2000, 200_000}), (", burst: 1 ms", {50, 100})],
)
def test_the_burst_is_a_setting_that_a_plan_file_keeps(setting, bursts_kbits):
    text = RING.read_text().replace("delay: 1 ms}", f"delay: 1 ms{setting}}}", 1)
    plan = parse_plan(plan_bytes(plan_network(parse_network(text, "ring"))), "plan")
    meters = compile_tables(plan, FlipMode.SELECTOR)["w2"].meters
    assert {meter.burst_kbits for meter in meters} == bursts_kbits
