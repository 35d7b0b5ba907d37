"""Reading scenarios."""

import shutil

import pytest

from areaflip.cli.sources import load_plan
from areaflip.formats.scenario_file import ScenarioEvent, read_scenario
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError
from support import RING, ROOT, SAMPLES


def test_version_1_opens_whole():
    read = read_scenario(SAMPLES / "scenario-v1.yaml", load_plan)
    assert (read.plan.network.name, read.repeat, read.services, read.captured) == (
        "ring",
        2,
        [0, 4, 5],
        [2, 8],
    )
    assert read.events == [
        ScenarioEvent(0.2, "fail", Failure(2)),
        ScenarioEvent(4, "repair", Failure(2)),
    ]


def test_all_means_what_the_events_before_have_left():
    *_, last = read_scenario(ROOT / "examples" / "storm.yaml", load_plan).events
    assert (last.target.pattern, len(last.target.elements)) == (37, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "events: [{at: 1 s, fail: nroth}]",
            '2: ring has no area, risk, node or link "nroth". Did',
        ),
        ("events: [{at: 1, fail: north}]", '2: event: at: "1" has no unit'),
        ("events: [{at: 1 s, fial: north}]", 'unknown key "fial". Did you mean "fail"'),
        ("events: [{at: 1 s, fail: north, repair: south}]", "needs just one of"),
        ("events:\n- {at: 2 s, fail: north}\n- {at: 1 s, fail: south}", "4: this event is earlier"),
        ("events: [{at: 1 s, fail: n1}, {at: 1 s, fail: s1}]", "has the time of the one above"),
        ("events: [{at: 1 s, repair: north}]", "no earlier event leaves area north to repair"),
        ("events: [{at: 1 s, release: all}]", "leaves anything to release"),
        ("events: [{at: 1 s, freeze: w1}]", "only whole areas can freeze"),
        ("events: [{at: 1 s, drain: w1-w2}]", "drain takes areas and risks"),
        ("events: [{at: 1 s, fail: north, south}]", 'unknown key "south"|"south" has no value'),
        ("events: []", "events is empty"),
        ("services: acros\nevents: [{at: 0, fail: north}]", '2: there is no service "acros". Did'),
        ("pcap: north\nevents: [{at: 0, fail: north}]", "2: pcap takes links"),
        ("repeat: 0\nevents: [{at: 0, fail: north}]", "2: repeat must be greater"),
        ("version: 2\nnew: key", "2: the file has version 2"),
        ("nodes: {}", "this is a network"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, words):
    shutil.copy(RING, tmp_path)
    (tmp_path / "s.yaml").write_text(f"network: ring.yaml\n{text}\n")
    with pytest.raises(InputError, match=words):
        read_scenario(tmp_path / "s.yaml", load_plan)


def test_a_network_that_is_not_there(tmp_path):
    (tmp_path / "s.yaml").write_text("events: [{at: 0, fail: x}]\nnetwork: lost.yaml")
    with pytest.raises(InputError, match=r"s\.yaml:2: there is no file .*lost\.yaml"):
        read_scenario(tmp_path / "s.yaml", load_plan)
