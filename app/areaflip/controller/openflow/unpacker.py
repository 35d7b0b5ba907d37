"""Decoding the entries that a switch lists. Raises ValueError, IndexError or struct.error."""

import struct
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from areaflip.controller.openflow.packer import HAS_MASK
from areaflip.controller.openflow.versions import Version
from areaflip.dataplane import entries as e

UNREADABLE = (e.SetField("unreadable", 0),)
"""Stands for actions that areaflip never writes, so that the entry equals none of ours."""

_FIELDS = "in_port", "eth_type", "vlan_vid", "mpls_label", "mpls_bos", "metadata", "reg0"
_FLOW = struct.Struct("!2xB9xHI32xH")  # table, priority, both timeouts, and the match's length
_FLOW_1_5 = struct.Struct("!4xBxHI14xH")
_GROUP, _BUCKET, _METER = struct.Struct("!2xBxI"), struct.Struct("!4xI8x"), struct.Struct("!2xHI")
_GROUP_1_5, _BUCKET_1_5 = struct.Struct("!2xBxIH6x"), struct.Struct("!2xH4x")
_BAND, _WORD = struct.Struct("!H2xII4x"), struct.Struct("!H2xI")
_METER_INSTRUCTION, _METER_LISTING = 6, 10  # 1.5 retired one name and changed the other
_FLOW_COUNT_FIELD = bytes.fromhex("80020604")  # of the statistics that 1.5 gives as fields
_PACKET_IN_MATCH_AT = 24
_WIDE_REGISTER = "0x80010008"  # in 1.5, Open vSwitch lists reg0 as the upper half of this


def items(data: bytes, length_at: int, padded: bool = False) -> Iterator[bytes]:
    """Split a list whose items state their length. If ``padded``, each is padded to 8 bytes."""
    start = 0
    while start < len(data):
        length = int.from_bytes(data[start + length_at : start + length_at + 2], "big")
        if length < 4 or start + length > len(data):
            raise ValueError("a length in it is wrong")
        yield data[start : start + length]
        start += length + (-length % 8 if padded else 0)


def multipart(reply: bytes) -> tuple[int, bytes]:
    """The kind and the body of a multipart reply."""
    return int.from_bytes(reply[8:10], "big"), reply[16:]


def packet_in(message: bytes) -> tuple[bytes, bytes]:
    """The match and the frame of a packet-in message."""
    length = int.from_bytes(message[_PACKET_IN_MATCH_AT + 2 : _PACKET_IN_MATCH_AT + 4], "big")
    end = _PACKET_IN_MATCH_AT + length
    return message[_PACKET_IN_MATCH_AT:end], message[end + -length % 8 + 2 :]


