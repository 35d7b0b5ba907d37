"""No edit silently moves a customer's port or VLAN, or renumbers a cable."""

import json
import random
import signal
from dataclasses import replace

import pytest
import yaml

from areaflip.formats.network_file import parse_network, read_network
from areaflip.formats.saving import saved
from areaflip.lab.layout import lay_out
from areaflip.lab.waiting import wait_for
from areaflip.model.errors import InputError
from areaflip.model.renumbering import renumberings
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.planner import plan_network
from areaflip.pipeline.succession import NeedsForce, following, scaled
from controllers import controller
from support import MIXED, SAMPLES, invoked, printed

REGION = SAMPLES / "region.yaml"
TEXT = REGION.read_text()
NEWCOMER = "  - {name: newcomer, ends: [w1, n2], bandwidth: 1 Mbps}\n"


def without(word, text=TEXT):
    return "".join(line for line in text.splitlines(keepends=True) if word not in line)


def network(text, old=None, warn=None):
    return parse_network(text, "net.yaml", warn, old)


def accesses(of):
    return {service.name: service.access for service in of.services}


def after(old, text, force=False, knowing=True):
    """The network that runs next, as it is read back from its plan file."""
    plan = following(old, plan_network(network(text, old if knowing else None)), force)
    return parse_plan(plan_bytes(plan), "next.plan").network


def test_a_deleted_link_renumbers_no_cable_and_gets_its_ports_again():
    old = network(TEXT)
    cut = after(old, without("[n1, n2]"))
    assert set(cut.cables) == set(old.cables) - {old.links[2].ends}
    other = after(cut, without("[n1, n2]").replace("links:\n", "links:\n  - {ends: [n1, e2]}\n"))
    assert other.links[0].ends == (("n1", 3), ("e2", 3))
    assert after(other, TEXT).cables == old.cables


@pytest.mark.parametrize("name", ["video", "bank"])
def test_a_deleted_service_leaves_its_vlan_to_nobody_but_itself(name):
    old = network(TEXT)
    fewer = after(old, without(name))
    more = after(fewer, without(name) + NEWCOMER)
    assert accesses(fewer).items() < accesses(old).items()
    assert more.service("newcomer").access == ((("w1", 2001), 4), (("n2", 2001), 2))
    assert accesses(after(more, TEXT)) == accesses(old)


def test_a_plan_that_was_made_without_the_old_one_cannot_take_a_freed_vlan():
    fewer = after(network(TEXT), without("bank"))
    with pytest.raises(NeedsForce, match='"newcomer" takes w1:2001 VLAN 3 from service "bank"'):
        after(fewer, without("bank") + NEWCOMER, knowing=False)
    stated = without("bank") + NEWCOMER.replace("}", ", vlan: [3, 1]}")
    assert after(fewer, stated).service("newcomer").access[0].vlan == 3


@pytest.mark.parametrize(
    ("text", "knowing", "words"),
    [
        (without("video"), False, '"bank" moves from w1:2001 VLAN 3 and n2:2001 VLAN 1 to w1:2001'),
        (without("[n1, n2]"), False, 'cable "n2-e1" moves from n2:2 and e1:1 to n2:1 and e1:1'),
        (TEXT.replace("50 Mbps", "50 Mbps, vlan: 9"), True, 'service "bank" moves'),
        (TEXT.replace("[w1, n2]", "[w1, n1]"), True, "to w1:2001 VLAN 3 and n1:2001 VLAN 1"),
        (TEXT.replace("[w1, w2]", "[w1, w2], ports: [7, 1]"), True, 'cable "w1-w2" moves'),
        (TEXT.replace("[n1, n2]", "[n1, s2], ports: [2, 9]"), True, 'n1:2 from cable "n1-n2"'),
        (TEXT.replace("name: bank", "name: spy, vlan: [3, 1]"), True, 'from service "bank"'),
        (TEXT + NEWCOMER.replace("}", ", vlan: [2, 7]}"), True, 'from service "video"'),
        (without("[n1, n2]") + NEWCOMER.replace("}", ", ports: [8, 1]}"), True, "n2:1 from cable"),
        (without("bank").replace("[n2, e1]", "[n2, s1], ports: [2001, 9]"), True, "from service"),
    ],
    ids=range(10),
)
def test_whatever_moves_or_takes_a_number_in_use_needs_force(text, knowing, words):
    with pytest.raises(NeedsForce, match=words):
        after(network(TEXT), text, knowing=knowing)
    assert after(network(TEXT), text, force=True, knowing=knowing).name == "region"


