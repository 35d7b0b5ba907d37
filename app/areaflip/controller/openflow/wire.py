"""Encoding commands as bytes, and decoding replies as reports. Flips are encoded in advance.

Each of our xids holds a tag, a purpose and a number. The tag tells our replies from those for other
apps. The number lets an error name the entry that the switch refused.
"""

import struct
from enum import IntEnum
from typing import NamedTuple
from weakref import WeakKeyDictionary

from areaflip.controller import messages as m
from areaflip.controller.framework import Framework
from areaflip.controller.openflow import lldp, oam, statistics
from areaflip.controller.openflow.codec import Codec
from areaflip.controller.openflow.error_words import describe_error
from areaflip.controller.openflow.unpacker import multipart, packet_in
from areaflip.controller.openflow.versions import HEADER, Version
from areaflip.dataplane.entries import CONTROLLER_PORT, Output
from areaflip.dataplane.tables import SwitchTables
from areaflip.pipeline.program import Batch

COOKIE, COOKIE_MASK = 0xAF11 << 48, 0xFFFF << 48
"""A flow is ours if its cookie starts with these bits."""

_XID_TAG = 0xAF


class _Purpose(IntEnum):
    """For MAYBE, an error is harmless, and a reply is ignored unless it is a listing."""

    BARRIER, QUERY, MAYBE, BUNDLE_TEST, FLIP, CLAIM, STEP = range(7)


_SUBJECTS: dict[int, str] = {_Purpose.FLIP: "a flip", _Purpose.CLAIM: "this controller's role"}


def _xid(purpose: _Purpose, number: int = 0) -> int:
    return (_XID_TAG << 3 | purpose) * m.STEP_NUMBERS + number % m.STEP_NUMBERS


class _Flips(NamedTuple):
    """One message for each pointer version."""

    plain: list[bytes]
    in_bundle: list[bytes]


def _queries(codec: Codec) -> dict[type, bytes]:
    """By kind of command. A switch need not have meters or statistics, so asking may fail."""
    query, test = _xid(_Purpose.QUERY), _xid(_Purpose.BUNDLE_TEST)
    empty_bundle = codec.bundle_control("OPEN", test) + codec.bundle_control("DISCARD", test)
    meters = codec.list_meters(_xid(_Purpose.MAYBE))
    return {
        m.Echo: codec.request("OFPEchoRequest", query),
        m.Introduce: codec.request("OFPDescStatsRequest", query) + empty_bundle,
        m.ReadGroups: codec.list_groups(query),
        m.ReadFlows: codec.list_flows(COOKIE, COOKIE_MASK, query) + meters,
        m.CountFlows: codec.count_flows(COOKIE, COOKIE_MASK, query),
        m.ReadPortStats: codec.port_stats(_xid(_Purpose.MAYBE)),
    }


