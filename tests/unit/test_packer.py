"""Entries are packed to the very bytes that each framework would make of them."""

import subprocess
import sys

import pytest

from support import ROOT

# A framework takes over the process that starts it.
SCRIPT = """
import sys
from areaflip.controller import framework
from areaflip.controller.openflow.codec import Codec, serialize
from areaflip.controller.openflow.versions import Version
from areaflip.pipeline.compiler import compile_tables
from areaflip.dataplane.entries import FlipMode, Group
from support import METRO, RING, plan_of

chosen, count = framework.start(sys.argv[1]), 0
compiled = [compile_tables(plan_of(path), FlipMode.SELECTOR) for path in (RING, METRO)]
switches = [tables for each in compiled for tables in each.values()]

def bucket(number, watch_port, steps):
    actions = list(map(codec._action, steps))
    if version < Version.V1_5:
        return parser.OFPBucket(watch_port=watch_port or 2**32 - 1, actions=actions)
    watch = parser.OFPGroupBucketPropWatch(codec.ofproto.OFPGBPT_WATCH_PORT, watch=watch_port)
    return parser.OFPBucket(number, actions, [watch] if watch_port else [])

def group_mod(group):
    if isinstance(group, Group):
        kind, buckets = 2, [bucket(0, None, group.actions)]
    else:
        kind, buckets = 3, [bucket(number, *each) for number, each in enumerate(group.buckets)]
    return parser.OFPGroupMod(codec.datapath, 1, kind, group.group_id, buckets=buckets)

for version in Version:
    codec = Codec(chosen, version)
    parser = codec.parser
    for flow in (flow for tables in switches for flow in tables.flows):
        steps, actions = [], list(map(codec._action, flow.actions))
        if flow.meter_id and version is Version.V1_5:
            actions.insert(0, parser.OFPActionMeter(flow.meter_id))
        elif flow.meter_id:
            steps.append(parser.OFPInstructionMeter(flow.meter_id))
        steps += [parser.OFPInstructionActions(4, actions)] if actions else []
        steps += [parser.OFPInstructionGotoTable(flow.goto)] if flow.goto else []
        match = {name: (value, mask) if mask else value for name, value, mask in flow.match}
        theirs = parser.OFPFlowMod(
            codec.datapath, 77, 0, flow.table, priority=flow.priority,
            out_port=2**32 - 1, out_group=2**32 - 1,
            match=parser.OFPMatch(**match), instructions=steps,
        )
        assert codec.add(flow, 77, 5) == serialize(theirs, 5), flow
        count += 1
    for group in (group for tables in switches for group in (*tables.groups, *tables.versions)):
        assert codec.add(group, 77, 5, True) == serialize(group_mod(group), 5), group
    wrap = parser.ONFBundleAddMsg if version is Version.V1_3 else parser.OFPBundleAddMsg
    for group in (group for tables in switches for group in tables.versions):
        theirs = wrap(codec.datapath, 0xAF, 1, group_mod(group), [])
        assert codec.modify_in_bundle(group, 5) == serialize(theirs, 5), group
    for meter in (meter for tables in switches for meter in tables.meters):
        bands = [parser.OFPMeterBandDrop(meter.rate_kbps, meter.burst_kbits)]
        theirs = parser.OFPMeterMod(codec.datapath, 0, 13, meter.meter_id, bands)
        assert codec.add(meter, 77, 5) == serialize(theirs, 5), meter
print(count)
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ryu", "os-ken"])
def test_every_entry_of_two_plans_in_each_version(name):
    command = [sys.executable, "-c", SCRIPT, name]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 1500
