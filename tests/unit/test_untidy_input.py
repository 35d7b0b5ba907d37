"""Files as people save them give the clean result or a clear error, and limits hold."""

import codecs
import json
import re

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from areaflip.formats.network_file import parse_network, read_network
from areaflip.formats.schema import json_schema
from areaflip.model.errors import InputError
from areaflip.model.units import parse_bandwidth, parse_delay
from areaflip.pipeline.plan_file import parse_plan
from importing import FOREIGN, from_text, imported, links_of
from support import COAST, PAPER_96, RING, ROOT, SAMPLES

pytestmark = pytest.mark.slow

WHOLE_FILES = ["four.gml", "four.graphml", "four.txt", "four.xml", "four.json", "four.graph"]
WHOLE_FILES += ["latencies.intra", "links.csv"]
CLEAN = [("Köln", "010", 2_500_000_000, 1500), ("010", "NO", 10**10, 30_000)]


@pytest.mark.parametrize("name", WHOLE_FILES)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: f"\n\n{text}\n\n".encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
    ],
    ids=["crlf", "cr", "bom", "utf-16", "unmarked-utf-16"],
)
def test_any_format_in_any_unicode(tmp_path, name, save):
    text = (FOREIGN / name).read_text()
    assert from_text(tmp_path, save(text)).network == from_text(tmp_path, text).network


@pytest.mark.parametrize("name", ["four.txt", "four.xml", "links.csv"])
def test_a_code_page_is_known_from_the_format_or_asked_for(tmp_path, name):
    data, encoding = (FOREIGN / name).read_text().replace("&#246;", "ö").encode("cp1252"), None
    if name == "links.csv":
        with pytest.raises(InputError, match=r"file:2: byte 0xf6 .* \"--encoding cp1252"):
            from_text(tmp_path, data)
        encoding = "cp1252"
    assert "Köln" in from_text(tmp_path, data, encoding=encoding).network.node_index


@pytest.mark.parametrize(
    "text",
    [
        "source,target,capacity,delay\nKöln,010,2.5 Gbit/s,1.5 ms\n010,NO,10G,0.03s",
        "SOURCE;Target;Capacity (Gbit/s);Delay [ms]\nKöln;010;2,5;1,5\n010;NO;10;30",
        "Our links;;;\nExported on Monday;;;\n;;;\nFrom;To;Gbps;ms\nKöln;010;2,5;1,5\n;;;\n"
        "010;NO;10;30\n;;;",
        "sep=;\nA;B;bw_mbps;latency_us\nKöln;010;2.500,0;1.500\n010;NO;10.000;30.000",
        'src\tdst\tspeed\tunit\tdelay\nKöln\t="010"\t2.5\tGbps\t1.5\n010\tNO\t10 000\tMb/s\t30',
        'Node A, Node Z, Link Speed, km\n Köln , "010", "2,500.0", 300\n010,NO,"10,000",6000,,',
        "id,From City,To City,Total Capacity (Gbps),latency (one way)\n1,Köln,010,2.5,1.5\n"
        "# 2,x,y,1,1\n3,010,NO,10,30\n\nNote:,as of May",
        "Router A,Router B,speed,delay,unit\nKöln,010,2.5G,1500,us\n010,NO,10GE,30,ms\n\n"
        "Name,Country\nKöln,DE\n010,DE\nNO,NO",
    ],
    ids=["units", "semicolons", "titles", "thousands", "tabs", "quotes", "remarks", "nodes-last"],
)
def test_a_table_as_a_spreadsheet_saves_it(tmp_path, text):
    assert links_of(from_text(tmp_path, text).network) == CLEAN


