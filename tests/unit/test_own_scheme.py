"""Schemes from a user's own files."""

import json
import os
from dataclasses import replace

import pytest
from hypothesis import given, settings

import areaflip
from areaflip.dataplane.entries import FlipMode
from areaflip.formats.schema import json_schema
from areaflip.pipeline.compiler import compile_tables
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.verify import verify
from areaflip.schemes.delivery import deliver
from areaflip.schemes.registry import with_protection
from generate import networks
from simulation import Simulation
from support import BYPASS, METRO, invoked, printed, with_settings

VARIABLE = "AREAFLIP_SCHEMES"


@pytest.fixture(autouse=True)
def with_the_example(monkeypatch):
    monkeypatch.setenv(VARIABLE, str(BYPASS))


@pytest.fixture
def own(tmp_path, monkeypatch, request):
    """Makes the only scheme of one's own from the lines of a class."""

    def write(*lines, name=None):
        file = tmp_path / f"{name or f'own{abs(hash(request.node.name))}'}.py"
        body = "".join(f"    {line}\n" for line in lines)
        file.write_text(
            f"import areaflip\nclass Own(areaflip.DetourScheme):\n{body}SCHEME = Own()\n"
        )
        monkeypatch.setenv(VARIABLE, str(file))

    return write


def metro(**changes):
    network = with_protection(areaflip.read_network(METRO), "bypass")
    return areaflip.make_plan(with_settings(network, bypass=changes))


def detours_of(plan, service):
    forth, _ = plan.protected_lsp(0, plan.network.service_index[service])
    return [plan.network.arcs.names(path) if path else None for path in forth.detours]


def test_its_detours_and_settings_are_planned_and_stored():
    assert detours_of(metro(), "voice") == [
        ["west", "b1", "b2", "a2"],
        ["a1", "b1", "b2", "b3", "a3"],
        ["a2", "b2", "b3", "east"],
        ["a3", "b3", "east"],
    ]
    short = parse_plan(plan_bytes(metro(max_links=2)), "")
    assert detours_of(short, "voice") == [["west", "b1", "a1"], None, None, ["a3", "b3", "east"]]
    assert short.network.settings["bypass"].max_links == 2
    assert "max_links" in json.dumps(json_schema())


@settings(max_examples=40)
@given(networks(layers=True, most_nodes=6))
def test_beside_the_built_in_schemes_its_tables_verify_on_any_network(network):
    services = [replace(s, protection="bypass") for s in network.services[1::2]]
    network = replace(network, services=(*network.services[::2], *services))
    plan = parse_plan(plan_bytes(areaflip.make_plan(network)), "")
    for mode in FlipMode:
        assert verify(plan, compile_tables(plan, mode)).violations == []


def test_the_controller_leaves_a_failure_to_it_and_names_its_tier():
    world = Simulation(metro()).start().kill(["a2"]).run(2)
    counts = deliver(world.plan, world.controller.state()).counts()
    assert (len(world.up()), counts["bypass"], counts["restored"], world.flips) == (4, 4, 0, [])


def test_the_commands_tell_of_it(tmp_path):
    said = printed("plan", METRO, "--protection=bypass", "-o", tmp_path / "p")
    assert "bypass: 3 of 4 working routes are fully protected" in said
    assert "link east-port (topology)" in printed("show", tmp_path / "p")


def test_its_plan_says_what_is_missing_without_it(monkeypatch):
    data = plan_bytes(metro())
    monkeypatch.delenv(VARIABLE)
    with pytest.raises(areaflip.InputError, match=f'p: .* the scheme "bypass". .* in {VARIABLE}'):
        parse_plan(data, "p")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("route[hop : hop + 2]", "is no loopless path"),
        ("['b1', 'a1']", "is no loopless path"),
        ("['west', 'b1']", "is no loopless path"),
        ("['west', 'b1', 'west', 'b1', 'a1']", "is no loopless path"),
        ("[['west']]", "is no loopless path"),
        ("7", "TypeError"),
    ],
)
def test_a_bad_detour_is_reported_with_its_place(own, answer, cause):
    own('name = "own"', "def detour(self, graph, route, hop, settings):", f"    return {answer}")
    error = invoked("plan", METRO, "--protection=own").exception
    assert isinstance(error, areaflip.InputError)
    assert str(error).startswith('scheme "own", from "west" on the route west > a1')
    assert cause in str(error)


@pytest.mark.parametrize(
    ("line", "file", "cause"),
    [
        ('name = "haskin"', None, 'the name "haskin" is taken'),
        ('name = "coverage"', None, 'the name "coverage" is taken'),
        ('name = "My Scheme"', None, "lower-case letters and digits"),
        ("pass", None, "lower-case letters and digits"),
        ('name = "own"; import pydantic; Settings = pydantic.BaseModel', None, "must extend"),
        (
            'name = "own"\n    class Settings(areaflip.DetourScheme.Settings): k: int',
            None,
            "defaults",
        ),
        ("name = (", None, "cannot be imported: SyntaxError"),
        ('name = "own"', "random", 'another module "random"'),
    ],
)
def test_a_bad_file_is_reported(own, line, file, cause):
    own(line, name=file)
    with pytest.raises(areaflip.InputError, match=f"{VARIABLE}: .*{cause}"):
        areaflip.read_network(METRO)


def test_any_setting_is_written_so_that_it_reads_back(own, tmp_path):
    fields = "extra_us: int = 5; tags: tuple[str, ...] = (); strict: bool = False"
    own('name = "own"', f"class Settings(areaflip.DetourScheme.Settings): {fields}")
    values = {"extra_us": 3000, "tags": ("a", "1"), "strict": True}
    network = with_settings(areaflip.read_network(METRO), own=values)
    areaflip.write_network(network, tmp_path / "n")
    assert areaflip.read_network(tmp_path / "n") == network
    assert parse_plan(plan_bytes(areaflip.make_plan(network)), "").network == network


def test_a_missing_file_is_reported(monkeypatch):
    monkeypatch.setenv(VARIABLE, f"{BYPASS}{os.pathsep}nowhere.py")
    with pytest.raises(areaflip.InputError, match=r"nowhere\.py: there is no such Python file"):
        areaflip.read_network(METRO)
