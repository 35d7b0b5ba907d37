"""The public Python names."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import areaflip
from generate import networks
from importing import links_of, services_of
from support import COAST, PAPER_32, SAMPLES


def test_the_public_names_are_these():
    classes = ["DetourScheme", "InputError", "Lab", "LabError", "Measurement", "Network", "Plan"]
    networks = ["from_networkx", "read_network", "to_networkx", "write_network"]
    plans = ["make_plan", "read_plan", "routes", "write_plan"]
    assert areaflip.__all__ == [*classes, *sorted(networks + plans)]
    assert all(callable(getattr(areaflip, name)) for name in areaflip.__all__)


@pytest.mark.parametrize("path", [COAST, PAPER_32, *sorted(SAMPLES.glob("network-*.yaml"))])
def test_nothing_is_lost_through_networkx_and_a_file(tmp_path, path):
    network = areaflip.read_network(path)
    areaflip.write_network(areaflip.from_networkx(areaflip.to_networkx(network)), tmp_path / "n")
    assert areaflip.read_network(str(tmp_path / "n")) == network


@given(networks())
def test_any_network_survives_the_round_trip(network):
    assert areaflip.from_networkx(areaflip.to_networkx(network)) == network


def test_an_edited_graph_takes_effect():
    graph = areaflip.to_networkx(areaflip.read_network(COAST))
    graph.edges["kanazawa", "niigata", 0]["capacity_bps"] *= 2
    graph.add_edge("osaka", "tokyo", capacity="100G", delay="3 ms")
    graph.edges["osaka", "kyoto", 0]["delay"] = "7 ms"
    network = areaflip.from_networkx(graph, demands={("gifu", "tokyo"): "1G"})
    links = links_of(network)
    assert (links[0][3], len(network.services)) == (7000, 5)
    assert (links[9][2], links[-1]) == (2 * 10**9, ("osaka", "tokyo", 10**11, 3000))
    graph.remove_node("shizuoka")
    with pytest.raises(areaflip.InputError, match=r'graph: service "factory" names .* "shizuoka"'):
        areaflip.from_networkx(graph)


def test_any_graph_will_do_and_assumptions_are_logged(caplog):
    graph = nx.grid_2d_graph(2, 2).to_directed()
    nx.set_edge_attributes(graph, np.float64(2.5), "capacity")
    demands = {((0, 0), (1, 1)): 40, ((1, 1), (0, 0)): "1 Gbps"}
    network = areaflip.from_networkx(graph, areas=2, capacity_unit="Gbps", demands=demands)
    assert [link.capacity_bps for link in network.links] == [2_500_000_000] * 4
    assert services_of(network) == [("0,0", "1,1", 10**9)]
    assert "Merged the two directions of 4 links" in caplog.messages


@pytest.mark.parametrize("wrong", [{"areas": 2.0}, {"demands": [(0, 1, 5)]}, {"delay_unit": 5}])
def test_a_wrong_argument_is_an_input_error(wrong):
    with pytest.raises(areaflip.InputError, match=next(iter(wrong))):
        areaflip.from_networkx(nx.cycle_graph(4), seed=np.int64(1), **wrong)


def test_a_plan_is_made_stored_and_looked_into(tmp_path):
    areaflip.write_plan(areaflip.make_plan(areaflip.read_network(PAPER_32)), tmp_path / "plan")
    plan = areaflip.read_plan(str(tmp_path / "plan"))
    assert areaflip.routes(plan)["P1"][:3] == ["14", "11", "54"]
    assert areaflip.routes(plan, [1, "3", 6])["P1"][:4] == ["24", "21", "53", "52"]
    assert areaflip.routes(plan, "1,2") == {"P1": None}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"flip": "pointer"}, "flip must be one of 'auto', 'pointers', 'selector', not 'pointer'"),
        ({"scale": 0.5}, "scale must be a whole number"),
        ({"hosts": "P2"}, 'has no service "P2"'),
    ],
)
def test_a_lab_refuses_bad_arguments_before_it_starts(options, words):
    with pytest.raises(areaflip.InputError, match=words):
        areaflip.Lab(areaflip.make_plan(areaflip.read_network(PAPER_32)), **options)


def test_an_argument_of_the_wrong_kind_is_an_input_error(tmp_path):
    plan = areaflip.make_plan(network := areaflip.read_network(PAPER_32))
    for function, *arguments, words in (
        (areaflip.routes, network, "a Plan is needed, not a Network"),
        (areaflip.write_plan, network, tmp_path / "plan", "Try make_plan"),
        (areaflip.to_networkx, plan, "a Network is needed"),
        (areaflip.routes, plan, None, "not None"),
        (areaflip.routes, plan, ["11-54"], 'areas and risks, not link "11-54"'),
    ):
        with pytest.raises(areaflip.InputError, match=words):
            function(*arguments)