@pytest.mark.parametrize("seed", range(20))
def test_no_series_of_edits_gives_a_number_to_two_things(seed):
    rng, document = random.Random(seed), yaml.safe_load(MIXED.read_text())
    document.pop("risks", None)
    old, owners = network(json.dumps(document)), {}
    for step in range(8):
        mine = {dpid: name for name, dpid in old.dpids.items()}
        mine |= {a: s.name for s in old.services for a in s.access}
        mine |= {near: far.switch for near, far in old.far_end.items()}
        assert all(owners.setdefault(number, owner) == owner for number, owner in mine.items())
        nodes = [(f"n{step}", {"area": old.areas[0]}), *document["nodes"].items()]
        document["nodes"] = dict(rng.sample(nodes, len(nodes)))
        service = {"name": f"s{step}", "bandwidth": "1M", "count": rng.randint(1, 3)}
        for key, new in (("links", {}), ("services", service)):
            entries = [*document[key], new | {"ends": rng.sample(sorted(document["nodes"]), 2)}]
            document[key] = rng.sample(entries, len(entries) - rng.randint(0, 1))
        for site in document["sites"].values():
            rng.shuffle(site["attach"])
        new = network(text := json.dumps(document), old)
        assert renumberings(old, new) == []
        assert network(saved(text, "net.json", old)) == new
        old = new


def parallel(*links):
    entries = ", ".join(f"{{ends: [a, b], {link}}}" for link in links)
    start = "defaults: {capacity: 1G, delay: 1 ms}\nnodes: {a: {area: x}, b: {area: x}}"
    return f"{start}\nlinks: [{entries}]"


@pytest.mark.parametrize(
    ("before", "now", "ports", "is_in_doubt"),
    [
        (["delay: 9 ms", "delay: 2 ms"], ["delay: 2 ms"], [2], False),
        (["capacity: 1G", "capacity: 9G"], ["capacity: 9G", "capacity: 1G"], [2, 1], False),
        (["name: p", "name: q"], ["name: q, delay: 5 ms"], [2], False),
        (["delay: 1 ms", "delay: 2 ms"], ["delay: 3 ms", "delay: 4 ms"], [1, 2], False),
        (["delay: 2 ms"], ["delay: 1 ms", "delay: 2 ms"], [2, 1], False),
        (["", ""], ["ports: [2, 2]"], [2], False),
        (["", ""], ["", "ports: [1, 1]"], [2, 1], False),
        (["", ""], [""], [1], True),
    ],
)
def test_parallel_links_are_told_apart(before, now, ports, is_in_doubt):
    old, warnings = network(parallel(*before)), []
    new = network(parallel(*now), old, warnings.append)
    assert ([link.ends[0].number for link in new.links], renumberings(old, new)) == (ports, [])
    assert any("does not tell which" in warning for warning in warnings) == is_in_doubt


def test_a_parallel_link_that_slips_onto_the_ports_of_another_has_moved():
    old, new = network(parallel("delay: 9 ms", "delay: 2 ms")), network(parallel("delay: 2 ms"))
    assert list(map(str, renumberings(old, new))) == [
        'cable "a-b" moves from a:2 and b:2 to a:1 and b:1'
    ]


def test_a_switch_that_is_only_renamed_keeps_its_numbers():
    old = network(TEXT)
    assert after(old, TEXT.replace("n2", "nagano")) == network(TEXT.replace("n2", "nagano"))


def test_a_labs_scale_and_hosts_outlive_a_reload_of_its_file():
    text = TEXT.replace("50 Mbps", "50 Mbps, vlan: 9")
    lab = lay_out(scaled(plan_network(network(text)), 10).network, ["video", "bank"]).network
    new = after(after(lab, text), text + NEWCOMER)
    assert (new.links, new.services[:3]) == (lab.links, lab.services)
    assert new.services[3].bandwidth_bps == 100_000
    assert network(saved(text, "net.yaml", new)) == network(text)


def test_diff_and_plan_from_keep_the_numbers_and_diff_shows_what_a_plan_would_move(tmp_path):
    (new := tmp_path / "new.yaml").write_text(without("video", without("[n1, n2]")))
    shown = printed("diff", REGION, new)
    assert 'planned by itself:\n    cable "n2-e1" moves from n2:2 and e1:1 to n2:1' in shown
    assert "\n! " not in shown
    printed("plan", new, "-o", alone := tmp_path / "alone.plan")
    assert '\n! service "bank" moves from w1:2001 VLAN 3' in printed("diff", REGION, alone)
    moved = json.loads(printed("diff", REGION, alone, "--json"))["renumbered"]
    assert [(each["kind"], each["name"]) for each in moved] == [
        ("cable", "n2-e1"),
        ("service", "bank"),
    ]
    printed("plan", new, "--from", REGION, "-o", kept := tmp_path / "kept.plan")
    assert json.loads(printed("diff", REGION, kept, "--json"))["renumbered"] == []
    printed("save", new, "--from", kept)
    assert read_network(new) == parse_plan(kept.read_bytes(), "").network
    assert "is a plan" in str(invoked("save", kept, "--from", kept).exception)