def test_an_ambiguous_number_can_be_settled(tmp_path):
    for mark, delay_us in ((",", 1500), (".", 1_500_000)):
        network = from_text(tmp_path, "a;b;delay\nx;y;1,500", decimal=mark).network
        assert network.links[0].delay_us == delay_us


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b;delay\nx;y;1,500", ':2: delay: "1,500" may have a mark for decimals or for thou'),
        ("a;b;delay\nx;y;1.500", "--decimal"),
        ("a,b,delay\nx,y,1,5", ":2: has 4 cells under 3 headers"),
        ("a,b,capacity\nx,y,10 MB/s", ":2: capacity: .* counts bytes"),
        ("a,b,delay (weeks)\nx,y,1", ':2: delay: .* unknown unit "weeks"'),
        ("a,b,delay\nx,y,soon\ny,z,-1", r'(?s):2: delay: "soon" is not a number.*:3: delay'),
        ("a,b,delay,Delay\nx,y,1,2", ':1: the column "Delay" is given twice'),
        ("name\nx\ny\nz\n\nfrom,to\n1,2", ':7: link names the node "1"'),
        ("a,b\nx,", ':2: "b" is empty'),
        ('a,b\nx,"y\nz,w', ":2: not valid CSV"),
        ("name\nOsaka\nTokyo\n\nfrom,to\nOsaka,Tokio", ':6: link names .* mean "Tokyo"'),
        ("name\nx\nx\n\nfrom,to\nx,x", ':3: the node "x" is given twice'),
        ("name,lat,lon\nx,135,35\ny,1,1\n\nfrom,to\nx,y", ":2: .* Are they swapped"),
        ("name,lat,lon\nx,35,135\ny,1,1", "holds no links"),
        ('{"nodes": [{"id": 1}, {"id": 2}]}', 'neither "links" nor "edges"'),
        ('{"nodes": [],\n"nodes": []}', ':2: "nodes" is given twice'),
        ("graph [\nnode [\nid 1", ':2: the file ends inside this "node"'),
        ("NODES 2\nlabel x y\na 0 0", "promises 2 lines and has 1"),
        ("<graphml>\n<graph>", ":2: not valid XML: .* cut short"),
        ("Dear diary", ":1: this is not GML"),
        ("", "the file is empty"),
        ("PK\x03\x04", "save each sheet as CSV"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path, text)


def test_spellings_of_units():
    rates = [
        "10G",
        "10 Gbit/s",
        "10 gbps",
        "10GbE",
        "10000M",
        "1e10 bit/s",
        "10,0 Gb/s",
        "10 Gbits/sec",
    ]
    assert set(map(parse_bandwidth, rates)) == {10**10}
    assert set(map(parse_delay, ["0.03s", "30ms", "30 msec", "30000 µs", "0,03 s"])) == {30_000}
    with pytest.raises(ValueError, match="decimals or thousands"):
        parse_bandwidth("1,000 Mbps")


def test_one_run_reports_repeated_keys_unknown_keys_and_unknown_names():
    text = RING.read_text().replace("  w2: {area: west}", "  w2: {area: west, area: east}")
    text = text.replace("  n1: {area: north}", "  n1: {area: north, lat: 34,7}")
    text = text.replace("[m1, m2], delay", "[m1, m2], dealy").replace("[o2, e1]", "[o2, e11]")
    with pytest.raises(InputError) as raised:
        parse_network(text.replace("e2], bandwidth", "e2], Bandwidth"), "n")
    for expected in (
        '14: "area" is given twice, first on line 14',
        '15: "7" has no value',
        '32: link names the node "e11"',
        '34: link has the unknown key "dealy". Did you mean "delay"',
        '43: service has the unknown key "Bandwidth". Did you mean "bandwidth"',
    ):
        assert f"n:{expected}" in str(raised.value)


def test_a_known_key_without_a_colon_is_only_empty():
    text = RING.read_text().replace("w1: {area: west}", "w1: {area: west, tags}")
    assert parse_network(text, "n") == read_network(RING)


