"""Adding, changing and removing one service."""

import json
import pickle
import random
from dataclasses import replace

import pytest

from areaflip.controller.plans.preparing import Extension, PlanLoader, ServiceEdit
from areaflip.dataplane.entries import FlipMode
from areaflip.formats.network_file import parse_network
from areaflip.formats.saving import saved
from areaflip.formats.service_text import parse_entry, service_in
from areaflip.lab.layout import lay_out
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.plan import Reason
from areaflip.pipeline.audit import audit
from areaflip.pipeline.one_service import DoesNotFit, edited
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.planner import plan_network
from areaflip.pipeline.succession import NeedsForce, following, scaled
from support import COAST, METRO, MIXED, RING, SAMPLES, VENDORS, plan_of

REGION = SAMPLES / "region.yaml"


def edit(plan, name, force=False, **values):
    """Without values it removes the service. The result has been through a plan file."""
    entry = parse_entry(json.dumps(values).encode())
    service = service_in(plan.network, name, entry) if values else None
    return parse_plan(plan_bytes(edited(plan, name, service, force)), "plan")


def lsps(plan, but):
    rows = range(len(plan.patterns))
    return {
        service: [(plan.outcome(r, n), plan.protected_lsp(r, n), plan.held[r, n]) for r in rows]
        for n, service in enumerate(plan.network.services)
        if service.name != but
    }


@pytest.mark.parametrize("path", [REGION, MIXED, METRO, VENDORS], ids=lambda path: path.stem)
def test_no_edit_moves_another_service_or_breaks_a_promise(path):
    plan, rng, done = plan_of(path), random.Random(1), set()
    capacity_bps = min(link.capacity_bps for link in plan.network.links)
    for step in range(14):
        names = list(plan.network.service_index)
        name = rng.choice(names) if step % 2 and names else f"new-{step}"
        values = {
            "bandwidth": f"{capacity_bps // rng.choice([2, 3, 50])} bps",
            "protection": rng.choice(["none", "none", "haskin", "one-to-one", "layers"]),
        }
        if name not in names:
            values["ends"] = rng.sample(sorted(plan.network.dpids), 2)
        try:
            new = edit(plan, name, **({} if step % 4 == 3 else values))
        except DoesNotFit:
            continue
        assert lsps(new, name) == lsps(plan, name)
        assert audit(new, [FlipMode.SELECTOR])[FlipMode.SELECTOR][0].violations == []
        done.add(len(new.network.services) - len(names))
        plan = new
    assert done == {-1, 0, 1}


def test_with_room_to_spare_a_service_gets_the_routes_of_a_fresh_plan():
    values = {"ends": ["office", "s2"], "bandwidth": "1M", "max_delay": "15 ms"}
    new = edit(plan_of(RING), "new", **values)
    assert lsps(new, None) == lsps(plan_network(new.network), None)


def test_a_service_takes_no_room_from_the_recovery_routes_of_others():
    new = edit(plan_of(REGION), "vip", ends=["w2", "e2"], bandwidth="300M", priority=9)
    north = new.row_of(new.network.domains.pattern(["north"]))
    assert new.outcome(0, 3).nodes == ("w2", "s1", "s2", "e2")
    assert (new.outcome(north, 3), new.held[north, 3]) == (Reason.CAPACITY, False)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"bandwidth": "600M"}, '600 Mbps free. On the quickest, link "w1-n1" has 250 Mbps left'),
        ({"max_delay": "2 ms"}, 'the quickest route between "w1" and "e1" takes 3 ms'),
        ({"ends": ["w1", "e11"]}, '^service "new" names the node or site "e11"'),
        ({"bandwidth": "5"}, "unit"),
        ({"bandwith": "5M"}, 'Did you mean "bandwidth"'),
        ({"vlan": 2}, 'w1:2001 VLAN 2 is taken by service "video"'),
        ({"ports": [1, 9]}, 'port 1 of "w1" is taken by the cable'),
        ({"count": 2}, "only for a network file"),
    ],
)
def test_a_service_that_cannot_be_is_refused_with_the_reason(values, words):
    with pytest.raises(AreaflipError, match=words):
        edit(plan_of(REGION), "new", True, **{"ends": ["w1", "e1"], "bandwidth": "1M"} | values)


