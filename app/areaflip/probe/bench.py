"""The switch under test: adding entries beside its own, sending frames in, and undoing it all.

Frames go in by packet-out and come back by packet-in, so the switch needs no cables. Every flow
matches a random source MAC address (``mac``), and so matches no other traffic.
"""

import secrets
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import NamedTuple

from areaflip.controller.openflow.unpacker import items, multipart, packet_in
from areaflip.controller.openflow.versions import Version
from areaflip.dataplane import entries as e
from areaflip.probe import frames
from areaflip.probe.channel import Channel, Refused, Request
from areaflip.probe.frames import PLAIN, Tags

BACK = e.Output(e.CONTROLLER_PORT)
PATIENCE_S = 2.0

_COOKIE, _WHOLE_COOKIE = 0xAF12 << 48, 2**64 - 1
_SOURCE_ADDRESS = "0x80000806"  # the header of the field eth_src
_TOP_PRIORITY = 0xFFFF
_FIRST_GROUP_ID = 0xF00000
_RETRY_S = 0.25


class Wrong(Exception):
    """The switch accepted the entries, but did not handle the frames as they say."""


class Untested(Exception):
    pass


class SwitchPort(NamedTuple):
    number: int
    address: str
    is_off: bool  # by configuration
    is_live: bool


@dataclass
class Changes:
    """The changes to the switch that are not undone yet. They are kept across connections."""

    entries: dict[e.Key, e.Entry] = field(default_factory=dict)
    port_off: SwitchPort | None = None

    def in_words(self) -> list[str]:
        """Describe each change in enough detail to undo it by hand."""
        words = [
            f"flows with the cookie {_COOKIE:#x}/{0xFFFF << 48:#x} in table {key.number:d}"
            if key.kind is e.Kind.FLOW
            else f"{key.kind.name.lower()} {key.number}"
            for key in self.entries
        ]
        port = [f"port {self.port_off.number}, which is down"] if self.port_off else []
        return [*port, *dict.fromkeys(words)]


