"""Sound tables pass, and each kind of corruption is caught for what it is."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from areaflip.areas.planner import plan_areas
from areaflip.dataplane import entries as e
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.verify import verify
from generate import networks
from support import PAPER_96, RING, network_from, plan_of

both_flips = pytest.mark.parametrize("mode", e.FlipMode)


def kinds(plan, tables):
    return {violation.kind for violation in verify(plan, tables).violations}


def with_flows(tables, switch, change):
    """``change`` maps a flow to its replacement, or to None."""
    flows = tuple(filter(None, map(change, tables[switch].flows)))
    assert flows != tables[switch].flows
    return tables | {switch: replace(tables[switch], flows=flows)}


def with_actions(tables, switch, change):
    return with_flows(tables, switch, lambda f: replace(f, actions=tuple(map(change, f.actions))))


def port_to(plan, switch, neighbour):
    cables = [*plan.network.cables, *(cable[::-1] for cable in plan.network.cables)]
    return next(a.number for a, b in cables if (a.switch, b.switch) == (switch, neighbour))


@pytest.fixture
def plan():
    return plan_of(RING)


@pytest.fixture(params=e.FlipMode)
def tables(plan, request):
    return compile_tables(plan, request.param)


@both_flips
@settings(max_examples=150)
@given(networks(metrics=True))
def test_the_tables_of_any_plan_pass(mode, network):
    plan = plan_areas(network)
    assert verify(plan, compile_tables(plan, mode)).violations == []


@both_flips
def test_the_bundled_network_passes(mode):
    verdict = verify(plan := plan_of(PAPER_96), compile_tables(plan, mode))
    assert verdict.violations == []
    assert verdict.walks > 6 * len(plan.network.services)


def test_no_flow_can_be_removed_from_a_node_unnoticed(plan, tables):
    for switch in ("w1", "n2", "m1", "e1"):
        for victim in tables[switch].flows:
            # Left out: guards against other apps' flows, and entries that only pass unserved
            # services towards a dead end or drop them.
            if victim.table is not e.Table.SELECT and victim.actions:
                damaged = with_flows(tables, switch, lambda f, v=victim: None if f is v else f)
                assert kinds(plan, damaged), victim


def test_a_wrong_label_is_undelivered(plan, tables):
    def relabel(action):
        return replace(action, value=999) if isinstance(action, e.SetField) else action

    assert "undelivered" in kinds(plan, with_actions(tables, "o1", relabel))


def test_a_wrong_vlan_is_misdelivered(plan, tables):
    def swap(action):
        wrong = e.SetField("vlan_vid", e.VLAN_PRESENT | 2)
        return wrong if action == e.SetField("vlan_vid", e.VLAN_PRESENT | 1) else action

    assert kinds(plan, with_actions(tables, "e1", swap)) == {"misdelivered"}


def test_a_wrong_payload_type_is_caught(plan, tables):
    def garble(action):
        return e.PopMpls(e.IPV4) if action == e.PopMpls(e.ARP) else action

    assert kinds(plan, with_actions(tables, "e1", garble)) == {"mishandled"}


def test_a_u_turn_that_a_switch_would_skip_is_caught(plan, tables):
    back = e.Output(port_to(plan, "o1", "n2"))
    damaged = with_actions(tables, "o1", lambda a: back if isinstance(a, e.Output) else a)
    assert "mishandled" in kinds(plan, damaged)


def test_a_missing_meter_is_caught(plan, tables):
    assert kinds(plan, with_flows(tables, "w1", lambda f: replace(f, meter_id=None))) == {
        "policing"
    }


def test_a_generous_meter_is_caught(plan, tables):
    meters = tuple(replace(m, rate_kbps=2 * m.rate_kbps) for m in tables["w1"].meters)
    assert kinds(plan, tables | {"w1": replace(tables["w1"], meters=meters)}) == {"policing"}


def test_a_shared_meter_is_caught(plan, tables):
    damaged = with_flows(tables, "w1", lambda f: replace(f, meter_id=f.meter_id and 1))
    assert kinds(plan, damaged) == {"policing"}


def test_a_missing_group_is_caught(plan, tables):
    damaged = tables | {"w1": replace(tables["w1"], groups=tables["w1"].groups[1:])}
    assert "mishandled" in kinds(plan, damaged)


def test_a_pointer_that_never_moves_crosses_a_failed_area(plan, tables):
    stuck = np.tile(tables["w1"].pointers[0], (len(plan.recovery_ids), 1))
    assert "failed_area" in kinds(plan, tables | {"w1": replace(tables["w1"], pointers=stuck)})


def test_one_wrong_pattern_is_found_and_named(plan, tables):
    pointers = tables["w1"].pointers.copy()
    recovery_id = plan.network.domains.pattern(["outer", "middle"])
    pointers[plan.row(recovery_id)] = pointers[0]
    verdict = verify(plan, tables | {"w1": replace(tables["w1"], pointers=pointers)})
    assert {v.recovery_id for v in verdict.violations if v.kind == "failed_area"} == {recovery_id}


def test_a_flip_that_would_skip_a_switch_is_caught(plan, tables):
    lazy = replace(tables["w1"], behaviour=(0,) * len(plan.recovery_ids))
    assert kinds(plan, tables | {"w1": lazy}) == {"stale"}


def test_a_service_port_that_believes_labels_is_caught(plan, tables):
    match = (e.Match("in_port", 2001), e.Match("eth_type", e.MPLS))
    flows = (*tables["e1"].flows, e.Flow(e.Table.PORTS, 1500, match, goto=e.Table.LABELS))
    assert kinds(plan, tables | {"e1": replace(tables["e1"], flows=flows)}) == {"isolation"}


def test_links_thinner_than_planned_are_overbooked(plan, tables):
    links = tuple(replace(link, capacity_bps=250 * 10**6) for link in plan.network.links)
    assert kinds(replace(plan, network=replace(plan.network, links=links)), tables) == {
        "overbooked"
    }


def test_links_slower_than_planned_miss_the_delay(plan, tables):
    links = tuple(replace(link, delay_us=link.delay_us + 1) for link in plan.network.links)
    assert kinds(replace(plan, network=replace(plan.network, links=links)), tables) == {"delay"}


def test_a_loop_that_exists_only_during_a_flip_is_caught():
    """Hop-by-hop steering, which the compiler never makes: each end of a flip is sound alone."""
    network = network_from(
        nodes={"a": {"area": "x"}, "b": {"area": "x"}, "c": {"area": "x"}, "d": {"area": "y"}},
        links=[
            {"ends": ["a", "b"], "ports": [1, 1]},
            {"ends": ["a", "b"], "ports": [2, 2]},
            {"ends": ["c", "a"], "ports": [3, 3]},
        ],
        services=[{"name": "s", "ends": ["c", "d"], "ports": [9, 9], "bandwidth": "1 Mbps"}],
    )
    plan = plan_areas(network)
    tables = compile_tables(plan, e.FlipMode.POINTERS)

    def steering(switch, *actions_by_row):
        return replace(
            tables[switch],
            flows=(e.Flow(e.Table.PORTS, 1, (), (e.ToGroup(2),)),),
            versions=tuple(e.Group(2, actions) for actions in actions_by_row),
            pointers=np.arange(4, dtype=np.int32).reshape(4, 1),
            behaviour=(0, 1, 2, 3),
        )

    tables |= {
        "c": steering("c", *[(e.Output(3),)] * 4),
        "a": steering("a", (e.Output(1),), (), (), ()),
        "b": steering("b", (), (), (e.Output(2),), ()),
    }
    loops = [v for v in verify(plan, tables).violations if v.kind == "loop"]
    assert loops
    assert all(v.recovery_id is None and str(v).startswith("during a flip") for v in loops)
