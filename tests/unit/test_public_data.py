"""Public networks import, plan and verify.

TopoHub is installed with the project. AREAFLIP_TEST_DATA names a directory of original files.
"""

import os
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import networkx as nx
import pytest

from areaflip.areas.planner import plan_areas
from areaflip.dataplane.entries import FlipMode
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.verify import verify
from importing import imported, links_of, told
from support import ROOT

pytestmark = pytest.mark.slow

DATA = Path(os.environ.get("AREAFLIP_TEST_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="AREAFLIP_TEST_DATA is not set")


def assert_plans_and_verifies(network):
    """With an even sample of the services, to be quick. benchmarks/public.py takes them all."""
    plan = plan_areas(
        replace(network, services=network.services[:: len(network.services) // 5 + 1])
    )
    assert (plan.choices[0] >= 0).any()
    assert verify(plan, compile_tables(plan, FlipMode.SELECTOR)).violations == []


@pytest.mark.parametrize(("group", "count"), [("sndlib", 26), ("topozoo", 203)])
def test_all_of_topohub(group, count):
    names = [
        path.name.removesuffix(".json")
        for path in files("topohub").joinpath("data", group).iterdir()
    ]
    assert len(names) >= count
    for name in sorted(names):
        network = imported(
            f"topohub:{group}/{name}", gravity=group == "topozoo", services=9
        ).network
        graph = nx.Graph(link.nodes for link in network.links)
        for members in network.domains.nodes.values():
            assert nx.is_connected(graph.subgraph(members)), name
        assert_plans_and_verifies(network)


def test_germany50_has_its_own_demands_in_areas_of_like_size():
    network = imported("topohub:sndlib/germany50").network
    assert (len(network.nodes), len(network.links), len(network.services)) == (50, 88, 662)
    assert sum(service.bandwidth_bps for service in network.services) == 2365 * 10**6
    assert {len(members) for members in network.domains.nodes.values()} <= {5, 6, 7}


def test_topohubs_distances_between_pixels_are_not_believed():
    assert {link.delay_us for link in imported("topohub:sndlib/atlanta").network.links} == {1000}


@needs_data
@pytest.mark.parametrize(
    ("pattern", "nodes", "links", "assumed"),
    [
        ("zoo/Abilene.*", 11, 14, {}),
        ("zoo/Ai3.*", 10, 9, {"no_coordinates": 10}),
        ("zoo/Cogentco.*", 197, 245, {"renamed": 10}),
        ("zoo/Geant2012.*", 40, 61, {"no_coordinates": 3}),
        ("zoo/Interoute.*", 110, 156, {"self_loops": 2}),
        ("zoo/Kdl.*", 754, 899, {"renamed": 116}),
        ("zoo/Ntt.*", 47, 216, {}),
        ("zoo/Sinet.*", 74, 76, {"no_coordinates": 27}),
        ("sndlib/polska.*", 12, 18, {"demand_unit": 66}),
        ("sndlib/atlanta.*", 15, 22, {"flat_coordinates": 15, "merged_demands": 105}),
        ("sndlib/janos-us.*", 26, 42, {"merged_directions": 42}),
        ("sndlib/ta1.*", 24, 55, {"demand_unit": 396}),
        ("sndlib/germany50.*", 50, 88, {"demand_unit": 662}),
        ("rocketfuel/1221/*", 108, 153, {"merged_directions": 153}),
        ("repetita/Abilene.*", 11, 14, {"merged_demands": 55}),
        ("repetita/Geant2012.*", 40, 61, {"merged_directions": 61}),
    ],
)
def test_both_files_of_a_network_agree_with_its_known_counts(pattern, nodes, links, assumed):
    one, other = map(imported, paths := sorted(DATA.glob(pattern)))
    network = one.network
    assert (len(network.nodes), len(network.links)) == (nodes, links)
    assert told(one).items() >= assumed.items()
    assert (network.nodes, network.services) == (other.network.nodes, other.network.services)
    assert sorted(links_of(network)) == sorted(links_of(other.network))
    if not network.services:
        network = imported(paths[0], gravity=True, services=9).network
    assert_plans_and_verifies(network)
