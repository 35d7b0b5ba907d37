"""Each format, and each quirk of real files, in a small file of its own."""

import json
from collections import Counter

import pytest

from areaflip.areas.planner import plan_areas
from areaflip.formats.network_file import parse_network, read_network
from areaflip.importing.speeds import speed_in
from areaflip.model.errors import InputError
from areaflip.model.network import Port
from importing import FOREIGN, from_text, imported, links_of, services_of, told
from support import run

M, G = 10**6, 10**9
RING = [("Köln", "NO"), ("NO", "010"), ("010", "1e3"), ("1e3", "Köln")]
IN_FIBRE_US = [1782, 1275, 2519, 2282]  # 356, 255, 504 and 456 km


@pytest.mark.parametrize(
    ("name", "delays_us", "has_demands"),
    [
        ("four.gml", IN_FIBRE_US, False),
        ("four.graphml", IN_FIBRE_US, False),
        ("four.txt", IN_FIBRE_US, True),
        ("four.xml", IN_FIBRE_US, True),
        ("four.json", IN_FIBRE_US, True),
        ("links.csv", IN_FIBRE_US, True),
        ("nodes.csv", IN_FIBRE_US, True),
        ("four.graph", [1500] * 4, True),
        ("four.0000.demands", [1500] * 4, True),
    ],
)
def test_every_format_gives_the_same_network(name, delays_us, has_demands):
    result = imported(FOREIGN / name, areas=2)
    network = parse_network(result.text, "four.yaml")
    assert network == result.network
    assert [link.nodes for link in network.links] == RING
    assert [link.capacity_bps for link in network.links] == [10 * G, 2500 * M, 10 * G, 10 * G]
    assert [link.delay_us for link in network.links] == pytest.approx(delays_us, abs=3)
    assert network.nodes[network.node_index["Köln"]].point == (50.94, 6.96)
    assert services_of(network) == has_demands * [("Köln", "010", 300 * M), ("NO", "1e3", 50 * M)]


@pytest.mark.parametrize("name", ["four.gml", "four.xml", "four.txt", "four.json", "four.graph"])
def test_the_format_comes_from_the_content(tmp_path, name):
    (tmp_path / "misnamed.csv").write_bytes((FOREIGN / name).read_bytes())
    assert imported(tmp_path / "misnamed.csv").format == imported(FOREIGN / name).format


def test_rocketfuel_weights_are_never_taken_for_latencies(tmp_path):
    arcs = "Perth,+Australia1 Darwin,+Australia2 {0}\nDarwin,+Australia2 Perth,+Australia1 {0}\n"
    (tmp_path / "weights.intra").write_text(arcs.format(40))
    assert told(imported(tmp_path / "weights.intra"))["no_delay"] == 1
    (tmp_path / "latencies.intra").write_text(arcs.format(15))
    for source in (tmp_path, *tmp_path.iterdir()):
        network = imported(source, areas_from="city").network
        assert links_of(network) == [("Perth,+Australia1", "Darwin,+Australia2", 10 * G, 15_000)]
        assert network.areas == ("Perth, Australia", "Darwin, Australia")


def test_a_rocketfuel_router_map(tmp_path):
    text = (
        "1 @Perth,+Australia + bb (1) &1 -> <2> {-9} =a.example r0\n"
        "2 @Darwin,+Australia (1) -> <1> =b.example r1\n-9 =outside.example r1\n"
    )
    assert links_of(from_text(tmp_path, text).network) == [("1", "2", 10 * G, 1000)]


def gml(nodes, edges):
    nodes = "".join(f"node [ id {number} {rest} ]\n" for number, rest in enumerate(nodes))
    return (
        f"graph [\n{nodes}" + "".join(f"edge [ source {a} target {b} ]\n" for a, b in edges) + "]"
    )


def test_the_quirks_of_the_zoo_are_mended_counted_and_have_flags(tmp_path):
    here, there = "Latitude 10 Longitude 179.5", "Latitude 10 Longitude -179.5"
    nodes = [f'label "A" {here}', f'label "A" {here}', f'label "B" {there}', "", 'label "Isle"']
    text = gml(nodes, [(0, 1), (1, 2), (1, 2), (2, 2), (2, 3)])
    result = from_text(tmp_path, text, areas=2)
    assert sorted(result.network.node_index) == ["3", "A", "A 2", "B", "Isle"]
    assert [link.delay_us for link in result.network.links] == [10, 548, 548, 548]
    assert told(result) == {
        "renamed": 1,
        "unnamed": 1,
        "no_coordinates": 2,
        "self_loops": 1,
        "zero_length": 1,
        "delay_from_distance": 3,
        "no_delay": 1,
        "no_capacity": 4,
        "no_demands": 1,
        "drawn_areas": 2,
        "split_areas": 1,
    }
    assert all(f"# {assumption}\n" in result.text for assumption in result.assumptions)
    chosen = {"names_from": "id", "min_delay_us": 0, "delay_us": 7, "capacity_bps": G}
    network = from_text(tmp_path, text, **chosen).network
    assert links_of(network)[::3] == [("0", "1", G, 0), ("2", "3", G, 7)]


