"""Commands to bytes, and replies to reports. All that a flip needs is encoded beforehand.

An xid tells what a message was: our tag, a purpose, and a number. So replies to other apps are
left alone, and an error can name the very entry that the switch refused.
"""

import hashlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from areaflip.controller import messages as m
from areaflip.controller.openflow.codec import Codec, serialize
from areaflip.controller.openflow.error_words import describe_error
from areaflip.dataplane.entries import Entry, FlipMode, Group, Meter
from areaflip.dataplane.ofctl import entry_text
from areaflip.dataplane.tables import SwitchTables, Tables

COOKIE_TAG, COOKIE_TAG_MASK = 0xAF11 << 48, 0xFFFF << 48
"""The top of every cookie of ours. The rest is a digest of the switch's tables, or 0 on the entries
of restored routes."""

_XID_TAG = 0xAF
_NUMBER_BITS = 21
_HEADER = struct.Struct("!BBHI")


class _Purpose(IntEnum):
    BARRIER, QUERY, BUNDLE_TEST, BUNDLE, WIPE, FIXED_ENTRY, VERSION, OVERLAY = range(8)


def _xid(purpose: _Purpose, number: int = 0) -> int:
    return (_XID_TAG << 3 | purpose) << _NUMBER_BITS | number % (1 << _NUMBER_BITS)


@dataclass(frozen=True)
class _Encoded:
    """One switch's tables as bytes. The lists hold one message for each pointer version."""

    cookie: int
    groups_and_meters: bytes
    flows: bytes
    modify: list[bytes]
    modify_in_bundle: list[bytes]


