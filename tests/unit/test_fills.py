"""An empty switch is filled in batches, which can be encoded before it calls."""

import gc
from unittest.mock import patch

import pytest

from areaflip.controller import messages as m
from areaflip.controller.framework import choose
from areaflip.controller.openflow.codec import Codec
from areaflip.controller.openflow.versions import Version
from areaflip.controller.openflow.wire import Wire
from areaflip.dataplane.entries import FailoverGroup, FlipMode, Flow, Group, Kind
from areaflip.dataplane.ofctl import entry_text
from areaflip.dataplane.program import BATCH_SIZE, compile_program
from areaflip.formats.network_writer import network_document
from areaflip.recovery.areas.planner import plan_areas
from simulation import Simulation
from support import METRO, RING, network_from, plan_of


@pytest.fixture(scope="module")
def plan():
    """The ring, with so many services that w1 needs several batches."""
    document = network_document(plan_of(RING).network)
    more = {"name": "s", "ends": ["w1", "e2"], "bandwidth": "1 kbps", "count": 200}
    return plan_areas(network_from(**document | {"services": [*document["services"], more]}))


def load_of(plan):
    load = compile_program(plan, [FlipMode.POINTERS]).usual["w1"]
    assert len(load.batches) > 2
    return load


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


@pytest.mark.parametrize("version", Version)
def test_what_was_encoded_ahead_is_the_same_and_is_not_encoded_again(plan, version):
    load, wire = load_of(plan), Wire(codec := Codec(choose("os-ken"), version))
    fills = [m.Fill(batch) for batch in load.batches if batch.is_fixed]
    expected = [wire.encode(fill.as_write()) for fill in fills]
    wire.prepare(load)
    while wire.can_encode_ahead:
        wire.encode_ahead()
    with patch.object(codec, "add", side_effect=AssertionError):
        assert list(map(wire.encode, fills)) == expected


def test_a_plan_that_is_gone_is_not_encoded(plan):
    wire = Wire(codec := Codec(choose("os-ken"), Version.V1_3))
    wire.prepare(load_of(plan))
    gc.collect()
    assert wire.can_encode_ahead
    with patch.object(codec, "add", side_effect=AssertionError):
        while wire.can_encode_ahead:
            wire.encode_ahead()