def test_every_flag_that_an_assumption_names_exists():
    help_text = run("import", "--help").stdout
    results = [imported(FOREIGN / name) for name in ("four.gml", "four.txt", "four.graph")]
    flags = " ".join(a.flag or "" for result in results for a in result.assumptions)
    words = {word.strip(",") for word in flags.split() if word.startswith("--")}
    assert len(words) > 8
    assert all(f" {word} " in help_text for word in words)


@pytest.mark.parametrize(
    ("rows", "choice", "expected"),
    [
        ("a,b,1G b,a,2G b,c,1G c,b,1G", "auto", [("a", "b", G), ("b", "c", G)]),
        ("a,b,1G b,a,2G b,c,1G", "auto", [("a", "b", G), ("b", "a", 2 * G), ("b", "c", G)]),
        ("a,b,1G b,a,2G b,c,1G", "merge", [("a", "b", G), ("b", "c", G)]),
        ("a,b,1G b,a,2G", "keep", [("a", "b", G), ("b", "a", 2 * G)]),
        ("a,b,1G a,b,1G b,a,1G b,a,1G", "auto", [("a", "b", G)] * 2),
    ],
)
def test_two_directions_are_one_link_and_true_parallels_stay(tmp_path, rows, choice, expected):
    text = "\n".join(["from,to,capacity", *rows.split()])
    network = from_text(tmp_path, text, directions=choice).network
    assert [link[:3] for link in links_of(network)] == expected


@pytest.mark.parametrize(("choice", "sizes"), [("larger", [7]), ("sum", [12]), ("none", [3, 5, 4])])
def test_repeated_demands_add_up_and_opposite_ones_take_the_larger(tmp_path, choice, sizes):
    text = "from,to\na,b\n\nfrom,to,demand\na,b,3\nb,a,5\na,b,4\na,a,9\nb,a,0"
    network = from_text(tmp_path, text, merge_demands=choice).network
    assert [service.bandwidth_bps for service in network.services] == [n * M for n in sizes]


def test_named_demands_keep_their_names_and_promises(tmp_path):
    text = (
        "from,to\na,b\n\nServices\nName,From,To,Bandwidth,Max delay,Priority\n"
        "web,a,b,1G,0.03s,2\nmail,a,b,5M,,\nbackup,a,b,5M,,"
    )
    found = [
        (s.name, s.max_delay_us, s.priority) for s in from_text(tmp_path, text).network.services
    ]
    assert found == [("web", 30_000, 2), ("mail", None, 0), ("backup", None, 0)]


def test_demands_come_from_a_matrix_in_another_file(tmp_path):
    (tmp_path / "m").write_text(",NO,010,1e3\nNO,0,2,\n010,3,0,1\n1e3,,,0\n")
    network = imported(FOREIGN / "four.gml", demands=tmp_path / "m", demand_unit="1 G").network
    assert services_of(network) == [("NO", "010", 3 * G), ("010", "1e3", G)]


@pytest.mark.parametrize("head", ["Traffic matrix (Gbps)\n,A,B,C", "Gbps,A,B,C"])
def test_a_matrix_can_follow_the_links_and_state_its_unit(tmp_path, head):
    text = f"from,to\nA,B\nB,C\n\n{head}\nA,0,0,2\nB,0,0,0\nC,3,0,0"
    assert services_of(from_text(tmp_path, text).network) == [("A", "C", 3 * G)]


@pytest.mark.parametrize(
    ("words", "speed_bps"),
    [
        *(("2,5 Gbit/s", 2500 * M), ("1 500 Mbps", 1500 * M), ("10 gbps", 10 * G)),
        *(("Primary 2x100G", 200 * G), ("100G x 2", 200 * G), ("OC48/STM16", 2_488_320_000)),
        *(("10 GB/s", None), ("1,000 Mbps", None), ("300 m", None), ("Pink", None)),
    ],
)
def test_a_speed_in_a_label(words, speed_bps):
    assert speed_in(words) == speed_bps