class Bench:
    def __init__(
        self, channel: Channel, changes: Changes, spare_port: int | None, most: int | None
    ) -> None:
        self.channel, self.codec, self.ofproto = channel, channel.codec, channel.codec.ofproto
        self.spare_port, self.most_entries, self._changes = spare_port, most, changes
        self._cookie, self._serials = _COOKIE | secrets.randbits(48), count()
        self._stuck: set[e.Key] = set()  # left over from earlier checks
        self._macs = count(0x02 << 40 | secrets.randbits(24) << 16)

    def new_mac(self) -> int:
        return next(self._macs)

    def flow(
        self,
        mac: int,
        *actions: e.Action,
        match: Sequence[e.Match] = (),
        table: e.Table = e.Table.PORTS,
        meter_id: int | None = None,
        goto: e.Table | None = None,
    ) -> e.Flow:
        whole = e.Match(_SOURCE_ADDRESS, mac), *match
        return e.Flow(table, _TOP_PRIORITY, whole, actions, meter_id, goto)

    def free_ids(self, kind: e.Kind) -> Iterator[int]:
        """Unused IDs in the controller's range. If the listing fails, `add` finds any clash."""
        try:
            held = {e.key_of(entry).number for entry in self.listed(kind)}
        except Refused:
            held = set()
        return (n for n in count(_FIRST_GROUP_ID if kind is e.Kind.GROUP else 1) if n not in held)

    def listed(self, kind: e.Kind) -> list[e.Entry]:
        """Our flows, or everyone's groups or meters."""
        codec = self.codec
        requests: dict[e.Kind, Request] = {
            e.Kind.FLOW: partial(codec.list_flows, self._cookie, _WHOLE_COOKIE),
            e.Kind.GROUP: codec.list_groups,
            e.Kind.METER: codec.list_meters,
        }
        replies = self.channel.ask(requests[kind])
        with self.channel.parsing():
            parts = [codec.unpacker.entries(*multipart(reply)) for reply in replies]
        return [entry for part in parts for entry in part or ()]

    def expect_listed(self) -> None:
        """Raises Wrong unless the switch lists each added entry as it was written."""
        added = {key: x for key, x in self._changes.entries.items() if key not in self._stuck}
        for kind in {key.kind for key in added}:
            found = {e.key_of(entry): entry for entry in self.listed(kind)}
            for key in (key for key in added if key.kind is kind):
                if key not in found or not e.are_alike(found[key], added[key]):
                    raise Wrong(f"it does not list a {kind.name.lower()} as it was written")

    def flow_count(self, of_all: bool = False) -> int:
        """The number of the probe's flows, or of all flows."""
        cookie = (0, 0) if of_all else (self._cookie, _WHOLE_COOKIE)
        with self.channel.parsing():
            (reply,) = self.channel.ask(partial(self.codec.count_flows, *cookie))
            return self.codec.unpacker.flow_count(*multipart(reply)) or 0

    def add(self, *entries: e.Entry) -> None:
        """Add them one by one, since an entry may refer to an earlier one. Raises Refused."""
        for entry in entries:
            if refusals := self.add_at_once([entry]):
                raise Refused(refusals[0])

    def add_at_once(self, entries: Sequence[e.Entry]) -> dict[int, str]:
        """Returns errors by index. A refused ID may be another app's, so `undo` leaves it."""
        self._changes.entries |= {e.key_of(entry): entry for entry in entries}
        refusals = self.channel.refusals(
            [partial(self.codec.add, x, self._cookie) for x in entries]
        )
        for place in refusals:
            del self._changes.entries[e.key_of(entries[place])]
        return refusals

    def change(self, group: e.Group) -> None:
        self.channel.ask(lambda xid: self.codec.add(group, 0, xid, is_held=True))

    def remove(self, entry: e.Entry) -> None:
        self.channel.ask(partial(self.codec.delete, entry))
        del self._changes.entries[e.key_of(entry)]

    def undo(self) -> None:
        """Remove the newest first, so that no entry goes while another refers to it."""
        changes = self._changes
        if changes.port_off:
            self.switch_port(changes.port_off, on=True)
        for kind in e.Kind:
            keys = [key for key in reversed(changes.entries) if key.kind is kind]
            requests = [partial(self.codec.delete, changes.entries[key]) for key in keys]
            refused = self.channel.refusals(requests)
            for key in (key for place, key in enumerate(keys) if place not in refused):
                del changes.entries[key]
        self._stuck = set(changes.entries)

    def send(
        self, mac: int, tags: Tags = PLAIN, in_port: int = e.CONTROLLER_PORT, copies: int = 1
    ) -> int:
        """Send a frame into the first table. Returns the serial number that all copies carry."""
        frame = frames.build(mac, serial := next(self._serials), tags)
        request = partial(self.codec.packet_out, frame, in_port, (e.Output(e.TABLE_PORT),))
        self.channel.ask(*[request] * copies)
        return serial

    def returned(self, mac: int, serials: range) -> list[Tags]:
        ins = (m for m in self.channel.unasked if m[1] == self.ofproto.OFPT_PACKET_IN)
        parsed = filter(None, (frames.parse(packet_in(message)[1]) for message in ins))
        return [tags for source, serial, tags in parsed if source == mac and serial in serials]

    def wait_until(self, condition: Callable[[], object], patience_s: float = PATIENCE_S) -> bool:
        until = time.monotonic() + patience_s
        while not condition() and self.channel.listen(until):
            pass
        return bool(condition())

    def pause(self, seconds: float) -> None:
        self.wait_until(lambda: False, seconds)

    def expect(self, mac: int, wanted: Tags, sent: Tags = PLAIN, when: str = "") -> None:
        """Raises Wrong unless a frame returns as ``wanted``. Retries, as hardware may lag."""
        until, first = time.monotonic() + PATIENCE_S, self.send(mac, sent)
        since = range(first, 2**32)
        while not self.wait_until(lambda: wanted in self.returned(mac, since), _RETRY_S):
            if time.monotonic() > until:
                got = self.returned(mac, since)
                found = f"came back with {got[-1]}" if got else "did not come back"
                raise Wrong(f"{when}{', ' * bool(when)}a frame {found}. It should have {wanted}")
            self.send(mac, sent)

    def ports(self) -> list[SwitchPort]:
        ofproto, is_1_3 = self.ofproto, self.codec.version is Version.V1_3
        found = []
        with self.channel.parsing():
            for reply in self.channel.request("OFPPortDescStatsRequest"):
                body = multipart(reply)[1]
                old = (body[at : at + 64] for at in range(0, len(body), 64))
                for port in old if is_1_3 else items(body, 4):
                    number, address, config, state = struct.unpack_from("!I4x6s18xII", port)
                    is_off = bool(config & ofproto.OFPPC_PORT_DOWN)
                    is_live = not (is_off or state & ofproto.OFPPS_LINK_DOWN)
                    found.append(SwitchPort(number, address.hex(":"), is_off, is_live))
        return sorted(port for port in found if port.number <= ofproto.OFPP_MAX)

    def frames_sent(self, port: SwitchPort) -> int:
        with self.channel.parsing():
            (reply,) = self.channel.request("OFPPortStatsRequest", flags=0, port_no=port.number)
            layout = "!16xQ" if self.codec.version is Version.V1_3 else "!24xQ"
            return int(struct.unpack_from(layout, multipart(reply)[1])[0])

    def switch_port(self, port: SwitchPort, on: bool) -> None:
        self._changes.port_off, mask = port, self.ofproto.OFPPC_PORT_DOWN
        fields = {"port_no": port.number, "hw_addr": port.address, "mask": mask}
        try:
            self.channel.request("OFPPortMod", config=mask * (not on), **fields)
        except Refused:
            self._changes.port_off = port if on else None
            raise
        self._changes.port_off = None if on else port
