"""Checks of what a switch does to a frame. Each returns what it found, or raises what is wrong."""

import time
from collections.abc import Callable
from contextlib import suppress

from areaflip.dataplane import entries as e
from areaflip.probe.bench import BACK, PATIENCE_S, Bench, SwitchPort, Untested, Wrong
from areaflip.probe.channel import Refused
from areaflip.probe.frames import FRAME_BITS, PLAIN, Tags

GROUPS_CHAINED, LABELS_STACKED = 2, 2
"""The most that areaflip's tables need."""

_DEEPEST_CHAIN, _DEEPEST_STACK = 8, 4
_BURST, _METERED_BURST = 40, 14  # frames. The second must fit a limit on packet-ins


def tagged(vlan: int) -> tuple[e.Action, ...]:
    """Actions that send a frame back with a VLAN tag, which shows which entry handled it."""
    return e.PushVlan(), e.SetField("vlan_vid", e.VLAN_PRESENT | vlan), BACK


def tables(bench: Bench) -> str:
    bench.add(bench.flow(mac := bench.new_mac(), BACK))
    bench.expect(mac, PLAIN, when="in table 0, unless another flow of priority 65535 took it")
    for table in list(e.Table)[1:]:
        mac = bench.new_mac()
        bench.add(bench.flow(mac, BACK, table=table), bench.flow(mac, goto=table))
        bench.expect(mac, PLAIN, when=f"in table {table:d}")
    return f"0 to {max(e.Table):d}"


def vlans(bench: Bench) -> str:
    mac = bench.new_mac()

    def on(vlan_vid: int, *actions: e.Action) -> e.Flow:
        return bench.flow(mac, *actions, match=[e.Match("vlan_vid", vlan_vid)])

    retag = e.SetField("vlan_vid", e.VLAN_PRESENT | 7)
    bench.add(on(0, *tagged(5)), on(e.VLAN_PRESENT | 5, retag, BACK))
    bench.add(on(e.VLAN_PRESENT | 7, e.PopVlan(), BACK))
    for sent, wanted in ((None, 5), (5, 7), (7, None)):
        bench.expect(mac, Tags(wanted), Tags(sent))
    return "push, swap, pop"


def mpls(bench: Bench) -> str:
    mac = bench.new_mac()

    def on(label: int, is_bottom: bool, *actions: e.Action) -> e.Flow:
        fields = {"eth_type": e.MPLS, "mpls_label": label, "mpls_bos": int(is_bottom)}
        return bench.flow(mac, *actions, BACK, match=[e.Match(*f) for f in fields.items()])

    bench.add(bench.flow(mac, *_push(100), BACK, match=[e.Match("eth_type", e.IPV4)]))
    bench.add(on(16, False, e.SetField("mpls_label", 17), e.DecMplsTtl()))
    bench.add(on(17, False, e.PopMpls(e.MPLS)), on(100, True, e.PopMpls(e.IPV4)))
    service = (100, 255)
    stacks = (), (service,), ((16, 9), service), ((17, 8), service)
    for step, sent, wanted in (("push", 0, 1), ("swap", 2, 3), ("pop", 3, 1), ("last pop", 1, 0)):
        before, after = (Tags(labels=stacks[place]) for place in (sent, wanted))
        bench.expect(mac, after, before, f"after a {step}")
    return "push, swap, pop, TTL"


def mpls_depth(bench: Bench) -> str:
    def stack(depth: int) -> None:
        labels, mac = range(16, 16 + depth), bench.new_mac()
        pushes = (action for label in labels for action in _push(label))
        bench.add(bench.flow(mac, *pushes, BACK, match=[e.Match("eth_type", e.IPV4)]))
        wanted = Tags(labels=tuple((label, 255) for label in reversed(labels)))
        bench.expect(mac, wanted, when=f"after {depth} pushes")

    return f"{_how_deep(stack, LABELS_STACKED, _DEEPEST_STACK)} labels"


def indirect_groups(bench: Bench) -> str:
    group_id, mac = next(bench.free_ids(e.Kind.GROUP)), bench.new_mac()
    bench.add(e.Group(group_id, tagged(11)), bench.flow(mac, e.ToGroup(group_id)))
    bench.expect(mac, Tags(11))
    bench.change(e.Group(group_id, tagged(12)))
    bench.expect(mac, Tags(12), when="after a change of the group")
    return "changed in place"


def chained_groups(bench: Bench) -> str:
    ids = bench.free_ids(e.Kind.GROUP)

    def chain(depth: int) -> None:
        actions, mac = tagged(depth), bench.new_mac()
        for _ in range(depth):
            bench.add(e.Group(group_id := next(ids), actions))
            actions = (e.ToGroup(group_id),)
        bench.add(bench.flow(mac, *actions))
        bench.expect(mac, Tags(depth), when=f"through {depth} groups")

    return f"{_how_deep(chain, GROUPS_CHAINED, _DEEPEST_CHAIN)} deep"