def entity_bomb(levels):
    lines = [f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, levels)]
    return f'<!DOCTYPE graphml [<!ENTITY e0 "lol">{"".join(lines)}]><graphml a="&e{levels - 1};"/>'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (entity_bomb(12), "entities expand .* AREAFLIP_MAX_EXPANSION"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "notes.txt">]><graphml>&e;</graphml>', "another file"),
        ("<graphml>" * 10**5, "nested more than 32 deep"),
        ("graph [ " * 10**5, "nested more than 32 deep"),
        ('{"nodes": ' + "[" * 10**5, "nested more than 32 deep"),
    ],
    ids=["entities", "external", "xml", "gml", "json"],
)
def test_an_import_stops_at_a_limit(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path, text)


@pytest.mark.parametrize(
    ("variable", "value", "more"),
    [
        ("AREAFLIP_MAX_FILE_MIB", 1, "#" * 2**20),
        ("AREAFLIP_MAX_SERVICES", 10, "  - {name: x, ends: [w1, e1], bandwidth: 1M, count: 9}"),
        ("AREAFLIP_MAX_EXPANSION", 2, "risks: {a: &all {nodes: [w1, e1]}, b: *all}"),
    ],
    ids=["size", "count", "aliases"],
)
def test_a_limit_names_the_variable_that_raises_it(tmp_path, monkeypatch, variable, value, more):
    (tmp_path / "n").write_text(RING.read_text() + more)
    monkeypatch.setenv(variable, str(value))
    with pytest.raises(InputError, match=variable):
        read_network(tmp_path / "n")
    monkeypatch.setenv(variable, str(10 * value))
    assert read_network(tmp_path / "n").name == "ring"


def test_a_plan_that_is_cut_anywhere_says_so():
    data = (SAMPLES / "plan-v2.plan").read_bytes()
    for size in range(1, len(data), 37):
        with pytest.raises(InputError, match="it is cut short"):
            parse_plan(data[:size], "plan")


JUNK = [
    *"[](){}<>:;,.-&#'\"\n\t\0 ",
    *(
        "",
        "-1",
        "0",
        "1e999",
        "9" * 5000,
        "nan",
        "²",
        "٣",
        "&#0;",
        "&#xD800;",
        "\\ud800",
        "null",
        "[]",
    ),
]


@pytest.mark.parametrize("name", [*WHOLE_FILES, "four.0000.demands", "nodes.csv", "demands.csv"])
@settings(max_examples=150)
@given(rng=st.randoms(use_true_random=True))
def test_no_damage_makes_a_reader_raise_anything_but_an_input_error(tmp_path, name, rng):
    for sample in FOREIGN.iterdir():
        (tmp_path / sample.name).write_bytes(sample.read_bytes())
    pieces = re.findall(rb"[\w.]+|.", (FOREIGN / name).read_bytes(), re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        junk = rng.choice([rng.choice(JUNK).encode(), rng.choice(pieces), rng.randbytes(1)])
        start = rng.randrange(len(pieces))
        pieces[start : start + rng.choice([0, 1, 1, 1, 9])] = [junk]
    mark = rng.choice([b""] * 9 + [codecs.BOM_UTF16_LE])
    (tmp_path / name).write_bytes(mark + b"".join(pieces)[: rng.choice([None] * 9 + [start])])
    try:
        result = imported(tmp_path / name)
    except InputError as error:
        message = str(error)
    else:
        assert parse_network(result.text, name) == result.network
        return
    assert message.startswith(str(tmp_path))


def test_the_published_schema_is_current_and_agrees_with_the_reader():
    schema = json.loads((ROOT / "docs" / "network.schema.json").read_text())
    assert schema == json_schema(), "run: areaflip schema > docs/network.schema.json"
    for path in (COAST, PAPER_96, RING, *SAMPLES.glob("network-*.yaml")):
        document = json.loads(json.dumps(yaml.safe_load(path.read_text())))
        jsonschema.validate(document, schema)
    for old, new in (("bandwidth", "bandwith"), ("600 Mbps", "600"), ("lat: 35.5", "lat: 135.5")):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(COAST.read_text().replace(old, new)), schema)