@pytest.mark.parametrize(
    ("chosen", "delay_us"),
    [
        ({}, 9000),
        ({"delay_from": "distance", "length_unit": "1 m"}, 1000),
        ({"delay_from": "Trench (km)"}, 1500),
        ({"delay_from": "rtt", "delay_unit": "0.5 ms"}, 2000),
        ({"delay_from": "none", "delay_us": 7}, 7),
    ],
)
def test_the_source_of_the_delay_can_be_chosen(tmp_path, chosen, delay_us):
    text = "from,to,delay,length,Trench (km),rtt\nx,y,9,200000,300,4"
    result = from_text(tmp_path, text, **chosen)
    assert result.network.links[0].delay_us == delay_us
    assert told(result)["unread_columns"] == 2 - (delay_us in (1500, 2000))


def test_a_graphs_own_units_count_and_yeds_geometry_is_a_drawing(tmp_path):
    nodes = ["graphics [ x 10.5 y 20.25 ]", "graphics [ x 150.5 y 70 ]", "isGroup 1"]
    text = gml(nodes, [(0, "1 capacity 40")]).replace("[", '[ capacity_unit "Gbps"', 1)
    network = from_text(tmp_path, text).network
    assert (len(network.nodes), links_of(network)) == (2, [("0", "1", 40 * G, 1000)])


def test_units_and_assumed_capacity_give_way_to_huge_demands(tmp_path):
    result = from_text(tmp_path, "from,to\na,b\nb,c\n\nfrom,to,demand\na,c,9e6\nb,c,1\na,b,6e3")
    assert services_of(result.network)[0] == ("a", "c", 9 * G)
    result = from_text(tmp_path, "from,to\na,b\nb,c\n\nfrom,to,demand\na,c,30G")
    assert {link.capacity_bps for link in result.network.links} == {100 * G}


@pytest.mark.parametrize(
    ("pairs", "on_earth"),
    [
        ("10.5 50|11 51", True),
        ("10 50|11 51", False),
        ("300.5 50|11 51", False),
        (".1 .2|.3 .4", False),
    ],
)
def test_pixels_are_not_degrees(tmp_path, pairs, on_earth):
    nodes = ["x {} y {}".format(*pair.split()) for pair in pairs.split("|")]
    network = from_text(tmp_path, gml(nodes, [(0, 1)])).network
    assert (network.nodes[0].point is not None, network.links[0].delay_us != 1000) == (
        on_earth,
    ) * 2


def test_a_drawing_can_be_given_a_scale(tmp_path):
    text = gml(["graphics [ x 0 y 100 ]", "graphics [ x 300 y 500 ]"], [(0, 1)])
    assert from_text(tmp_path, text, km_per_unit=2).network.links[0].delay_us == 5000


@pytest.mark.parametrize("key", ["links", "edges"])
@pytest.mark.parametrize("ends", [("a", "b"), (0, 1)], ids=["by-id", "by-position"])
def test_node_link_json_of_any_age(tmp_path, key, ends):
    data = {"links": [], "edges": [], "nodes": [{"id": "a"}, {"id": "b"}]}
    data[key] = [dict(zip(("source", "target"), ends, strict=True), latency=3)]
    assert links_of(from_text(tmp_path, json.dumps(data)).network) == [("a", "b", 10 * G, 3000)]


def test_areas_from_an_attribute():
    result = imported(FOREIGN / "four.gml", areas_from="country")
    areas = {node.name: node.area for node in result.network.nodes}
    assert areas == {"Köln": "West", "1e3": "West", "NO": "North", "010": "North"}
    assert told(result)["no_area"] == 1
    with pytest.raises(InputError, match='Did you mean "Country"'):
        imported(FOREIGN / "four.gml", areas_from="county")