class Unpacker:
    def __init__(
        self,
        ofproto: Any,
        action_bytes: Callable[[e.Action], bytes],
        header: Callable[[str], bytes],
    ) -> None:
        self._ofproto, self._is_1_5 = ofproto, ofproto.OFP_VERSION >= Version.V1_5
        self._names = {header(name): name for name in _FIELDS}
        plain: list[e.Action] = [e.PushVlan(), e.PopVlan(), e.PushMpls(), e.DecMplsTtl()]
        plain += map(e.Resubmit, e.Table)
        self._plain: dict[bytes, e.Action] = {action_bytes(action): action for action in plain}
        self._action = lru_cache(2**14)(self._unpack_action)
        self._field = lru_cache(2**14)(self._unpack_field)

    def entries(self, kind: int, body: bytes) -> list[e.Entry] | None:
        """The entries in one multipart reply, or None if it lists something else."""
        readers: dict[int, Callable[[bytes], e.Entry]] = {
            self._ofproto.OFPMP_FLOW_DESC if self._is_1_5 else self._ofproto.OFPMP_FLOW: self._flow,
            self._ofproto.OFPMP_GROUP_DESC: self._group,
            _METER_LISTING: self._meter,
        }
        return list(map(readers[kind], items(body, 0))) if kind in readers else None

    def flow_count(self, kind: int, body: bytes) -> int | None:
        """None for a reply of another kind."""
        ofproto = self._ofproto
        if kind != (ofproto.OFPMP_AGGREGATE_STATS if self._is_1_5 else ofproto.OFPMP_AGGREGATE):
            return None
        start = 4 if self._is_1_5 else 12
        while self._is_1_5 and body[start : start + 4] != _FLOW_COUNT_FIELD:
            start += 4 + body[start + 3]
        return int(struct.unpack_from("!4xI", body, start)[0])

    def _flow(self, data: bytes) -> e.Flow:
        ofproto, head = self._ofproto, _FLOW_1_5 if self._is_1_5 else _FLOW
        table, priority, timeouts, length = head.unpack_from(data)
        match, start, end = [], head.size, head.size - 4 + length
        while start < end:
            match.append(self._field(data[start : (start := start + 4 + data[start + 3])]))
        rest = data[end + -length % 8 :]
        if self._is_1_5:
            statistics = len(next(items(rest, 2), b""))
            rest = rest[statistics + -statistics % 8 :]
        actions, meter_id, goto, is_odd = tuple[e.Action, ...](), None, None, bool(timeouts)
        for step in items(rest, 2):
            if (kind := int.from_bytes(step[:2], "big")) == ofproto.OFPIT_APPLY_ACTIONS:
                step = step[8:]
                if self._is_1_5 and step and _WORD.unpack_from(step)[0] == ofproto.OFPAT_METER:
                    meter_id, step = _WORD.unpack_from(step)[1], step[_WORD.size :]
                actions = self._actions(step)
            elif kind == _METER_INSTRUCTION:
                meter_id = int.from_bytes(step[4:8], "big")
            elif kind == ofproto.OFPIT_GOTO_TABLE and step[4] < len(e.Table):
                goto = e.Table(step[4])
            else:
                is_odd = True
        actions = UNREADABLE if is_odd else actions
        return e.Flow(table, priority, tuple(match), actions, meter_id, goto)

    def _bucket(self, data: bytes) -> e.Bucket:
        if not self._is_1_5:
            return e.Bucket(_BUCKET.unpack_from(data)[0], self._actions(data[_BUCKET.size :]))
        end = _BUCKET_1_5.size + _BUCKET_1_5.unpack_from(data)[0]
        properties = dict(map(_WORD.unpack_from, items(data[end:], 2, padded=True)))
        watch_port = properties.get(self._ofproto.OFPGBPT_WATCH_PORT, self._ofproto.OFPP_ANY)
        return e.Bucket(watch_port, self._actions(data[_BUCKET_1_5.size : end]))

    def _group(self, data: bytes) -> e.Group | e.FailoverGroup:
        if self._is_1_5:
            kind, group_id, length = _GROUP_1_5.unpack_from(data)
            data = data[_GROUP_1_5.size :][:length]
        else:
            (kind, group_id), data = _GROUP.unpack_from(data), data[_GROUP.size :]
        buckets = tuple(map(self._bucket, items(data, 0)))
        if kind == self._ofproto.OFPGT_FF:
            return e.FailoverGroup(group_id, buckets)
        is_ours = kind == self._ofproto.OFPGT_INDIRECT and len(buckets) == 1
        return e.Group(group_id, buckets[0].actions if is_ours else UNREADABLE)

    def _meter(self, data: bytes) -> e.Meter:
        flags, meter_id = _METER.unpack_from(data)
        if len(data) == _METER.size + _BAND.size and flags & self._ofproto.OFPMF_KBPS:
            kind, rate_kbps, burst_kbits = _BAND.unpack_from(data, _METER.size)
            if kind == self._ofproto.OFPMBT_DROP:
                return e.Meter(meter_id, rate_kbps, burst_kbits)
        return e.Meter(meter_id, 0, 0)

    def _actions(self, data: bytes) -> tuple[e.Action, ...]:
        return tuple(map(self._action, items(data, 2)))

    def _unpack_field(self, data: bytes) -> e.Match:
        number, width = int.from_bytes(data[:4], "big"), data[3]
        if is_masked := number & HAS_MASK:
            width //= 2
            number -= HAS_MASK + width
        name = self._names.get(header := number.to_bytes(4, "big"), f"0x{header.hex()}")
        value, mask = (int.from_bytes(data[at : at + width], "big") for at in (4, 4 + width))
        if (name, mask) == (_WIDE_REGISTER, 0xFFFFFFFF << 32):
            return e.Match("reg0", value >> 32)
        return e.Match(name, value, mask if is_masked else None)

    def _unpack_action(self, data: bytes) -> e.Action:
        ofproto, (kind, word) = self._ofproto, _WORD.unpack_from(data)
        if kind == ofproto.OFPAT_SET_FIELD:
            field, value, mask = self._unpack_field(data[4:])
            return e.SetField(field, value) if mask is None else UNREADABLE[0]
        by_kind: dict[int, e.Action] = {
            ofproto.OFPAT_OUTPUT: e.Output(word),
            ofproto.OFPAT_GROUP: e.ToGroup(word),
            ofproto.OFPAT_POP_MPLS: e.PopMpls(word >> 16),
            ofproto.OFPAT_SET_MPLS_TTL: e.SetMplsTtl(word >> 24),
        }
        return by_kind.get(kind) or self._plain.get(data, UNREADABLE[0])
