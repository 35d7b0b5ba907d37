"""The quick ways through the planner and the verifier give what the long ways give."""

import random
from dataclasses import replace
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.areas import router
from areaflip.areas.planner import plan_areas
from areaflip.dataplane import entries as e
from areaflip.dataplane.verifier.tunnels import Tunnels
from areaflip.dataplane.verifier.walker import Walker
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.plan_file import plan_bytes
from areaflip.pipeline.verify import conclude, examine, verify
from generate import networks
from support import METRO, RING, VENDORS, network_from, plan_of


@settings(max_examples=200)
@given(st.one_of(networks(), networks(crowded=False)))
def test_ample_patterns_come_out_as_by_the_rules(network):
    quick = plan_bytes(plan_areas(network))
    with patch.object(router, "_MOST_BPS", 0):
        assert plan_bytes(plan_areas(network)) == quick


def corrupted(tables, rng):
    """One flow is dropped, or gets a part of another or one wrong action."""
    name = rng.choice([name for name in tables if tables[name].flows])
    flows = list(tables[name].flows)
    place = rng.choice([n for n, flow in enumerate(flows) if flow.actions] or [0])
    flow, other = flows[place], rng.choice(flows)
    wrong = rng.choice([*other.actions, e.PopMpls(e.MPLS), e.PushMpls(), e.PushVlan()])
    cut = rng.randint(0, len(flow.actions))
    flows[place : place + 1] = rng.choice(
        [
            [],
            [replace(flow, actions=other.actions)],
            [replace(flow, meter_id=other.meter_id)],
            [replace(flow, actions=(*flow.actions[:cut], wrong, *flow.actions[cut:]))],
            [replace(flow, actions=(*flow.actions[:cut], wrong, *flow.actions[cut + 1 :]))],
            [flow, replace(other, match=flow.match[:-1], priority=flow.priority + 1)],
        ]
    )
    return tables | {name: replace(tables[name], flows=tuple(flows))}


@settings(max_examples=150)
@given(networks(), st.sampled_from(e.FlipMode), st.integers(0, 2**32))
def test_tunnels_hide_no_fault_and_invent_none(network, mode, seed):
    tables = corrupted(compile_tables(plan := plan_areas(network), mode), random.Random(seed))
    quick = verify(plan, tables)
    with patch.object(Tunnels, "passage", lambda *_: None):
        assert verify(plan, tables) == quick


def test_services_between_nodes_share_one_walk_of_their_tunnel():
    network = network_from(
        nodes={name: {"area": name} for name in "abc"},
        links=[{"ends": list(ends)} for ends in ("ab", "bc")],
        services=[{"name": "s", "ends": ["a", "c"], "bandwidth": "1 Mbps", "count": 50}],
    )
    tables = compile_tables(plan := plan_areas(network), e.FlipMode.SELECTOR)
    with patch.object(Walker, "follow", autospec=True, side_effect=Walker.follow) as follow:
        assert verify(plan, tables).violations == []
    assert follow.call_count == 2


def in_shares(plan, tables):
    services = range(len(plan.network.services))
    return conclude(plan, [examine(plan, tables, services[first::3]) for first in range(3)])


@pytest.mark.parametrize("path", [RING, METRO, VENDORS], ids=lambda path: path.stem)
def test_shares_add_up_to_what_overbooks_a_link(path):
    tables, network = compile_tables(plan := plan_of(path), e.FlipMode.SELECTOR), plan.network
    assert in_shares(plan, tables) == verify(plan, tables)
    thin_bps = int(plan.bandwidths_bps.max())
    links = tuple(replace(link, capacity_bps=thin_bps) for link in network.links)
    plan = replace(plan, network=replace(network, links=links))
    assert set(in_shares(plan, tables).violations) == set(verify(plan, tables).violations) != set()


def test_a_meter_that_two_shares_both_use_is_caught():
    network = network_from(
        nodes={name: {"area": name} for name in "ab"},
        links=[{"ends": ["a", "b"]}],
        services=[{"name": "s", "ends": ["a", "b"], "bandwidth": "1 Mbps", "count": 2}],
    )
    tables = compile_tables(plan := plan_areas(network), e.FlipMode.SELECTOR)
    flows = tuple(replace(flow, meter_id=flow.meter_id and 1) for flow in tables["a"].flows)
    verdict = in_shares(plan, tables | {"a": replace(tables["a"], flows=flows)})
    assert [violation.kind for violation in verdict.violations] == ["policing"]
