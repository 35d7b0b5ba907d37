"""Routing layers: how they are built and grown, and where their tables send packets."""

import json
import random
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.controller.api.status import status
from areaflip.dataplane import entries as e
from areaflip.model.same_arcs import same_arcs
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.planner import plan_network
from areaflip.pipeline.verify import verify
from areaflip.schemes.base import PlanJob
from areaflip.schemes.layers.growth import grow
from areaflip.schemes.layers.layer_set import layers_of
from areaflip.schemes.layers.planner import build_layers
from areaflip.schemes.layers.settings import LayerSettings, settings_of
from areaflip.schemes.layers.tables import FIRST_LAYER_LABEL
from areaflip.studies.layers.graphs import ATTRIBUTE, PairFailure, barabasi_albert
from areaflip.studies.layers.traffic import layers_for_all_pairs, send
from generate import networks
from simulation import WAIT_TO_RESTORE_S, Simulation
from support import VENDORS, network_from, plan_of, printed, run, with_settings

rngs = st.randoms(use_true_random=True)
both_selections = pytest.mark.parametrize("selection", ["static", "dynamic"])


def graph_of(network):
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from([network.node_index[end] for end in x.nodes] for x in network.links)
    return graph


def biconnected(rng, selection, restoration="none"):
    """A ring with chords in one area, and services between many of its nodes."""
    names = [f"n{n}" for n in range(rng.randint(4, 9))]
    pairs = [*zip(names, names[1:] + names[:1], strict=True)]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(0, 6))]
    ends = rng.sample(list(combinations(names, 2)), 6)
    return network_from(
        nodes={name: {"area": "all", "tags": {"vendor": rng.choice("xyz")}} for name in names},
        links=[{"ends": pair, "delay": f"{rng.randint(0, 3)} ms"} for pair in pairs],
        services=[
            {"name": f"s{n}", "ends": pair, "bandwidth": "1 Mbps", "protection": "layers"}
            for n, pair in enumerate(ends)
        ],
        recovery={
            "restoration": {"scheme": restoration},
            "layers": {"construction": rng.choice(["hub", "attribute", "random"])}
            | {"attribute": "vendor", "overlap": rng.random() < 0.5, "selection": selection},
        },
    )


def vendors(selection, restoration="none", **changes):
    network = plan_of(VENDORS).network
    network = with_settings(
        network, layers={"selection": selection}, restoration={"scheme": restoration}
    )
    return plan_network(replace(network, **changes))


@settings(max_examples=150)
@given(networks(layers=True, most_nodes=12, areas=(1, 3), risks=(0, 0)))
def test_safe_nodes_carry_no_transit_stay_reachable_and_leave_the_rest_joined(network):
    graph, arcs = graph_of(network), network.arcs
    layers = build_layers(network, settings_of(network), range(arcs.nodes))
    cannot = {*nx.articulation_points(graph), *nx.isolates(graph)}
    assert {node for node, home in enumerate(layers.sets.home) if not home} == cannot
    assert set().union(*layers.sets.safe) == set(graph) - cannot
    if not settings_of(network).overlap:
        assert sum(map(len, layers.sets.safe)) == len(graph) - len(cannot)
    for (layer, safe), start, goal in product(enumerate(layers.sets.safe), graph, graph):
        way = layers.path_in(layer, start, goal)
        assert bool(way) == (start != goal and nx.has_path(graph, start, goal))
        assert safe.isdisjoint(arcs.head[arc] for arc in way[:-1])
        assert all(map(arcs.is_link, way))


@pytest.mark.slow
@settings(max_examples=120)
@given(networks(layers=True, areas=(1, 3), risks=(0, 1)))
def test_the_tables_of_any_plan_verify_and_its_file_reads_back(network):
    plan = plan_network(network)
    for mode in e.FlipMode:
        assert verify(plan, compile_tables(plan, mode)).violations == []
    assert plan_bytes(parse_plan(plan_bytes(plan), "plan")) == plan_bytes(plan)


