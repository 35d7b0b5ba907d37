"""Reading network files: what is assigned, what is refused, and what stays text."""

import codecs
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.formats.network_file import parse_network, read_network
from areaflip.formats.network_writer import network_document
from areaflip.formats.tidy_yaml import tidy_yaml
from areaflip.model.errors import InputError
from areaflip.model.network import Access, Link, Node, Port, Service, Site, Uplink
from generate import networks
from support import SAMPLES, network_from

SAMPLE = SAMPLES / "network-v1.yaml"
SOUND = """\
nodes:
  Osaka: {area: west}
  Tokyo: {area: east}
links:
  - {ends: [Osaka, Tokyo], capacity: 1 Gbps, delay: 1 ms}
services:
  - {name: web, ends: [Osaka, Tokyo], bandwidth: 1 Mbps}
"""


def test_version_1_reads_whole_with_the_numbers_that_real_cabling_depends_on():
    network = read_network(SAMPLE)
    assert (network.name, network.areas) == ("example", ("west", "north", "east"))
    assert network.nodes == (
        Node("osaka", "west", 2, 34.7, 135.5, {"vendor": "acme"}),
        Node("kanazawa", "north", 1),
        Node("tokyo", "east", 3),
        Node("11", "east", 26),
    )
    assert network.links == (
        Link((Port("osaka", 1), Port("kanazawa", 1)), 10**9, 1200),
        Link((Port("kanazawa", 2), Port("tokyo", 1)), 10**10, 1000),
        Link((Port("osaka", 2), Port("tokyo", 2)), 10**10, 3000),
        Link((Port("osaka", 3), Port("tokyo", 3)), 50 * 10**6, 4000),
        Link((Port("tokyo", 4), Port("11", 1)), 10**10, 1000),
    )
    office = (
        Uplink(Port("office", 1001), Port("osaka", 1001)),
        Uplink(Port("office", 1002), Port("kanazawa", 1001)),
    )
    store = (Uplink(Port("store", 5), Port("11", 6)),)
    assert network.sites == (Site("office", 0x10001, office), Site("store", 77, store))

    def ends(*triples):
        return tuple(Access(Port(switch, port), vlan) for switch, port, vlan in triples)

    assert network.services == (
        Service("web", ends(("office", 2001, 1), ("tokyo", 2001, 1)), 10**8, 20_000, 1),
        Service("raw", ends(("osaka", 9, None), ("tokyo", 9, None)), 10**7, None, 0, "one-to-one"),
        Service("tagged", ends(("store", 7, 30), ("osaka", 9, 40)), 10**7),
        Service("bulk-1", ends(("osaka", 2001, 1), ("tokyo", 2001, 2)), 10**6),
        Service("bulk-2", ends(("osaka", 2001, 2), ("tokyo", 2001, 3)), 10**6),
    )
    assert network.max_failed_areas == 2
    assert network.settings["layers"].attribute == "vendor"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("[Osaka, Tokyo], cap", "[Osaka, Tokio], cap", 5, 'not defined. Did you mean "Tokyo"?'),
        ("Tokyo: {area", "Osaka: {area", 3, '"Osaka" is given twice'),
        ("Tokyo: {area: east}", "Tokyo: {}", 3, 'node "Tokyo" has no "area"'),
        ("bandwidth", "bandwith", 7, 'Did you mean "bandwidth"?'),
        ("1 Mbps", "100", 7, "has no unit"),
        ("1 Mbps", "1 MB/s", 7, "counts bytes"),
        ("1 Mbps", "0 Mbps", 7, "is not between"),
        ("1 Mbps", '"1\\n\\e[0m fast"', 7, r'"1\n\x1b[0m fast" is not'),
        ("nodes:", "name:\xa0x\nnodes:", 2, "no-break space"),
        ("1 ms", "-1 ms", 5, "not a positive number"),
        ("1 ms", "1 mile", 5, 'unknown unit "mile"'),
        ("[Osaka, Tokyo], cap", "[Osaka, Osaka], cap", 5, "at both ends"),
        ("[Osaka, Tokyo], cap", "[Osaka], cap", 5, "needs 2 entries and has 1"),
        ("  Tokyo", "\tTokyo", 3, "not tabs"),
        ("west}\n  Tokyo: {", "west, dpid: 7}\n  Tokyo: {dpid: 7, ", 3, "dpid 7 is taken"),
        ("1 Mbps}", "1 Mbps, count: 2, ports: [5, 5]}", 7, 'Add a "vlan"'),
        ("1 Mbps}", "1 Mbps, vlan: 4095}", 7, "4094"),
        ("1 Mbps}", "1 Mbps, priority: high}", 7, 'a whole number, not "high"'),
        ("links:", "areas: [west]\nlinks:", 3, 'names the area "east"'),
        ("links:", "sites: {Osaka: {attach: [Tokyo]}}\nlinks:", 4, "has the name of a node"),
        ("nodes:", "version: 2\nnodes:", 1, "Upgrade areaflip"),
        ("services:", "---\nservices:", 6, "a second YAML document"),
        (SOUND, "", 1, "the file is empty"),
        (SOUND, "- a list", 1, "must be a mapping"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(old, new, line, cause):
    with pytest.raises(InputError) as raised:
        parse_network(SOUND.replace(old, new), "net.yaml")
    lines = str(raised.value).splitlines()
    assert any(text.startswith(f"net.yaml:{line}: ") and cause in text for text in lines), lines


def test_aliases_cannot_blow_up():
    layers = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="aliases expand"):
        parse_network("\n".join(["l0: &l0 [x]", *layers]), "net.yaml")