def test_too_many_regions_are_grouped_whole_on_request(tmp_path):
    text = gml([f'Region "r{n // 2}"' for n in range(120)], [(n, n + 1) for n in range(119)])
    with pytest.raises(InputError, match=r"60 values.*--areas N"):
        from_text(tmp_path, text, areas_from="Region")
    nodes = from_text(tmp_path, text, areas_from="Region", areas=6).network.nodes
    assert sorted(Counter(node.area for node in nodes).values()) == [20] * 6
    assert len({(int(node.name) // 2, node.area) for node in nodes}) == 60


def test_a_gravity_matrix_is_seeded_and_fills_the_busiest_link_as_asked():
    def made(seed):
        return imported("topohub:topozoo/Geant2012", gravity=True, services=200, seed=seed)

    assert made(1).text == made(1).text != made(2).text
    network = made(1).network
    assert len({frozenset(service.ends) for service in network.services}) == 200
    plan, loads = plan_areas(network), Counter()
    for index, service in enumerate(network.services):
        loads.update(dict.fromkeys(plan.outcome(0, index).links, service.bandwidth_bps))
    assert max(loads.values()) == pytest.approx(3 * G, rel=0.02)


CUSTOM = """
from mininet.topo import Topo
class Line(Topo):
    def build(self, count=2):
        print("building")
        switches = [self.addSwitch(f"s{n}") for n in range(1, count + 1)]
        self.addLink(self.addHost("h1"), switches[0])
        for one, other in zip(switches, switches[1:]):
            self.addLink(one, other, bw=100, delay="5ms")
topos = {"line": Line}
"""


def test_a_mininet_topology_is_executed_and_keeps_its_wiring(tmp_path):
    (tmp_path / "topo.py").write_text(CUSTOM)
    done = run("import", "topo.py", "--topo", "line,3", "-o", "n.yaml", "--json", cwd=tmp_path)
    assert "is executed" in done.stderr
    assert json.loads(done.stdout)["nodes"] == 3
    network = read_network(tmp_path / "n.yaml")
    assert links_of(network) == [("s1", "s2", 100 * M, 5000), ("s2", "s3", 100 * M, 5000)]
    assert network.links[0].ends == (Port("s1", 2), Port("s2", 1))
    assert network.sites[0].uplinks[0].node == Port("s1", 1)
    assert [network.dpids[f"s{n}"] for n in (1, 2, 3)] == [1, 2, 3]


def test_only_an_import_of_the_file_itself_executes_it(tmp_path):
    (tmp_path / "topo.py").write_text(CUSTOM + "open('ran', 'w')")
    for command in ("check topo.py", "plan topo.py", "import ."):
        assert run(*command.split(), cwd=tmp_path).returncode == 2
    assert not (tmp_path / "ran").exists()


def test_a_mininet_script_starts_no_network(tmp_path):
    start = "from mininet.net import Mininet\nMininet(Line(4)).start()\nraise OSError"
    assert len(from_text(tmp_path, CUSTOM + start).network.nodes) == 4


def test_a_script_in_the_style_of_miniedit_is_read_to_its_start(tmp_path):
    text = """
from mininet.net import Mininet
def network():
    net = Mininet(topo=None, build=False)
    net.addController("c0")
    s1, s2, s3 = (net.addSwitch(name) for name in ("s1", "s2", "s3"))
    net.addLink(s1, s2)
    net.addNAT().configDefault()
    net.addLink(net.get("s2"), net["s3"])
    net.build()
if __name__ == "__main__":
    network()
"""
    links = from_text(tmp_path, text).network.links
    assert [link.nodes for link in links] == [("s1", "s2"), ("s2", "s3")]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("import os; os.system('true')", ":11: the file starts a program"),
        ("print 'old'", ":11: not Python 3"),
        ("1 / 0", ":11: ZeroDivisionError"),
        ("raise SystemExit(0)", ":11: SystemExit"),
        ("topos['other'] = Line", "defines line, other. Choose one with --topo"),
    ],
)
def test_a_faulty_mininet_file_is_explained(tmp_path, more, cause):
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path, CUSTOM + more)


def test_two_commands_lead_to_a_verified_plan(tmp_path):
    done = run("import", FOREIGN / "four.gml", "--gravity", "-o", "n.yaml", cwd=tmp_path)
    assert done.stdout == "n.yaml: 4 nodes, 4 links, 4 areas, 0 sites, 6 services\n"
    done = run("plan", "n.yaml", "-o", "n.plan", "--verify", cwd=tmp_path)
    assert (done.returncode, "Verified 16 patterns" in done.stdout) == (0, True)
    assert "Run: areaflip import" in run("plan", FOREIGN / "four.gml").stderr


def test_an_import_overwrites_none_of_the_files_that_it_read(tmp_path):
    for name in ("nodes.csv", "links.csv"):
        (tmp_path / name).write_bytes((FOREIGN / name).read_bytes())
    assert run("import", "links.csv", "-o", "nodes.csv", cwd=tmp_path).returncode == 2
    assert (tmp_path / "nodes.csv").read_bytes() == (FOREIGN / "nodes.csv").read_bytes()


@pytest.mark.parametrize("source", ["topohub:sndlib/atlantis", "topohub:../../x"])
def test_an_unknown_topohub_name_is_refused_with_an_example(source):
    with pytest.raises(InputError, match="topohub:sndlib/germany50"):
        imported(source)
