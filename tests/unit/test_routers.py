"""The routers on their own, and under the study's traffic."""

import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.areas.planner import plan_areas
from areaflip.schemes.restoration.crankback import Crankback
from areaflip.schemes.restoration.cspf import Cspf
from areaflip.schemes.restoration.domains import domains_of
from areaflip.schemes.restoration.hierarchical import Hierarchical
from areaflip.schemes.restoration.routers import make_router
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_database import DOWN, PathRequest, TeDatabase
from areaflip.studies.restoration.experiments import SCHEMES
from areaflip.studies.restoration.nsfnet import nsfnet
from areaflip.studies.restoration.simulator import Run, Simulator
from support import network_from

rngs = st.randoms(use_true_random=True)


def random_ted(rng):
    """Domains that may be split or empty of links, with links that are full or down."""
    nodes = rng.randint(2, 14)
    domain_of = [rng.randrange(5) for _ in range(nodes)]
    ends = [tuple(rng.sample(range(nodes), 2)) for _ in range(rng.randint(1, 3 * nodes))]
    ted = TeDatabase(domain_of, ends, [9] * len(ends), [rng.randint(0, 4) for _ in ends])
    ted.room_bps[:] = [rng.choice([9, 9, 9, 4, 0, 9 - DOWN]) for _ in ends]
    ted.paths[:] = [rng.randint(0, 9) for _ in ends]
    return ted


def random_request(rng, ted):
    ends = rng.sample(range(len(ted.domain_of)), 2)
    return PathRequest(*ends, rng.randint(1, 6), rng.choice([np.inf, rng.randint(0, 9)]))


def graph_with_room(ted, bandwidth_bps, among=None):
    graph = nx.empty_graph(len(ted.domain_of), nx.MultiGraph)
    for link in range(len(ted.paths)) if among is None else among:
        if ted.room_bps[link] >= bandwidth_bps:
            graph.add_edge(ted.tail[2 * link], ted.head[2 * link], weight=ted.delay_us[link])
    return graph


def assert_is_a_route(ted, request, path):
    nodes = [request.source, *(ted.head[arc] for arc in path)]
    assert nodes[:-1] == [ted.tail[arc] for arc in path]
    assert (nodes[-1], len(set(nodes))) == (request.target, len(nodes))
    assert ted.fits([arc >> 1 for arc in path], request.bandwidth_bps)
    assert ted.delay_of(path) <= request.max_delay_us


@settings(max_examples=200)
@given(rngs, st.sampled_from(["delay", "path-count"]))
def test_central_finds_a_route_whenever_there_is_one(rng, metric):
    request = random_request(rng, ted := random_ted(rng))
    path = Cspf(ted, metric).find(request, ted.room_bps, 0).path
    graph = graph_with_room(ted, request.bandwidth_bps)
    least_us = nx.shortest_path_length(graph, request.source, weight="weight").get(request.target)
    assert bool(path) == (least_us is not None and least_us <= request.max_delay_us)
    if path:
        assert_is_a_route(ted, request, path)
        assert metric == "path-count" or ted.delay_of(path) == least_us


@settings(max_examples=300)
@given(rngs, st.sampled_from(list(SCHEMES.values())), st.integers(0, 3), st.integers(0, 3))
def test_any_route_is_sound_and_crankback_ends_within_its_counters(rng, scheme, h1, h2):
    ted, scheme = random_ted(rng), scheme.but(h1=h1, h2=h2, retries=h1)
    router = make_router(ted, scheme, "delay", lambda _, now: now + 2)
    for now in range(6):
        request = random_request(rng, ted)
        old = Cspf(ted, "delay").find(request, ted.capacity_bps, 0).path
        request = request._replace(broken=old[: rng.randint(0, len(old))])
        path, _, (inside, between) = router.find(request, ted.room_bps, now)
        assert between <= h2
        assert inside <= h1 * (between + 1)
        if path:
            assert_is_a_route(ted, request, path)
            ted.book([arc >> 1 for arc in path], request.bandwidth_bps)


@settings(max_examples=100)
@given(rngs)
def test_an_abstract_link_is_the_widest_way_across_its_domain(rng):
    ted = random_ted(rng)
    for domain in domains_of(ted):
        widest_bps = domain.widest_bps(ted.room_bps[domain.links].tolist())
        for pair, bps in zip(combinations(domain.borders, 2), widest_bps, strict=True):
            fitting = (
                n for n in range(1, 10) if nx.has_path(graph_with_room(ted, n, domain.links), *pair)
            )
            assert bps == max(fitting, default=0)


def chain():
    """Node 0 reaches 7 by the domain of 1 and 2, or by those of 3 and 4 and of 5 and 6."""
    ends = [(0, 1), (1, 2), (2, 7), (0, 3), (3, 4), (4, 5), (5, 6), (6, 7), (2, 5)]
    return TeDatabase([0, 1, 1, 2, 2, 3, 3, 4], ends, [10] * 9, [1] * 9)


def links_of(attempt):
    return [arc >> 1 for arc in attempt.path]


def test_only_a_full_mesh_tells_others_of_a_domains_inside():
    found = {}
    for abstraction in ("simple-node", "full-mesh"):
        ted = chain()
        router = Hierarchical(ted, RestorationSettings.of(abstraction=abstraction, retries=0))
        ted.book([1], 8)
        found[abstraction] = links_of(router.find(PathRequest(0, 7, 5), ted.room_bps, 0))
    assert found["simple-node"] == []
    assert found["full-mesh"][:2] == [3, 4]