class Wire:
    def __init__(self, codec: Codec, tables: Mapping[FlipMode, Tables]) -> None:
        self._codec, self._tables = codec, tables
        self._encoded: dict[tuple[FlipMode, str], _Encoded] = {}
        self._modify_cache: dict[tuple[int, Group], bytes] = {}  # selectors are alike everywhere
        self._echo = codec.request("OFPEchoRequest", _xid(_Purpose.QUERY))
        self._open = codec.bundle_control("OPEN", _xid(_Purpose.BUNDLE))
        self._commit = codec.bundle_control("COMMIT", _xid(_Purpose.BUNDLE))

    def prepare(self, mode: FlipMode, switch: str) -> _Encoded:
        """Encode a switch's tables, unless that has been done."""
        if (mode, switch) not in self._encoded:
            self._encoded[mode, switch] = self._encode_tables(mode, self._tables[mode][switch])
        return self._encoded[mode, switch]

    def encode(self, switch: str, command: m.Command) -> bytes:
        codec, ofproto = self._codec, self._codec.ofproto
        match command:
            case m.Repoint(mode, versions, bundle):
                encoded = self.prepare(mode, switch)
                messages = encoded.modify_in_bundle if bundle else encoded.modify
                body = b"".join([messages[number] for number in versions])
                return self._open + body + self._commit if bundle else body
            case m.Barrier(serial):
                xid = _xid(_Purpose.BARRIER, serial)
                return _HEADER.pack(ofproto.OFP_VERSION, ofproto.OFPT_BARRIER_REQUEST, 8, xid)
            case m.Echo():
                return self._echo
            case m.Introduce():
                return (
                    codec.request("OFPDescStatsRequest", _xid(_Purpose.QUERY))
                    + codec.bundle_control("OPEN", _xid(_Purpose.BUNDLE_TEST))
                    + codec.bundle_control("DISCARD", _xid(_Purpose.BUNDLE_TEST))
                )
            case m.TakeInventory(mode):
                return self._inventory_requests(mode, switch)
            case m.Wipe(group_ids, meter_ids):
                return self._wipe(group_ids, meter_ids)
            case m.AddGroupsAndMeters(mode, row):
                tables = self._tables[mode][switch]
                return self.prepare(mode, switch).groups_and_meters + b"".join(
                    codec.add(tables.versions[number], 0, _xid(_Purpose.VERSION, number))
                    for number in tables.flip(None, row)
                )
            case m.AddFlows(mode):
                return self.prepare(mode, switch).flows
            case m.Amend():
                return self._amend(command)
            case m.HangUp():
                return b""

    def decode(self, switch: str, mode: FlipMode, message: Any) -> m.Report | None:
        """What a message from a switch means to us, or None if it is meant for another app."""
        kind, xid = type(message).__name__, message.xid
        if kind == "OFPPortStatus":
            deleted = message.reason == self._codec.ofproto.OFPPR_DELETE
            return m.PortStatus(message.desc.port_no, not deleted and self.is_up(message.desc))
        if xid >> _NUMBER_BITS + 3 != _XID_TAG:
            return None
        purpose, number = _Purpose(xid >> _NUMBER_BITS & 7), xid % (1 << _NUMBER_BITS)
        match kind:
            case "OFPBarrierReply" if purpose is _Purpose.BARRIER:
                return m.BarrierReply(number)
            case "OFPEchoReply":
                return m.EchoReply()
            case "OFPDescStatsReply":
                return m.Description(b"Open vSwitch" in message.body.hw_desc)
            case "OFPAggregateStatsReply":
                return m.Inventory(flow_count=message.body.flow_count)
            case "OFPGroupStatsReply":
                return m.Inventory(group_ids=frozenset(group.group_id for group in message.body))
            case "OFPMeterConfigStatsReply":
                return m.Inventory(meter_ids=frozenset(meter.meter_id for meter in message.body))
            case "OFPErrorMsg" | "OFPErrorExperimenterMsg":
                if purpose is _Purpose.BUNDLE_TEST:
                    return m.NoBundles()
                if purpose is _Purpose.OVERLAY:
                    return m.AmendmentRefused(describe_error(self._codec.ofproto, message))
                what = self._subject(self._tables[mode][switch], purpose, number)
                return m.Refusal(f"refused {what}: {describe_error(self._codec.ofproto, message)}")
        return None

    def is_up(self, port: Any) -> bool:
        ofproto = self._codec.ofproto
        return not (port.state & ofproto.OFPPS_LINK_DOWN or port.config & ofproto.OFPPC_PORT_DOWN)

    def _encode_tables(self, mode: FlipMode, tables: SwitchTables) -> _Encoded:
        codec, fixed = self._codec, _fixed_entries(tables)
        versions = list(enumerate(tables.versions))
        for number, group in versions:
            if (number, group) not in self._modify_cache:
                xid = _xid(_Purpose.VERSION, number)
                self._modify_cache[number, group] = serialize(codec.modify(group), xid)
        modify = [self._modify_cache[version] for version in versions]
        digest = hashlib.blake2b("\n".join(map(entry_text, fixed)).encode(), digest_size=6)
        digest.update(b"".join(modify))
        cookie = COOKIE_TAG | int.from_bytes(digest.digest(), "big")
        adds = [
            codec.add(entry, cookie, _xid(_Purpose.FIXED_ENTRY, number))
            for number, entry in enumerate(fixed)
        ]
        first_flow = len(adds) - len(tables.flows)
        bundled = [
            serialize(codec.in_bundle(codec.modify(group)), _xid(_Purpose.VERSION, number))
            for number, group in (versions if mode is FlipMode.POINTERS else [])
        ]
        return _Encoded(
            cookie, b"".join(adds[:first_flow]), b"".join(adds[first_flow:]), modify, bundled
        )

    def _inventory_requests(self, mode: FlipMode, switch: str) -> bytes:
        codec, ofproto, xid = self._codec, self._codec.ofproto, _xid(_Purpose.QUERY)
        requests = codec.request("OFPGroupStatsRequest", xid) + codec.request(
            "OFPAggregateStatsRequest",
            xid,
            flags=0,
            cookie=self.prepare(mode, switch).cookie,
            cookie_mask=2**64 - 1,
            match=codec.parser.OFPMatch(),
            **_everywhere(ofproto),
        )
        if self._tables[mode][switch].meters:  # a switch that needs no meters need not know them
            requests += codec.request("OFPMeterConfigStatsRequest", xid)
        return requests

    def _amend(self, command: m.Amend) -> bytes:
        codec, ofproto, xid = self._codec, self._codec.ofproto, _xid(_Purpose.OVERLAY)
        messages = []
        if command.afresh:
            ours = {"cookie": COOKIE_TAG, "cookie_mask": 2**64 - 1} | _everywhere(ofproto)
            messages.append(codec.request("OFPFlowMod", xid, command=ofproto.OFPFC_DELETE, **ours))
        # An earlier controller may have left a meter, and to add one twice is an error.
        meters = [entry for entry in command.add if isinstance(entry, Meter)]
        messages += [codec.delete(entry, xid) for entry in meters]
        messages += [codec.add(entry, COOKIE_TAG, xid) for entry in command.add]
        return b"".join(messages + [codec.delete(entry, xid) for entry in command.remove])

    def _wipe(self, group_ids: tuple[int, ...], meter_ids: tuple[int, ...]) -> bytes:
        request, ofproto, xid = self._codec.request, self._codec.ofproto, _xid(_Purpose.WIPE)
        ours = {"cookie": COOKIE_TAG, "cookie_mask": COOKIE_TAG_MASK} | _everywhere(ofproto)
        return b"".join(
            [
                request("OFPFlowMod", xid, command=ofproto.OFPFC_DELETE, **ours),
                # Pointers have the lowest IDs, so they go before the groups they point at.
                *(
                    request("OFPGroupMod", xid, command=ofproto.OFPGC_DELETE, group_id=number)
                    for number in group_ids
                ),
                *(
                    request("OFPMeterMod", xid, command=ofproto.OFPMC_DELETE, meter_id=number)
                    for number in meter_ids
                ),
            ]
        )

    @staticmethod
    def _subject(tables: SwitchTables, purpose: _Purpose, number: int) -> str:
        entries = {_Purpose.FIXED_ENTRY: _fixed_entries(tables), _Purpose.VERSION: tables.versions}
        if number < len(entries.get(purpose, ())):
            entry = entries[purpose][number]
            kind = type(entry).__name__.lower().removeprefix("failover")
            return f"the {kind} {entry_text(entry)}"
        subjects = {_Purpose.BUNDLE: "a flip's bundle", _Purpose.WIPE: "to delete old entries"}
        return subjects.get(purpose, "a query")


def _fixed_entries(tables: SwitchTables) -> tuple[Entry, ...]:
    return *tables.groups, *tables.meters, *tables.flows


def _everywhere(ofproto: Any) -> dict[str, int]:
    return {
        "table_id": ofproto.OFPTT_ALL,
        "out_port": ofproto.OFPP_ANY,
        "out_group": ofproto.OFPG_ANY,
    }