@both_selections
@settings(max_examples=25)
@given(rngs, st.sampled_from(e.FlipMode))
def test_on_a_biconnected_graph_any_one_node_is_fully_recovered_from(selection, rng, mode):
    plan = plan_network(network := biconnected(rng, selection))
    for node in network.node_index:
        world = Simulation(plan, [mode], rng.random()).start().kill([node])
        if selection == "static":
            assert len(world.run(0.5).flips) <= 1
        for service, ways in zip(network.services, world.send_packets(), strict=True):
            assert all(arrives for _, arrives in ways) == (node not in service.ends)


@settings(max_examples=60)
@given(rngs, st.sampled_from(e.FlipMode))
def test_no_set_of_failures_makes_a_packet_loop_and_the_model_knows_its_way(rng, mode):
    plan = plan_network(network := biconnected(rng, "dynamic"))
    world, arcs = Simulation(plan, [mode]).start(), network.arcs
    for link in rng.sample(range(arcs.links), arcs.links):
        world.set_cable(network.cables[link], up=False)
        down = {arcs.leaving[port] for port in world.cut}
        for number, ways in enumerate(world.send_packets()):  # which asserts that each ends
            for lsp, (exits, arrives) in zip(plan.protected_lsp(0, number), ways, strict=True):
                taken = tuple(map(arcs.leaving.get, exits)) if arrives else None
                assert taken == layers_of(plan).rescue(lsp.path, down)


@pytest.mark.parametrize("seed", range(4))
def test_static_selection_takes_one_flip_for_one_vendor_and_goes_back(seed):
    world = Simulation(plan := vendors("static"), seed=seed).start().kill(["b1", "c2"]).run(1)
    told = status(world.controller, 0)
    acme = plan.table_ids[len(plan.patterns) :][
        layers_of(plan).sets.home[plan.network.node_index["b1"]] - 1
    ]
    assert (world.flips, told["recovery_id"], told["ready"]) == ([acme], acme, True)
    assert (told["layers"]["services"], told["layers"]["failed_nodes"]) == (
        ["upper", "middle"],
        ["b1", "c2"],
    )
    assert all(arrives for ways in world.send_packets() for _, arrives in ways)
    assert world.mend().run(WAIT_TO_RESTORE_S + 1).flips == [acme, 0]
    assert world.disagreeing() == []
    assert min(plan.table_ids[len(plan.patterns) :]) == 2 ** len(plan.network.areas)


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_link_or_a_lost_area_is_no_case_for_a_layer(seed):
    world = Simulation(plan := vendors("static"), seed=seed).start()
    assert world.set_cable(plan.network.cables[0], up=False).run(1).flips == []
    assert world.mend().run(3).strike("d").run(1).controller.recovery_id == 8


