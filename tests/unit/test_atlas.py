"""Where the map puts things, and the loads that it shows."""

import json
import re
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.path import Path

from areaflip.controller.decisions.forecast import Forecast
from areaflip.schemes.delivery import deliver
from areaflip.web.atlas import atlas
from areaflip.web.placing import SPACING, place
from areaflip.web.scene import Scene
from support import COAST, MIXED, PAPER_32, PAPER_96, RING, network_from, plan_of


def regions_holding(drawn, point):
    def rings(region):
        return (
            np.array(re.findall(r"[-\d.]+", ring), float).reshape(-1, 2)
            for ring in region["outline"].split("M")[1:]
        )

    counts = (sum(Path(ring).contains_point(point) for ring in rings(r)) for r in drawn["regions"])
    return [area for area, count in enumerate(counts) if count % 2]


@pytest.mark.parametrize("path", [COAST, MIXED, PAPER_32, PAPER_96, RING], ids=lambda p: p.stem)
def test_each_node_and_each_label_lies_in_its_own_region_alone(path):
    drawn = json.loads(json.dumps(atlas(plan_of(path)), allow_nan=False))
    for node in (switch for switch in drawn["switches"] if switch["area"] is not None):
        assert regions_holding(drawn, node["at"]) == [node["area"]]
    for area, region in enumerate(drawn["regions"]):
        assert regions_holding(drawn, region["label_at"]) == [area]


def test_a_grid_without_coordinates_is_drawn_level():
    network = plan_of(PAPER_96).network
    at = dict(zip(network.dpids, place(network).points, strict=True))
    for one, other in (link.nodes for link in network.links):
        assert sorted(abs(at[one] - at[other])) == pytest.approx([0, SPACING], abs=SPACING / 8)
    assert (at["101"] < at["412"]).all()


def test_coordinates_are_kept_across_the_date_line_and_gaps_in_them_filled():
    places = {"fiji": (-18, 178), "samoa": (-14, -172), "twin": (-14, -172)}
    nodes = {name: {"area": "x", "lat": lat, "lon": lon} for name, (lat, lon) in places.items()}
    links = [{"ends": ["buoy", end]} for end in ("fiji", "samoa")]
    placing = place(network_from(nodes=nodes | {"buoy": {"area": "x"}}, links=links))
    fiji, samoa, twin, buoy = placing.points
    assert (samoa - fiji)[0] / (fiji - samoa)[1] == pytest.approx(
        10 * np.cos(np.radians(15.33)) / 4, rel=0.01
    )
    assert buoy == pytest.approx((fiji + samoa) / 2, abs=1)
    assert 0 < np.hypot(*(twin - samoa)) < SPACING / 4
    assert {"178°E", "180°E", "172°W"} <= {label for _, label in placing.meridians}


@pytest.mark.parametrize("failed", [["north"], ["tunnel"], ["a3-a2"], ["north", "b3"]])
def test_a_links_load_is_that_of_the_routes_drawn_over_it(failed):
    plan = plan_of(MIXED)
    network, state = plan.network, Forecast(plan, plan.network.elements.failure(failed)).state
    scene, delivery = Scene(plan, state), deliver(plan, state)
    loads_bps = {frozenset(map(network.arcs.number.get, link.nodes)): 0 for link in network.links}
    for number, service in enumerate(network.services):
        way = (scene.with_service(number)["service"]["present"] or {}).get("switches", [])
        back = delivery.way(number, 1) if way else ()  # a detour may differ in that direction
        hops = [*pairwise(way), *((network.arcs.tail[a], network.arcs.head[a]) for a in back)]
        for hop in set(map(frozenset, hops)) & loads_bps.keys():
            loads_bps[hop] += service.bandwidth_bps
    shown = scene.with_service(None)
    assert shown["loads_bps"] == list(loads_bps.values())
    assert shown["cut"]
    assert not any(shown["loads_bps"][link] for link in shown["cut"] if link < len(network.links))
