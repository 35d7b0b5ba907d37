"""Importing from TopoHub, and drawing areas on its maps."""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from areaflip.formats.network_file import parse_network, read_network
from areaflip.formats.tidy_yaml import tidy_yaml
from areaflip.formats.topohub_import import convert, load_topohub
from areaflip.model.errors import InputError
from areaflip.recovery.areas.drawing import draw_areas
from support import run


def test_germany50_has_its_own_demands_in_connected_areas_of_like_size(tmp_path):
    done = run("import", "topohub:sndlib/germany50", "--areas", 8, "-o", tmp_path / "g.yaml")
    assert "--capacity" in done.stderr
    network = read_network(tmp_path / "g.yaml")
    assert (len(network.nodes), len(network.links), len(network.services)) == (50, 88, 662)
    assert sum(service.bandwidth_bps for service in network.services) == 2365 * 10**6
    graph = nx.Graph([port.switch for port in link.ends] for link in network.links)
    assert len(network.areas) == 8
    for area in network.areas:
        members = [node.name for node in network.nodes if node.area == area]
        assert 4 <= len(members) <= 9
        assert nx.is_connected(graph.subgraph(members))


def test_quirks_are_mended_and_told():
    names = ["A", "A", "", "B"]
    data = {
        "graph": {"demands": {0: {3: 2.0, 0: 9.0}, 3: {0: 5.0}}},
        "nodes": [{"id": n, "name": name, "pos": [n, 0]} for n, name in enumerate(names)],
        "edges": [{"source": n, "target": min(n + 1, 3), "dist": 200} for n in range(4)],
    }
    document, notes = convert(data, 2, 10**9, 10**6)
    network = parse_network(tidy_yaml(document, notes), "net.yaml")
    assert [node.name for node in network.nodes] == ["A", "A 2", "2", "B"]
    assert [link.delay_us for link in network.links] == [1000] * 3
    assert [(s.ends, s.bandwidth_bps) for s in network.services] == [(("A", "B"), 5 * 10**6)]
    for told in ("Merged 1 demand", "Renamed 2 nodes", "Dropped 1 self-loop"):
        assert any(note.startswith(told) for note in notes)


@pytest.mark.parametrize("source", ["topohub:sndlib/atlantis", "topohub:../../x", "germany50"])
def test_an_unknown_source_is_refused_with_an_example(source):
    with pytest.raises(InputError, match="topohub:sndlib/germany50"):
        load_topohub(source)


@given(st.integers(3, 40), st.integers(1, 12), st.randoms(use_true_random=True))
def test_drawn_areas_cover_the_map_and_are_connected(size, count, rng):
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(size, rng.randint(1, 2), seed=rng), str)
    positions = {node: (rng.randint(0, 9), rng.randint(0, 9)) for node in graph}
    areas = draw_areas(graph, positions, count := min(count, size))
    assert len(areas) == count
    assert sorted(node for area in areas for node in area) == sorted(graph)
    assert all(nx.is_connected(graph.subgraph(area)) for area in areas)