@both_selections
def test_restoration_then_moves_them_to_guaranteed_routes_if_there_is_room(selection):
    network = plan_of(VENDORS).network
    for capacity_bps, restored in ((10**9, {"upper", "middle"}), (150 * 10**6, set())):
        links = tuple(
            replace(x, capacity_bps=capacity_bps if x.nodes != ("b4", "c4") else capacity_bps // 2)
            for x in network.links
        )
        world = Simulation(vendors(selection, "central", links=links)).start()
        told = status(world.kill(["b1", "c2"]).run(1).controller, 0)
        assert set(told["restoration"]["restored"]) == restored
        assert set(told["layers"]["services"]) == {"upper", "middle"} - restored
        assert all(arrives for ways in world.send_packets() for _, arrives in ways)


@both_selections
@pytest.mark.parametrize("mode", e.FlipMode)
def test_more_services_between_the_same_ends_add_nothing_in_transit(selection, mode):
    network = plan_of(VENDORS).network
    copies = tuple(
        replace(
            s,
            name=f"{s.name}{n}",
            bandwidth_bps=1000,
            access=tuple(a._replace(vlan=n) for a in s.access),
        )
        for n in range(1, 30)
        for s in network.services
    )
    few, many = (compile_tables(vendors(selection, services=copies[:n]), mode) for n in (3, 87))
    assert [few[n].entry_count for n in ("b2", "c3")] == [many[n].entry_count for n in ("b2", "c3")]


def kinds(plan, tables):
    return {violation.kind for violation in verify(plan, tables).violations}


@both_selections
@pytest.mark.parametrize("mode", e.FlipMode)
def test_verify_catches_a_missing_layer_and_a_meter_that_is_too_wide(selection, mode):
    tables = compile_tables(plan := vendors(selection), mode)

    def is_layers(flow):
        return (
            flow.table is e.Table.LABELS
            and flow.match[1:3] >= (e.Match("mpls_label", FIRST_LAYER_LABEL),)
            and not flow.match[2].value
        )

    bare = {
        n: replace(t, flows=tuple(f for f in t.flows if not is_layers(f)))
        for n, t in tables.items()
    }
    assert kinds(plan, bare) == {"layer"}
    wide = tuple(replace(meter, rate_kbps=10**6) for meter in tables["b3"].meters)
    assert kinds(plan, tables | {"b3": replace(tables["b3"], meters=wide)}) == {"policing"}


def test_verify_catches_a_loop_that_takes_several_failures(monkeypatch):
    plan = plan_network(biconnected(random.Random(1), "dynamic"))
    sets = layers_of(plan).sets
    monkeypatch.setattr(type(sets), "escapes", lambda self, _, dead: self._holding[dead])
    assert "loop" in kinds(plan, compile_tables(plan, e.FlipMode.POINTERS))


@pytest.mark.parametrize("construction", ["hub", "attribute", "random"])
def test_growth_changes_only_the_routes_from_and_to_new_nodes(construction):
    small, large = barabasi_albert(20, 1), barabasi_albert(30, 1)
    old = build_layers(small, LayerSettings(construction, ATTRIBUTE), range(20))
    same_arc = same_arcs(small, large)
    new = grow(old, large.arcs, same_arc, range(30))
    graph = graph_of(large)
    for layer, safe in enumerate(new.sets.safe):
        assert {node for node in safe if node < 20} == old.sets.safe[layer]
        for start, goal in product(range(30), repeat=2):
            way = new.path_in(layer, start, goal)
            if max(start, goal) < 20:
                assert way == tuple(map(same_arc.get, old.path_in(layer, start, goal)))
            elif start != goal and all(
                set(graph[n]) & set(range(20)) - safe for n in (start, goal)
            ):
                assert large.arcs.head[way[-1]] == goal
            assert safe.isdisjoint(large.arcs.head[arc] for arc in way[:-1])
    sizes = {
        n: len(safe)
        for n, safe in enumerate(old.sets.safe)
        if n and set(graph[20]) & set(range(20)) - safe
    }
    assert sizes[new.sets.home[20]] == min(sizes.values())


def test_a_new_link_serves_its_own_ends_where_neither_is_safe():
    network = plan_of(VENDORS).network
    chord = replace(
        network.links[0],
        ends=tuple(
            p._replace(switch=n, number=9)
            for p, n in zip(network.links[0].ends, ("a1", "d1"), strict=True)
        ),
    )
    old, new = (
        plan_of(VENDORS),
        plan_network(replace(network, links=(*network.links, chord)), PlanJob(plan_of(VENDORS))),
    )
    ends = {network.node_index[name] for name in ("a1", "d1")}
    for safe, before, after in zip(
        layers_of(new).sets.safe, layers_of(old).tables, layers_of(new).tables, strict=True
    ):
        assert set((after[before != after] >> 1).tolist()) == (
            {24} if safe.isdisjoint(ends) else set()
        )
        assert (before != after).sum() in (0, 2)


def test_plan_tells_of_growth_and_of_a_node_that_cannot_be_isolated(tmp_path):
    run("plan", VENDORS, "-o", tmp_path / "old")
    text = VENDORS.read_text().replace(
        "links:", "  e1: {area: d}\n  e2: {area: d}\nlinks:\n  - {ends: [e1, b1]}"
    )
    (tmp_path / "new.yaml").write_text(text)
    done = run("plan", tmp_path / "new.yaml", "--from", tmp_path / "old", "-o", tmp_path / "new")
    assert "1 node could not be isolated in any layer: e2" in done.stdout
    assert "only safe neighbours for 1 node: e1" in done.stdout
    assert "grown by 12.5%" in done.stderr
    report = json.loads(
        printed("plan", tmp_path / "new", "--from", tmp_path / "new", "--rebuild-layers", "--json")
    )["layers"]
    assert (report["growth"], report["not_isolated"], report["stranded"]) == (0, ["b1", "e2"], [])
    assert "a node, site or link has gone" in printed("plan", VENDORS, "--from", tmp_path / "new")


def test_show_and_export_take_a_layers_id(tmp_path):
    (net := tmp_path / "net.yaml").write_text(VENDORS.read_text().replace("dynamic", "static"))
    acme = next(
        x
        for x in json.loads(printed("show", net, "--layers", "--json"))["layers"]
        if "b1" in x["safe"]
    )
    shown = json.loads(printed("show", net, "--id", acme["recovery_id"], "--json"))
    assert shown["safe"] == acme["safe"] == ["b1", "c2"]
    assert not {"b1", "c2"} & set(shown["services"]["upper"]["path"])
    assert [x.get("guarantee") for x in shown["services"].values()] == ["reachability"] * 2 + [None]
    assert f"ID {acme['recovery_id']}" in printed(
        "export", net, "--id", acme["recovery_id"], "-o", tmp_path / "out"
    )


def test_the_studys_packets_go_as_the_model_says():
    layers = layers_for_all_pairs(network := barabasi_albert(14, 0), LayerSettings())
    arcs, failed = network.arcs, frozenset({0, 5})
    down = arcs.cut_by(arcs.links + node for node in failed)
    pairs = [pair for pair in product(set(range(14)) - failed, repeat=2) if pair[0] != pair[1]]
    ways = [way for pair in pairs if (way := layers.rescue(layers.path_in(0, *pair), down))]
    outcome = send(layers, PairFailure(failed, links_only=False), "dynamic")
    assert outcome[:3] == (len(pairs), len(ways), sum(map(len, ways)))
    assert (
        outcome.on_links == np.bincount([a >> 1 for way in ways for a in way], minlength=arcs.links)
    ).all()


@pytest.mark.parametrize("construction", ["hub", "attribute", "random"])
def test_with_overlap_there_are_as_many_layers_as_were_asked_for(construction):
    settings = LayerSettings(construction, ATTRIBUTE, count=70)
    assert len(layers_for_all_pairs(barabasi_albert(80, 0), settings).sets.safe) == 1 + 70


@both_selections
def test_a_site_keeps_a_node_that_is_not_safe(selection):
    network = network_from(
        nodes={n: {"area": "all", "tags": {"vendor": "x" if n in "cd" else n}} for n in "abcde"},
        links=[{"ends": list(ends)} for ends in ("ab", "bc", "cd", "de", "ea")],
        sites={"shop": {"attach": ["c", "d"]}},
        services=[
            {"name": "s", "ends": ["a", "shop"], "bandwidth": "1 Mbps", "protection": "layers"}
        ],
        recovery={
            "layers": {"attribute": "vendor", "selection": selection},
            "restoration": {"scheme": "none"},
        },
    )
    plan = plan_network(network)
    world = Simulation(plan).start().kill(plan.outcome(0, 0).nodes[-1:]).run(1)
    assert [arrives for _, arrives in world.send_packets()[0]] == [True, True]


def test_new_nodes_join_outward_whatever_their_order_in_the_file():
    def network(nodes, links):
        return network_from(
            nodes={n: {"area": "all"} for n in nodes},
            links=[{"ends": list(x)} for x in links.split()],
        )

    small, large = network("abcd", "ab bc cd da"), network("abcdxyz", "ab bc cd da xy xz ya zc")
    old = build_layers(small, LayerSettings(), range(4))
    new = grow(old, large.arcs, same_arcs(small, large), range(7))
    assert all(new.path_in(0, 4, node) and new.path_in(0, node, 4) for node in range(4))
    assert all(new.sets.home[4:])


def test_layers_are_rebuilt_when_a_node_changes_its_vendor(tmp_path):
    (tmp_path / "new.yaml").write_text(
        VENDORS.read_text().replace("vendor: bolt", "vendor: acme", 1)
    )
    assert "a node's attribute has changed" in printed(
        "plan", tmp_path / "new.yaml", "--from", VENDORS
    )