def test_adverts_wait_for_the_threshold_and_the_hold_off():
    ted = chain()
    adverts = Hierarchical(ted, RestorationSettings.of(threshold=0.25, hold_off_us=10**7)).adverts
    told = []
    for now, more_bps in ((0, 2), (1, 1), (2, 4), (10.9, 0), (11, 0)):
        ted.book([0], more_bps)
        adverts.refresh(now)
        told.append(int(adverts.free_bps[0]))
    assert (told, adverts.updates) == ([10, 7, 7, 7, 3], 2)


def test_relative_distance_shuns_a_loaded_link_and_hops_do_not():
    first = {}
    for cost in ("hops", "relative-distance"):
        ted = chain()
        router = Hierarchical(ted, RestorationSettings.of(cost=cost))
        ted.book([0], 9)
        first[cost] = links_of(router.find(PathRequest(0, 7, 1), ted.room_bps, 0))[0]
    assert first == {"hops": 0, "relative-distance": 3}


@pytest.mark.parametrize(
    ("h1", "h2", "links", "crankbacks"),
    [(0, 0, [], (0, 0)), (1, 0, [0, 1, 8, 6, 7], (1, 0)), (0, 1, [3, 4, 5, 6, 7], (0, 1))],
)
def test_each_counter_allows_its_own_way_round_a_full_exit(h1, h2, links, crankbacks):
    ted = chain()
    ted.book([2], 10)
    router = Crankback(ted, RestorationSettings(h1=h1, h2=h2), lambda _, now: now)
    attempt = router.find(PathRequest(0, 7, 1), ted.room_bps, 0)
    assert (links_of(attempt), attempt.crankbacks) == (links, crankbacks)


def test_a_full_exit_is_not_tried_again_until_its_first_connection_ends():
    ted = chain()
    ted.book([2], 10)
    router = Crankback(ted, RestorationSettings(), lambda *_: 5)
    tries = [
        router.find(PathRequest(0, 7, 1), ted.room_bps, now).crankbacks[0] for now in (0, 4, 5)
    ]
    assert tries == [1, 0, 1]


def test_intermediate_restoration_starts_before_the_failure_and_can_back_up():
    ted, starts = chain(), {}
    ted.room_bps[5] -= DOWN
    request = PathRequest(0, 7, 1, broken=(6, 8, 10))
    for restart in ("end-to-end", "intermediate"):
        router = Crankback(ted, RestorationSettings.of(restart=restart), lambda _, now: now)
        attempt = router.find(request, ted.room_bps, 0)
        starts[restart] = links_of(attempt), attempt.crankbacks
    assert starts == {"end-to-end": ([0, 1, 2], (0, 0)), "intermediate": ([0, 1, 2], (0, 1))}


@pytest.mark.parametrize("radius", [0, 1, 3])
@pytest.mark.parametrize("scheme", ["path count", "simple node", "full mesh", "E2E 3,3", "IM 2,2"])
def test_the_simulation_overbooks_nothing_and_gives_all_capacity_back(scheme, radius):
    class Watched(Simulator):
        def _book(self, connection, path):
            super()._book(connection, path)
            assert self.ted.room_bps[connection.links].min() >= 0

    simulator = Watched(nsfnet(radius), Run(SCHEMES[scheme], 200, radius, 600, 1))
    batches, ted = simulator.simulate(), simulator.ted
    assert 0 < sum(b["restored"] for b in batches) < sum(b["hit"] for b in batches)
    simulator.drain()
    assert (ted.room_bps == ted.capacity_bps).all()
    assert not ted.paths.any()
    assert not simulator.active


def test_the_network_is_as_the_paper_says():
    ted = TeDatabase.of(nsfnet(0))
    assert sum(ted.crosses(2 * link) for link in range(len(ted.paths))) == 25
    assert (len(sizes := np.bincount(ted.domain_of)), set(sizes) <= {7, 8, 9, 10}) == (16, True)
    assert nx.edge_connectivity(nx.Graph(graph_with_room(ted, 1))) == 2


@pytest.mark.parametrize("seed", range(3))
def test_the_planner_spreads_services_under_path_count_within_their_bounds(seed):
    rng, ways = random.Random(seed), {"m0": 1, "m1": 2, "m2": 3}
    network = network_from(
        nodes={name: {"area": name} for name in ("a", "z", *ways)},
        links=[{"ends": [end, m], "delay": f"{ms} ms"} for m, ms in ways.items() for end in "az"],
        services=[
            {"name": f"s{n}", "ends": ["a", "z"], "bandwidth": "1 Mbps"}
            | ({"max_delay": "4 ms"} if n % 3 == seed else {})
            | {"priority": rng.randint(0, 1)}
            for n in range(30)
        ],
        recovery={"metric": "path-count"},
    )
    plan = plan_areas(network)
    middles = [plan.outcome(0, n).nodes[1] for n in range(30)]
    assert max(map(middles.count, ways)) <= 12
    assert "m2" not in middles[seed::3]
    assert (
        (plan.choices >= 0) == (plan_areas(replace(network, metric="delay")).choices >= 0)
    ).all()
