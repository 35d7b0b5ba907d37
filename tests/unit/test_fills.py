"""An empty switch is filled in batches, which can be encoded before it calls."""

import gc
import weakref
from unittest.mock import patch

import pytest

from areaflip.areas.planner import plan_areas
from areaflip.controller import messages as m
from areaflip.controller.decisions.changeover import PATIENCE_S
from areaflip.controller.framework import choose
from areaflip.controller.openflow.codec import Codec
from areaflip.controller.openflow.encoded_entries import EncodedEntries
from areaflip.controller.openflow.versions import Version
from areaflip.controller.openflow.wire import Wires
from areaflip.dataplane.entries import FailoverGroup, FlipMode, Flow, Group, Kind
from areaflip.dataplane.ofctl import entry_text
from areaflip.formats.network_writer import network_document
from areaflip.pipeline.program import BATCH_SIZE, compile_program
from simulation import Simulation
from support import METRO, RING, network_from, plan_of


@pytest.fixture(scope="module")
def plan():
    """The ring, with so many services that w1 needs several batches."""
    document = network_document(plan_of(RING).network)
    more = {"name": "s", "ends": ["w1", "e2"], "bandwidth": "1 kbps", "count": 200}
    return plan_areas(network_from(**document | {"services": [*document["services"], more]}))


@pytest.mark.parametrize("mode", FlipMode)
def test_batches_keep_the_order_and_set_apart_what_depends_on_failures(plan, mode):
    loads = [x for it in (plan, plan_of(METRO)) for x in compile_program(it, [mode]).usual.values()]
    for load in loads:
        keys = list(load.entries)
        assert [key for batch in load.batches for key in batch.entries] == keys
        assert all(keys[batch.first] == next(iter(batch.entries)) for batch in load.batches)
        fixed = {key for batch in load.batches if batch.is_fixed for key in batch.entries}
        assert fixed >= {key for key in keys if key.kind is not Kind.GROUP}
        assert not any(k in load.pointers or type(load.entries[k]) is FailoverGroup for k in fixed)


@pytest.mark.parametrize("room", [0, 1, BATCH_SIZE, 2 * BATCH_SIZE + 7])
def test_a_refusal_names_the_very_entry(plan, room):
    world = Simulation(plan)
    world.switches["w1"].room = room
    flows = [it for it in world.program.usual["w1"].entries.values() if isinstance(it, Flow)]
    error = world.connect_all().deliver().controller.sessions["w1"].error
    assert error == f"refused the flow {entry_text(flows[room])}: its flow table is full"


def test_a_switch_that_returns_in_a_disaster_never_points_the_healthy_way(plan):
    world = Simulation(plan).start()
    world.kill(world.members("north")).run(1)
    switch, tables = world.switches["w1"], world.program.usual["w1"].tables
    right = set(tables.pointer_groups(world.controller.table_row))
    assert right != set(tables.pointer_groups(0))
    switch.entries.clear()
    switch.heard.clear()
    world.connect("w1")
    assert world.run(1).disagreeing() == []
    steps = [step for command in switch.heard for step in getattr(command, "steps", ())]
    assert {entry for _, entry in steps if isinstance(entry, Group)} & set(tables.versions) == right
    assert not any(isinstance(command, m.Repoint) for command in switch.heard)


def test_a_slow_fill_counts_as_progress_in_a_reload(plan):
    world = Simulation(plan).start()
    world.switches["w1"].entries.clear()
    change = world.begin_reload(plan)
    world.connect("w1")
    shadow, began_at = world.controller.sessions["w1"].shadow, world.now
    while not shadow.batches:
        world.deliver_one("w1")
        world.act()
    while shadow.batches:
        assert not change.may_commit(world.controller, world.now)
        shadow.batches.popleft()
        world.now += PATIENCE_S * 0.9
    assert (world.now > began_at + 2 * PATIENCE_S, change.error) == (True, None)


def test_once_the_network_runs_a_turn_has_one_batch(plan):
    world = Simulation(plan).start()
    world.switches["w1"].entries.clear()
    world.connect("w1")
    while not world.controller.sessions["w1"].shadow.batches:
        world.deliver_one("w1")
        world.act()
    world.deliver_one("w1")
    waiting = (shadow := world.controller.sessions["w1"].shadow).waiting
    world.act()
    assert 0 < waiting - shadow.waiting <= BATCH_SIZE


def encode_all(ahead, program, spoken):
    """The number of batches that it took."""
    return sum(iter(lambda: ahead.step(program, spoken), False))


@pytest.mark.parametrize("version", Version)
def test_what_was_encoded_ahead_is_the_same_and_is_not_encoded_again(plan, version):
    program, wires = compile_program(plan, [FlipMode.POINTERS]), Wires(choose("os-ken"))
    fills = [m.Fill(batch) for batch in program.usual["w1"].batches if batch.is_fixed]
    expected = [wires[version].encode(fill.as_write()) for fill in fills]
    assert encode_all(EncodedEntries(wires, version), program, []) > len(fills) > 2
    with patch.object(Codec, "add", side_effect=AssertionError):
        assert list(map(wires[version].encode, fills)) == expected


def test_it_follows_the_plan_and_the_versions_spoken(plan):
    old, new = (compile_program(plan, [FlipMode.POINTERS]) for _ in range(2))
    ahead = EncodedEntries(wires := Wires(choose("os-ken")), Version.V1_5)
    count = encode_all(ahead, old, [Version.V1_3])
    assert (list(wires), encode_all(ahead, old, [])) == ([Version.V1_3], 0)
    assert encode_all(ahead, old, [Version.V1_3, Version.V1_4]) == count
    batch, old = weakref.ref(old.usual["w1"].batches[-1]), None
    assert encode_all(ahead, new, [Version.V1_3]) == count
    gc.collect()
    assert batch() is None