class Wire:
    def __init__(self, codec: Codec) -> None:
        self._codec, self._ofproto = codec, codec.ofproto
        self._flips: WeakKeyDictionary[SwitchTables, _Flips] = WeakKeyDictionary()
        self._fills: WeakKeyDictionary[Batch, bytes] = WeakKeyDictionary()
        self._queries = _queries(codec)
        self._open = codec.bundle_control("OPEN", _xid(_Purpose.FLIP))
        self._commit = codec.bundle_control("COMMIT", _xid(_Purpose.FLIP))
        self._last: tuple[object, _Flips] = None, _Flips([], [])  # selectors are alike everywhere

    def prepare(self, tables: SwitchTables) -> _Flips:
        """Encode a switch's flips, unless that has been done."""
        if tables not in self._flips:
            versions, flips = self._last
            if tables.versions is not versions:
                codec, xid = self._codec, _xid(_Purpose.FLIP)
                bundled = tables.versions if tables.pointers.shape[1] > 1 else ()
                flips = _Flips(
                    [codec.modify(group, xid) for group in tables.versions],
                    [codec.modify_in_bundle(group, xid) for group in bundled],
                )
                self._last = (tables.versions, flips) if tables.versions else self._last
            self._flips[tables] = flips
        return self._flips[tables]

    def has_encoded(self, batch: Batch) -> bool:
        return batch in self._fills

    def encode(self, command: m.Command) -> bytes:
        codec, ofproto = self._codec, self._ofproto
        match command:
            case m.Repoint(tables, versions, bundle):
                flips = self.prepare(tables)
                messages = flips.in_bundle if bundle else flips.plain
                body = b"".join([messages[number] for number in versions])
                return self._open + body + self._commit if bundle else body
            case m.Barrier(serial):
                return self._barrier(_xid(_Purpose.BARRIER, serial))
            case m.Echo() | m.Introduce() | m.ReadGroups() | m.ReadFlows() | m.CountFlows():
                return self._queries[type(command)]
            case m.ReadPortStats():
                return self._queries[m.ReadPortStats]
            case m.ReadMeterStats(meter_id):
                return codec.meter_stats(meter_id, _xid(_Purpose.MAYBE))
            case m.Write():
                return self._write(command)
            case m.Fill(batch):
                return self._fill(batch)
            case m.Claim(master, generation):
                role = ofproto.OFPCR_ROLE_MASTER if master else ofproto.OFPCR_ROLE_SLAVE
                xid = _xid(_Purpose.CLAIM if master else _Purpose.MAYBE)
                return codec.request("OFPRoleRequest", xid, role=role, generation_id=generation)
            case m.SendLldp(dpid, ports):
                xid = _xid(_Purpose.MAYBE)
                return b"".join(
                    codec.packet_out(lldp.frame(dpid, port), CONTROLLER_PORT, (Output(port),), xid)
                    for port in ports
                )
            case m.SendProbe(number, actions, in_port, label):
                frame = oam.frame(number, label)
                return codec.packet_out(frame, in_port, actions, _xid(_Purpose.MAYBE))
            case m.HangUp():
                return b""

    def is_ours(self, message: bytes) -> bool:
        """Whether a message is for `decode`, and not for the framework."""
        ofproto, kind = self._ofproto, message[1]
        if kind == ofproto.OFPT_PACKET_IN:
            frame = packet_in(message)[1]
            return lldp.sender(frame) is not None or oam.number_in(frame) is not None
        is_asked_for = kind not in (ofproto.OFPT_PORT_STATUS, ofproto.OFPT_ECHO_REQUEST)
        return message[4] == _XID_TAG and is_asked_for

    def decode(self, message: bytes) -> m.Report | None:
        """Raises ValueError for a message that is malformed."""
        try:
            return self._decode(message)
        except (IndexError, struct.error) as error:
            raise ValueError("it ends too soon") from error

    def _decode(self, message: bytes) -> m.Report | None:
        ofproto, (_, kind, _, xid) = self._ofproto, HEADER.unpack_from(message)
        purpose, number = xid // m.STEP_NUMBERS & 7, xid % m.STEP_NUMBERS
        match kind:
            case ofproto.OFPT_BARRIER_REPLY if purpose == _Purpose.BARRIER:
                return m.BarrierReply(number)
            case ofproto.OFPT_ECHO_REPLY:
                return m.EchoReply()
            case ofproto.OFPT_MULTIPART_REPLY:
                return self._listing(*multipart(message))
            case ofproto.OFPT_ERROR if purpose == _Purpose.BUNDLE_TEST:
                return m.NoBundles()
            case ofproto.OFPT_ERROR if purpose != _Purpose.MAYBE:
                error = struct.unpack_from("!HH", message, HEADER.size)
                fenced = error in (
                    (ofproto.OFPET_ROLE_REQUEST_FAILED, ofproto.OFPRRFC_STALE),
                    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_IS_SLAVE),
                )
                what = number if purpose == _Purpose.STEP else _SUBJECTS.get(purpose, "a query")
                return m.Refusal(what, describe_error(ofproto, *error), fenced)
            case ofproto.OFPT_PACKET_IN:
                match, frame = packet_in(message)
                if (probe := oam.number_in(frame)) is not None:
                    return m.ProbeArrived(probe)
                _, found, port = match.partition(struct.pack("!I", ofproto.OXM_OF_IN_PORT))
                if found and (sender := lldp.sender(frame)):
                    return m.LldpPacketIn(int.from_bytes(port[:4], "big"), *sender)
        return None

    def _listing(self, kind: int, body: bytes) -> m.Report | None:
        unpacker = self._codec.unpacker
        if kind == self._ofproto.OFPMP_DESC:
            return m.Description(b"Open vSwitch" in body[256:512])
        if kind in statistics.KINDS:
            return statistics.decode(self._codec.version, kind, body)
        if (count := unpacker.flow_count(kind, body)) is not None:
            return m.FlowCount(count)
        return None if (entries := unpacker.entries(kind, body)) is None else m.Listing(entries)

    def _fill(self, batch: Batch) -> bytes:
        if batch not in self._fills:
            self._fills[batch] = self._write(m.Fill(batch).as_write())
        return self._fills[batch]

    def _write(self, command: m.Write) -> bytes:
        """Barriers separate the kinds of entry, or a flow could be added before its group."""
        codec, parts, kind = self._codec, [], None
        first_xid, barrier = _xid(_Purpose.STEP), self._barrier(_xid(_Purpose.MAYBE))
        remove, change = m.Verb.REMOVE, m.Verb.CHANGE
        for number, (verb, entry) in enumerate(command.steps, command.first):
            if kind and kind is not type(entry):
                parts.append(barrier)
            kind, xid = type(entry), first_xid + number % m.STEP_NUMBERS
            if verb is remove:
                parts.append(codec.delete(entry, xid))
            else:
                parts.append(codec.add(entry, COOKIE, xid, verb is change))
        return b"".join(parts)

    def _barrier(self, xid: int) -> bytes:
        ofproto = self._ofproto
        return HEADER.pack(ofproto.OFP_VERSION, ofproto.OFPT_BARRIER_REQUEST, HEADER.size, xid)


class Wires(dict[Version, Wire]):
    """A `Wire` for each OpenFlow version, made on first use."""

    def __init__(self, framework: Framework) -> None:
        super().__init__()
        self._framework = framework

    def __missing__(self, version: Version) -> Wire:
        return self.setdefault(version, Wire(Codec(self._framework, version)))