def fast_failover(bench: Bench) -> str:
    """Without a spare port to take down, this can only watch a port that is down already."""
    ports, ids = bench.ports(), bench.free_ids(e.Kind.GROUP)
    own = _usable_port(bench, ports)

    def watching(first: int, second: int) -> int:
        buckets = e.Bucket(first, tagged(1)), e.Bucket(second, tagged(2))
        group, mac = e.FailoverGroup(next(ids), buckets), bench.new_mac()
        pointer = e.Group(next(ids), (e.ToGroup(group.group_id),))  # as at a head end
        bench.add(group, pointer, bench.flow(mac, e.ToGroup(pointer.group_id)))
        return mac

    other = next((port for port in ports if port.is_live and port != own), own)
    bench.expect(mac := watching(own.number, other.number), Tags(1), when="with both ports up")
    if bench.spare_port and other != own:
        bench.switch_port(own, on=False)
        bench.expect(mac, Tags(2), when=f"with port {own.number} down")
        bench.switch_port(own, on=True)
        for _ in range(5):  # a real link takes seconds to come up
            with suppress(Wrong):
                bench.expect(mac, Tags(1))
                return f"port {own.number} down and up"
        raise Wrong(f"frames did not go back once port {own.number} was up again")
    dead = next((port.number for port in ports if not port.is_live), None)
    try:
        mac = watching(dead or ports[-1].number + 1, own.number)
    except Refused:
        if dead:
            raise
        raise Untested("no port is down. Name one that may be taken down, with --port") from None
    bench.expect(mac, Tags(2), when="with the first port dead")
    return "skips a dead port"


def in_port(bench: Bench) -> str:
    """A frame that leaves is seen only in the port's counter."""
    port, mac = _usable_port(bench, bench.ports()), bench.new_mac()
    bench.add(bench.flow(mac, e.Output(e.IN_PORT), match=[e.Match("in_port", port.number)]))
    idle = bench.frames_sent(port)
    bench.pause(PATIENCE_S / 8)
    if 8 * ((before := bench.frames_sent(port)) - idle) > _BURST / 2:
        raise Untested(f"port {port.number} is too busy to count on. Name a quiet one with --port")
    bench.send(mac, in_port=port.number, copies=_BURST)
    until = time.monotonic() + PATIENCE_S
    while (sent := bench.frames_sent(port) - before) < _BURST:
        if time.monotonic() > until:
            raise Wrong(f"port {port.number} sent {sent} frames, of {_BURST} that came in on it")
        bench.pause(0.05)
    return f"out of port {port.number}"


def meters(bench: Bench) -> str:
    meter = e.Meter(next(bench.free_ids(e.Kind.METER)), rate_kbps=8, burst_kbits=50)
    free, metered = bench.new_mac(), bench.new_mac()
    bench.add(meter, bench.flow(free, BACK), bench.flow(metered, BACK, meter_id=meter.meter_id))
    began_at, everything = time.monotonic(), range(2**32)
    bench.expect(metered, PLAIN, when="within the meter's rate")
    bench.pause(PATIENCE_S / 8)
    bench.send(metered, copies=_METERED_BURST)
    allowed = 1000 * (meter.burst_kbits + meter.rate_kbps * (time.monotonic() - began_at))
    bench.pause(PATIENCE_S / 8)
    bench.send(free, copies=_METERED_BURST)
    if not bench.wait_until(lambda: len(bench.returned(free, everything)) == _METERED_BURST):
        raise Untested("the switch limits its packet-ins, which hides what a meter drops")
    passed = len(bench.returned(metered, everything))
    if passed > min(2 * allowed / FRAME_BITS, _METERED_BURST):
        raise Wrong(f"{passed} frames passed a meter that allows {allowed // FRAME_BITS:.0f}")
    return "cuts a burst"


def selector(bench: Bench) -> str:
    group_id, mac, table = next(bench.free_ids(e.Kind.GROUP)), bench.new_mac(), e.Table.SELECT

    def loading(recovery_id: int) -> e.Group:
        return e.Group(group_id, (e.SetField("metadata", recovery_id), e.Resubmit(table)))

    bench.add(loading(1), bench.flow(mac, e.SetField("reg0", 9), e.ToGroup(group_id)))
    for value in (0, 4):
        match = e.Match("reg0", 9), e.Match("metadata", value, 4)
        bench.add(bench.flow(mac, *tagged(20 + value), match=match, table=table))
    bench.expect(mac, Tags(20))
    bench.expect_listed()
    bench.change(loading(37))
    bench.expect(mac, Tags(24), when="after a flip")
    return "resubmit, reg0"


def _push(label: int) -> tuple[e.Action, ...]:
    return e.PushMpls(), e.SetField("mpls_label", label), e.SetMplsTtl(255)


def _how_deep(attempt: Callable[[int], None], needed: int, most: int) -> str:
    attempt(needed)
    for depth in range(needed + 1, most + 1):
        try:
            attempt(depth)
        except (Refused, Wrong):
            return str(depth - 1)
    return f"{most}+"


def _usable_port(bench: Bench, ports: list[SwitchPort]) -> SwitchPort:
    for port in ports:
        if port.is_live and bench.spare_port in (None, port.number):
            return port
    if not bench.spare_port:
        raise Untested("no port is up")
    exists = any(port.number == bench.spare_port for port in ports)
    raise Wrong(f"--port {bench.spare_port} is {'down' if exists else 'not a port of the switch'}")
