"""Checks of bundles, roles, listings and sizes. Each returns what it found, or raises why not."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count, islice
from typing import TypeVar

from areaflip.dataplane import entries as e
from areaflip.model.errors import counted
from areaflip.probe.bench import BACK, Bench, Untested, Wrong
from areaflip.probe.channel import Refused
from areaflip.probe.forwarding import tagged
from areaflip.probe.frames import PLAIN, Tags

_NO_GENERATION = 2**64 - 1
_USUAL_ENTRIES, _AT_A_TIME = 10_000, 500

_Entry = TypeVar("_Entry", e.Flow, e.Group, e.Meter)


def bundles(bench: Bench) -> str:
    with _open_bundle(bench) as (macs, _):
        for mac in macs:
            bench.expect(mac, Tags(1), when="before the commit")
        _bundle(bench, "COMMIT")
        for mac in macs:
            bench.expect(mac, Tags(2), when="after the commit")
    return "two groups at once"


def rollback(bench: Bench) -> str:
    with _open_bundle(bench) as (macs, groups):
        bench.remove(groups[1])
        try:
            _bundle(bench, "COMMIT")
        except Refused:
            bench.expect(macs[0], Tags(1), when="after a commit that failed")
            return "nothing half done"
        raise Wrong("it committed a change to a group that was gone")


@contextmanager
def _open_bundle(bench: Bench) -> Iterator[tuple[list[int], list[e.Group]]]:
    """Two flows with a group each, and an open bundle that changes both from VLAN 1 to VLAN 2."""
    codec, macs = bench.codec, [bench.new_mac(), bench.new_mac()]
    groups = [e.Group(n, tagged(1)) for n in islice(bench.free_ids(e.Kind.GROUP), 2)]
    for mac, group in zip(macs, groups, strict=True):
        bench.add(group, bench.flow(mac, e.ToGroup(group.group_id)))
    _bundle(bench, "OPEN")
    try:
        changes = (e.Group(group.group_id, tagged(2)) for group in groups)
        bench.channel.ask(*(partial(codec.modify_in_bundle, change) for change in changes))
        yield macs, groups
    finally:
        with suppress(Refused):
            _bundle(bench, "DISCARD")


def _bundle(bench: Bench, step: str) -> None:
    bench.channel.ask(partial(bench.codec.bundle_control, step))


def roles(bench: Bench) -> str:
    """Use only the switch's present generation ID, so that no running leader loses its role."""

    def claim(name: str, generation: int) -> int:
        role = getattr(bench.ofproto, f"OFPCR_ROLE_{name}")
        with bench.channel.parsing():
            (reply,) = bench.channel.request("OFPRoleRequest", role=role, generation_id=generation)
            granted, latest = struct.unpack_from("!8xI4xQ", reply)
        if name != "NOCHANGE" and granted != role:
            raise Wrong(f"it did not grant the role {name.lower()}")
        return int(latest)

    def must_refuse(what: str, attempt: Callable[[], object]) -> None:
        with suppress(Refused):
            attempt()
            raise Wrong(f"it took {what}")

    generation = 0 if (found := claim("NOCHANGE", 0)) == _NO_GENERATION else found
    try:
        claim("SLAVE", generation)
        must_refuse("a flow from a slave", lambda: bench.add(bench.flow(bench.new_mac(), BACK)))
        must_refuse("a stale generation", lambda: claim("SLAVE", (generation - 1) % 2**64))
        if not generation:
            claim("MASTER", generation)
            bench.add(bench.flow(bench.new_mac(), BACK))
    finally:
        with suppress(Refused):
            claim("EQUAL", 0)
    return "slave, stale ID" if generation else "master, slave, stale ID"


def read_back(bench: Bench) -> str:
    group = e.Group(next(bench.free_ids(e.Kind.GROUP)), tagged(3))
    meter, mac = e.Meter(next(bench.free_ids(e.Kind.METER)), 1000, 100), bench.new_mac()
    label = e.Match("eth_type", e.MPLS), e.Match("mpls_label", 16), e.Match("mpls_bos", 0)
    swap = e.SetField("mpls_label", 17), e.DecMplsTtl(), e.ToGroup(group.group_id)
    bench.add(group, meter, bench.flow(mac, *swap, match=label, meter_id=meter.meter_id))
    bench.add(bench.flow(bench.new_mac(), match=[e.Match("vlan_vid", 0)], goto=e.Table.LABELS))
    bench.expect_listed()
    return "flows, groups, meters"


def flow_capacity(bench: Bench) -> str:
    mac, labels = bench.new_mac(), count(16)

    def flow() -> e.Flow:
        match = e.Match("eth_type", e.MPLS), e.Match("mpls_label", next(labels))
        return bench.flow(mac, BACK, match=match, table=e.Table.LABELS)

    others, most = bench.flow_count(of_all=True), _most_entries(bench)
    bench.add(bench.flow(mac, goto=e.Table.LABELS))
    taken, words = _fill(bench, flow, most)
    held = bench.flow_count() - 1
    if (gone := others + 1 + held - bench.flow_count(of_all=True)) > 0:
        raise Wrong(f"{counted(gone, 'flow')} of others went as the table filled. Does it evict?")
    if held < len(taken):
        raise Wrong(f"it took {len(taken):,} flows without an error, and holds {held:,}")
    tags = Tags(labels=((taken[-1].match[-1].value, 64),))
    bench.expect(mac, tags, tags, "by the last flow")
    return words


def group_capacity(bench: Bench) -> str:
    ids, mac = bench.free_ids(e.Kind.GROUP), bench.new_mac()
    taken, words = _fill(bench, lambda: e.Group(next(ids), (BACK,)), _most_entries(bench))
    bench.add(bench.flow(mac, e.ToGroup(taken[-1].group_id)))
    bench.expect(mac, PLAIN, when="through the last group")
    return words


def meter_capacity(bench: Bench) -> str:
    ids, mac = bench.free_ids(e.Kind.METER), bench.new_mac()
    taken, words = _fill(bench, lambda: e.Meter(next(ids), 1000, 100), _most_entries(bench))
    bench.add(bench.flow(mac, BACK, meter_id=taken[-1].meter_id))
    bench.expect(mac, PLAIN, when="through the last meter")
    return words


def _most_entries(bench: Bench) -> int:
    """A full table may evict other flows, so a switch in use is filled only on request."""
    if bench.most_entries == 0:
        raise Untested("--entries is 0")
    if bench.most_entries is None and bench.flow_count(of_all=True):
        raise Untested("the switch holds other flows. Give --entries to fill it all the same")
    return bench.most_entries or _USUAL_ENTRIES


def _fill(bench: Bench, make: Callable[[], _Entry], most: int) -> tuple[list[_Entry], str]:
    """Adds entries until the switch refuses one. Returns those it took, and how many in words."""
    taken: list[_Entry] = []
    while left := most - len(taken):
        batch = [make() for _ in range(min(left, _AT_A_TIME))]
        refusals = bench.add_at_once(batch)
        taken += (entry for place, entry in enumerate(batch) if place not in refusals)
        if refusals and not taken:
            raise Refused(refusals[0])
        if refusals:
            return taken, f"{len(taken):,}, then full"
    return taken, f"{len(taken):,}+"
