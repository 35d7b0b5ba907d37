"""The K cheapest paths and the disjoint pair, against every path that NetworkX can list."""

from itertools import combinations_with_replacement

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.routing.alternatives import DisjointPairs, cheapest_paths, most_disjoint
from areaflip.routing.digraph import Digraph


class Sample:
    """Cables between six vertices, parallel ones too. Paths lead from 0 to 5."""

    def __init__(self, rng):
        cables = [rng.sample(range(6), 2) for _ in range(rng.randint(4, 11))]
        tail = [end for cable in cables for end in cable]
        self.graph = Digraph(6, tail, [tail[arc ^ 1] for arc in range(len(tail))])
        self.cost = np.repeat([rng.randint(1, 4) for _ in cables], 2)
        self.usable = np.repeat([rng.random() < 0.9 for _ in cables], 2)
        known = nx.MultiDiGraph()
        known.add_nodes_from(range(6))
        known.add_edges_from((tail[a], tail[a ^ 1], a, {}) for a in np.flatnonzero(self.usable))
        self.paths = [tuple(e[2] for e in p) for p in nx.all_simple_edge_paths(known, 0, 5)]

    def cost_of(self, *paths):
        return sum(self.cost[arc] for path in paths for arc in path)

    def shared(self, one, other):
        inner = ({self.graph.head[arc] for arc in path[:-1]} for path in (one, other))
        return len({a >> 1 for a in one} & {a >> 1 for a in other}) + len(set.intersection(*inner))


samples = st.randoms(use_true_random=True).map(Sample)


@settings(max_examples=200)
@given(samples, st.integers(1, 12))
def test_the_cheapest_paths_are_the_first_of_all(s, count):
    found = cheapest_paths(s.graph, (0, 5), s.cost, s.usable, count)
    assert len(set(found)) == len(found)
    assert set(found) <= set(s.paths)
    assert list(map(s.cost_of, found)) == sorted(map(s.cost_of, s.paths))[:count]


@settings(max_examples=200)
@given(samples)
def test_the_pair_shares_least_and_then_costs_least(s):
    def merit(pair):
        return s.shared(*pair), s.cost_of(*pair)

    pair = DisjointPairs(s.graph).between((0, 5), s.cost, s.usable)
    assert bool(pair) == bool(s.paths)
    if pair:
        assert set(pair) <= set(s.paths)
        assert merit(pair) == min(map(merit, combinations_with_replacement(s.paths, 2)))


@settings(max_examples=100)
@given(samples)
def test_a_given_path_gets_its_most_disjoint_partner(s):
    for path in s.paths[:3]:
        other = most_disjoint(s.graph, path, s.cost, s.usable)
        assert s.shared(path, other) == min(s.shared(path, each) for each in s.paths)
