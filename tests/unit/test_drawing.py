"""Drawn areas are connected, of like size and compact."""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from areaflip.areas.drawing import draw_areas


@given(
    st.integers(3, 40),
    st.integers(1, 12),
    st.sampled_from([0, 0.5, 1]),
    st.randoms(use_true_random=True),
)
def test_areas_cover_the_graph_and_are_connected(size, count, placed, rng):
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(size, rng.randint(1, 2), seed=rng), str)
    positions = {n: (rng.randint(0, 9), rng.randint(0, 9)) for n in graph if rng.random() < placed}
    areas = draw_areas(graph, positions, count := min(count, size))
    assert len(areas) == count
    assert sorted(node for area in areas for node in area) == sorted(graph)
    assert all(nx.is_connected(graph.subgraph(area)) for area in areas)


@pytest.mark.parametrize("with_map", [True, False])
@pytest.mark.parametrize("count", [4, 7, 16])
def test_a_grid_falls_into_even_blocks_and_not_into_strips(with_map, count):
    graph = nx.grid_2d_graph(16, 16)
    areas = draw_areas(graph, {node: node for node in graph} if with_map else {}, count)
    for area in areas:
        assert len(area) == pytest.approx(256 / count, rel=0.15)
        assert nx.diameter(graph.subgraph(area)) <= 2.4 * len(area) ** 0.5


def test_an_island_gets_an_area_if_it_is_large_and_else_joins_the_nearest():
    graph = nx.disjoint_union_all([nx.path_graph(8), nx.path_graph(4), nx.path_graph(1)])
    areas = draw_areas(graph, {node: (node, 0) for node in graph}, 3)
    assert areas == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11, 12]]