@pytest.mark.parametrize(
    "name", ["NO", "010", "1e3", "1.50", "12:30", "null", "2024-01-01", "東京"]
)
def test_a_bare_name_stays_as_it_was_typed(name):
    network = parse_network(SOUND.replace("Tokyo", name).replace(f", {name}]", f", {name} ]"), "n")
    assert network.nodes[1].name == network.services[0].ends[1] == name


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" Gbps", "\xa0Gbps").encode(),
        lambda text: json.dumps(yaml.safe_load(text), indent="\t").encode(),
    ],
    ids=["crlf", "bom", "utf-16", "no-break-space", "json"],
)
def test_other_ways_to_save_a_file_read_the_same(tmp_path, save):
    (tmp_path / "net").write_bytes(save(SAMPLE.read_text()))
    assert read_network(tmp_path / "net") == read_network(SAMPLE)


def test_another_encoding_is_refused_with_its_line(tmp_path):
    (tmp_path / "net").write_bytes(SOUND.replace("Tokyo", "Köln").encode("latin-1"))
    with pytest.raises(InputError, match=r"net:3: byte 0xf6 .* Save the file as UTF-8"):
        read_network(tmp_path / "net")


def test_assumed_values_are_told():
    warnings = []
    parse_network(SOUND.replace(", delay: 1 ms", ""), "net.yaml", warnings.append)
    assert len(warnings) == 1
    assert "assuming 1 ms for 1 link" in warnings[0]


@given(networks())
def test_a_written_network_reads_back_equal(network):
    assert parse_network(json.dumps(network_document(network)), "net.json") == network


@given(st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1).filter(str.strip))
def test_any_name_survives_writing(name):
    network = network_from(name=name, nodes={name: {"area": name}})
    document = {key: value for key, value in network_document(network).items() if value}
    assert parse_network(tidy_yaml(document, [name]), "net.yaml") == network


@settings(max_examples=500)
@given(st.randoms(use_true_random=True))
def test_no_damage_to_a_file_gives_anything_but_a_placed_error(rng):
    text = SAMPLE.read_text()
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text))
        junk = rng.choice(
            ["", *"[]{}:,-&*!#'\"\n\t\0", "99999999999999999999", "~", ".inf", "<<: "]
        )
        text = text[:start] + junk + text[start + rng.randint(0, 8) :]
    try:
        parse_network(text, "net.yaml")
    except InputError as error:
        _, line, _ = str(error).split(":", 2)
        assert 1 <= int(line) <= text.count("\n") + 2
