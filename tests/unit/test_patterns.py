"""Which patterns are planned, and what stands in for the others. Both against brute force."""

from dataclasses import replace
from math import prod

import networkx as nx
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.areas import stand_in
from areaflip.areas.patterns import planned_patterns
from areaflip.areas.planner import plan_areas
from areaflip.model.errors import InputError
from areaflip.model.odds import Odds
from generate import networks
from support import network_from

chances = st.sampled_from([0, 1e-4, 0.01, 0.02, 0.3, 0.5, 0.9, 1])


def chance_of(pattern, probabilities):
    return prod(p if pattern >> n & 1 else 1 - p for n, p in enumerate(probabilities))


def ring_of(count, **more):
    return network_from(
        nodes={str(n): {"area": str(n)} for n in range(count)},
        links=[{"ends": [str(n), str((n + 1) % count)]} for n in range(count)],
        **more,
    )


@given(networks(most_nodes=12, areas=(3, 8), risks=(0, 0), adjacent_only=True), st.integers(0, 8))
def test_adjacent_patterns_are_the_connected_sets_of_areas(network, most):
    area_of = {node.name: node.area for node in network.nodes}
    graph = nx.Graph([area_of[node] for node in link.nodes] for link in network.links)
    graph.add_nodes_from(network.areas)
    expected = [
        pattern
        for pattern in range(1, 2 ** len(network.areas))
        if pattern.bit_count() <= most
        and nx.is_connected(graph.subgraph(network.domains.names(pattern)))
    ]
    assert planned_patterns(replace(network, max_failed_areas=most)) == (0, *expected)


@given(st.lists(chances, min_size=1, max_size=7))
def test_patterns_come_likeliest_first_and_each_once(probabilities):
    found = list(Odds(probabilities).falling())
    expected = {n: p for n in range(2 ** len(probabilities)) if (p := chance_of(n, probabilities))}
    assert len(found) == len(expected)
    assert dict(found) == pytest.approx(expected)
    assert [p for _, p in found] == pytest.approx(sorted(expected.values(), reverse=True))


@given(st.lists(chances, min_size=3, max_size=8), st.sampled_from([0, 0.5, 0.99, 0.99999, 1]))
def test_a_coverage_target_is_met_with_the_singles_and_the_fewest_others(probabilities, target):
    network = replace(ring_of(len(probabilities)), probabilities=probabilities, coverage=target)
    patterns = planned_patterns(network)
    chance = {n: chance_of(n, probabilities) for n in range(2 ** len(probabilities))}
    covered = sum(chance[pattern] for pattern in patterns)
    assert covered >= target - 1e-12
    assert {n for n in chance if n.bit_count() <= 1} <= set(patterns)
    if extras := [chance[pattern] for pattern in patterns if pattern.bit_count() > 1]:
        assert covered - min(extras) < target
        assert all(chance[n] <= min(extras) * (1 + 1e-9) for n in chance if n not in patterns)


@pytest.mark.parametrize(
    ("recovery", "count"),
    [
        ({"max_failed_areas": 2}, 1 + 48 + 1128),
        ({"adjacent_only": True}, 1 + 48 * 47 + 1),
        ({"adjacent_only": True, "max_failed_areas": 5}, 1 + 48 * 5),
        ({"coverage": "99.8%"}, 1 + 48),
    ],
)
def test_48_areas_are_planned(recovery, count):
    services = [{"name": "s", "ends": ["0", "46"], "bandwidth": "1 Mbps"}]
    defaults = {"capacity": "1G", "delay": "1 ms", "failure_probability": "0.001"}
    plan = plan_areas(ring_of(48, services=services, recovery=recovery, defaults=defaults))
    assert len(plan.recovery_ids) == count
    assert len(plan.outcome(plan.row(2**47), 0).links) == 46


@pytest.mark.parametrize(
    ("recovery", "advice"),
    [({}, "max_failed_areas: 3"), ({"coverage": "1"}, "Lower recovery.coverage")],
)
def test_too_many_patterns_are_refused_with_the_setting_that_helps(recovery, advice):
    network = ring_of(48, recovery=recovery, defaults={"failure_probability": "0.1"})
    with pytest.raises(InputError, match=f"{advice}.*AREAFLIP_MAX_PATTERNS"):
        planned_patterns(network)


@pytest.mark.parametrize(("risks", "with_risk"), [(10, 3), (700, 1), (2000, 1)])
def test_the_advice_works_when_it_is_pasted(risks, with_risk):
    named = {f"r{n}": {"nodes": [str(n % 48)]} for n in range(risks)}
    with pytest.raises(InputError) as raised:
        planned_patterns(ring_of(48, risks=named, recovery={"max_areas_with_risk": with_risk}))
    advice = yaml.safe_load(str(raised.value).split('"')[1])
    assert len(planned_patterns(ring_of(48, risks=named, **advice))) > 48 + risks


def test_a_coverage_that_adjacency_puts_out_of_reach_still_gives_a_plan(monkeypatch):
    monkeypatch.setenv("AREAFLIP_MAX_PATTERNS", "2000")
    recovery = {"adjacent_only": True, "coverage": "99.99%"}
    network = ring_of(48, recovery=recovery, defaults={"failure_probability": "0.001"})
    assert {0b11, 0b110} <= set(planned_patterns(network))


@settings(max_examples=150)
@given(networks(most_nodes=12, areas=(4, 6), max_failed_areas=2), st.sampled_from([7, 2**18]))
def test_an_unplanned_pattern_takes_the_configuration_that_keeps_most_up(network, cells):
    plan = plan_areas(network)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stand_in, "_CELLS_A_STEP", cells)
        for pattern in range(0, 2 ** len(network.domains.bit), 3):
            if stand_in.planned_row(plan, pattern) is None:
                rows = range(len(plan.patterns))
                kept = [plan.survivors(row, pattern) @ plan.bandwidths_bps for row in rows]
                assert kept[stand_in.best_row(plan, pattern)] == max(kept)