UNTIDY = """\
# Tōkyō's network
defaults: {capacity: 1G, delay: 1 ms}
nodes:
  NO:    &west {area: 010}   # a comment
  東京: *west
  c:
    area: east  # another
    dpid:

links:
- ends: [NO, 東京]
# between
- {ends: [東京, c], ports: [0005, 5]}
sites: {s: {attach: [NO, c]}}
services:
  -   name: bulk
      ends: [NO, c]
      bandwidth: 1M
      count: 3
  -   {name: one, ends: [s, c], bandwidth: 1M, priority: 2}  # the last
"""
STATED = """\
# Tōkyō's network
defaults: {capacity: 1G, delay: 1 ms}
nodes:
  NO:    &west {area: 010, dpid: 1}   # a comment
  東京: {<<: *west, dpid: 2}
  c:
    area: east  # another
    dpid: 3

links:
- ends: [NO, 東京]
  ports: [1, 1]
# between
- {ends: [東京, c], ports: [0005, 5]}
sites: {s: {attach: [NO, c], dpid: 65537, ports: [[1001, 1001], [1002, 1001]]}}
services:
  -   name: bulk
      ends: [NO, c]
      bandwidth: 1M
      count: 3
      ports: [2001, 2001]
      vlan: [1, 1]
  -   {name: one, ends: [s, c], bandwidth: 1M, priority: 2, ports: [2001, 2001], vlan: [1, 4]}  # the last
"""  # noqa: E501


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_saving_adds_the_numbers_and_changes_nothing_else(newline):
    text, stated = (each.replace("\n", newline) for each in (UNTIDY, STATED))
    assert saved(text, "net.yaml", network(text)) == stated
    assert saved(stated, "net.yaml", network(text)) == stated


@pytest.mark.parametrize(
    "text",
    [
        UNTIDY,
        UNTIDY.replace("\n", "\r\n").rstrip(),
        json.dumps(yaml.load(without("dpid", UNTIDY), yaml.BaseLoader), indent=2),
        UNTIDY.partition("services")[0],
        UNTIDY.partition("services")[0] + "services: []  # none yet\nname: network",
    ],
    ids=["yaml", "windows", "json", "no list", "empty list"],
)
def test_saving_adds_changes_and_removes_services(text):
    first, _, third, one = (old := network(UNTIDY)).services
    added = replace(one, name="a: #😀", access=tuple(a._replace(vlan=9) for a in one.access))
    services = first, third, replace(one, priority=0, max_delay_us=5000), added
    edited = "bulk-1", "bulk-2", "bulk-3", "one", added.name
    running = replace(old, services=services, edited=edited)
    assert network(result := saved(text, "net.yaml", running)) == running
    if text.startswith("{"):
        assert json.loads(result)["services"][-1]["name"] == added.name
    else:
        assert ("# the last" in result) == ("# the last" in text)


def test_saving_refuses_what_it_cannot_write():
    text = "nodes:\n  <<: {a: {area: x}, b: {area: x}}\n"
    with pytest.raises(InputError, match="is left as it is"):
        saved(text.replace("a:", "c:", 1), "net.yaml", network(text))


def running_network(running):
    return parse_plan(running.client.plan(), "").network


def outcome(running, number):
    def report():
        found = running.client.status()["reload"]
        return found and found["number"] == number and found["stage"] != "planning" and found

    return wait_for(report, "the plan to be made", 200)


@pytest.mark.slow
def test_a_controller_keeps_the_numbers_over_a_restart_and_refuses_to_move_them(tmp_path):
    (source := tmp_path / "net.yaml").write_text(TEXT)
    with controller(source, tmp_path, "--framework=os-ken") as running:
        old = running_network(running)
    source.write_text(without("video", without("[n1, n2]")))
    with controller(source, tmp_path, "--framework=os-ken") as running:
        new = running_network(running)
        assert (len(new.services), len(new.links), renumberings(old, new)) == (2, 7, [])
    source.write_text(moved := TEXT.replace("50 Mbps", "50 Mbps, vlan: 9"))
    with controller(source, tmp_path, "--framework=os-ken") as running:
        assert running_network(running) == new
        assert 'service "bank" moves' in running.log.read_text()
        running.process.send_signal(signal.SIGHUP)
        assert 'service "bank" moves' in outcome(running, 1)["error"]
        assert "--force" in outcome(running, running.client.reload(moved.encode()))["error"]
        assert outcome(running, running.client.reload(moved.encode(), True))["stage"] == "making"