@pytest.mark.parametrize("data", [b"", b"[]", b"{", b"\xff", b'{"a": 1, "a": 2}'])
def test_what_is_no_entry_is_bad_input(data):
    with pytest.raises(InputError, match="the service"):
        parse_entry(data)


def test_a_change_keeps_what_it_does_not_name_and_moves_a_port_only_by_force():
    old = (plan := plan_of(RING)).network.service("aside")
    new = edit(plan, "aside", bandwidth="5M", max_delay=None).network.service("aside")
    assert new == replace(old, bandwidth_bps=5_000_000, max_delay_us=None)
    with pytest.raises(NeedsForce, match="moves from w2:2001 VLAN 1 and s2:2001 VLAN 1 to"):
        edit(plan, "aside", ends=["w2", "s1"])
    moved = edit(plan, "aside", True, ends=["w2", "s1"]).network.service("aside")
    assert moved.access == (old.access[0], (("s1", 2001), 2))


def test_a_removed_services_vlan_is_not_given_to_the_next():
    new = edit(edit(plan_of(REGION), "bank"), "next", ends=["w1", "n2"], bandwidth="1M")
    assert [access.vlan for access in new.network.service("next").access] == [4, 2]


def test_in_a_lab_a_service_is_scaled_and_keeps_its_hosts():
    plan = scaled(plan_of(REGION), 10)
    plan = replace(plan, network=lay_out(plan.network, ["bank"]).network)
    new = edit(plan, "bank", bandwidth="20M").network.service("bank")
    assert new == replace(plan.network.service("bank"), bandwidth_bps=2_000_000)


@pytest.mark.parametrize(
    ("name", "values"),
    [("bank", {}), ("bank", {"priority": 3}), ("new", {"ends": ["s1", "e2"], "bandwidth": "1M"})],
)
def test_a_reload_does_not_undo_an_edit_unless_forced_or_the_file_has_it(name, values):
    def reloaded(text, force=False):
        return following(
            running, plan_network(parse_network(text, "f", old=running)), force
        ).network

    running, text = edit(plan_of(REGION), name, **values).network, REGION.read_text()
    with pytest.raises(NeedsForce, match=f'the change to service "{name}" is undone'):
        reloaded(text)
    assert reloaded(text, force=True) == plan_of(REGION).network
    agreed = reloaded(saved(text, "f", running))
    assert (agreed, agreed.edited) == (running, ())


def contents(program):
    """All that a controller reads of a program, apart from the order of the flows."""
    rows, overlay = range(len(program.plan.table_ids)), vars(program.overlay)
    return {
        "numbers": program.numbers,
        "keys": {what: (pickle.loads(k.pickled), k.in_tables) for what, k in program.keys.items()},
        **{key: value for key, value in overlay.items() if key != "_arcs"},
        "plan": plan_bytes(program.plan),
    } | {
        (mode, switch): (
            {key: entry for batch in load.batches for key, entry in batch.entries.items()},
            [set(load.tables.pointer_groups(row)) for row in rows],
            (load.tables.behaviour, load.tables.entry_count),
            repr(replace(load, tables=None)),
        )
        for mode, loads in program.loads.items()
        for switch, load in loads.items()
    }


@pytest.mark.parametrize("path", [REGION, RING, METRO, COAST], ids=lambda path: path.stem)
def test_a_service_compiled_alone_gives_the_program_that_a_restart_compiles(path):
    loader, rng, extensions = PlanLoader("", None, list(FlipMode)[::-1]), random.Random(2), 0
    running, network = loader.from_source(None, plan_of(path)), plan_of(path).network
    for step in range(10):
        twin = rng.choice(network.services).ends
        ends = list(twin) if step % 3 == 0 else rng.sample(sorted(network.dpids), 2)
        protection = rng.choice(["none", "none", "haskin", "one-to-one"])
        wish = ServiceEdit(f"n{step}", {"ends": ends, "bandwidth": "9k", "protection": protection})
        if step == 4:
            wish = ServiceEdit(network.services[0].name, None)
        new = replace(loader, keys=running.program.keys).from_edit(running.revision, wish)
        if isinstance(new, Extension):
            new, extensions = new.added_to(running, lambda: None), extensions + 1
        assert new.revision == loader.from_edit(running.revision, wish).revision
        assert contents(new.program) == contents(loader.stored(new.revision).program)
        running = new
    assert extensions == 9
