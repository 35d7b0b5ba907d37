"""Entries out of a switch's listings. It raises ValueError, IndexError or struct.error."""

import struct
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from areaflip.controller.openflow.packer import HAS_MASK
from areaflip.dataplane import entries as e

UNREADABLE = (e.SetField("unreadable", 0),)
"""The actions of an entry that areaflip would never write. They equal none that it does."""

_FIELDS = "in_port", "eth_type", "vlan_vid", "mpls_label", "mpls_bos", "metadata", "reg0"
_FLOW = struct.Struct("!2xB9xHI32xH")  # table, priority, both timeouts, and the match's length
_GROUP, _BUCKET, _METER = struct.Struct("!2xBxI"), struct.Struct("!4xI8x"), struct.Struct("!2xHI")
_BAND = struct.Struct("!H2xII4x")
_MATCH_AT = 48


def _items(data: bytes, length_at: int) -> Iterator[bytes]:
    """The parts of a list whose items each state their length."""
    start = 0
    while start < len(data):
        length = int.from_bytes(data[start + length_at : start + length_at + 2], "big")
        if length < 4 or start + length > len(data):
            raise ValueError("a length in it is wrong")
        yield data[start : start + length]
        start += length


class Unpacker:
    def __init__(
        self,
        ofproto: Any,
        action_bytes: Callable[[e.Action], bytes],
        header: Callable[[str], bytes],
    ) -> None:
        self._ofproto = ofproto
        self._names = {header(name): name for name in _FIELDS}
        plain: list[e.Action] = [e.PushVlan(), e.PopVlan(), e.PushMpls(), e.DecMplsTtl()]
        plain += map(e.Resubmit, e.Table)
        self._plain: dict[bytes, e.Action] = {action_bytes(action): action for action in plain}
        self._action = lru_cache(2**14)(self._unpack_action)
        self._field = lru_cache(2**14)(self._unpack_field)

    def flows(self, body: bytes) -> list[e.Entry]:
        return [self._flow(item) for item in _items(body, 0)]

    def groups(self, body: bytes) -> list[e.Entry]:
        return [self._group(item) for item in _items(body, 0)]

    def meters(self, body: bytes) -> list[e.Entry]:
        return [self._meter(item) for item in _items(body, 0)]

    def _flow(self, data: bytes) -> e.Flow:
        ofproto = self._ofproto
        table, priority, timeouts, length = _FLOW.unpack_from(data)
        match, start, end = [], _MATCH_AT + 4, _MATCH_AT + length
        while start < end:
            match.append(self._field(data[start : (start := start + 4 + data[start + 3])]))
        actions, meter_id, goto, is_odd = tuple[e.Action, ...](), None, None, bool(timeouts)
        for step in _items(data[end + -length % 8 :], 2):
            if (kind := int.from_bytes(step[:2], "big")) == ofproto.OFPIT_APPLY_ACTIONS:
                actions = self._actions(step[8:])
            elif kind == ofproto.OFPIT_METER:
                meter_id = int.from_bytes(step[4:8], "big")
            elif kind == ofproto.OFPIT_GOTO_TABLE and step[4] < len(e.Table):
                goto = e.Table(step[4])
            else:
                is_odd = True
        actions = UNREADABLE if is_odd else actions
        return e.Flow(table, priority, tuple(match), actions, meter_id, goto)

    def _group(self, data: bytes) -> e.Group | e.FailoverGroup:
        kind, group_id = _GROUP.unpack_from(data)
        buckets = tuple(
            e.Bucket(_BUCKET.unpack_from(item)[0], self._actions(item[_BUCKET.size :]))
            for item in _items(data[_GROUP.size :], 0)
        )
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
        return tuple(map(self._action, _items(data, 2)))

    def _unpack_field(self, data: bytes) -> e.Match:
        number, width = int.from_bytes(data[:4], "big"), data[3]
        if is_masked := number & HAS_MASK:
            width //= 2
            number -= HAS_MASK + width
        name = self._names.get(header := number.to_bytes(4, "big"), f"0x{header.hex()}")
        value, mask = (int.from_bytes(data[at : at + width], "big") for at in (4, 4 + width))
        return e.Match(name, value, mask if is_masked else None)

    def _unpack_action(self, data: bytes) -> e.Action:
        ofproto, (kind, word) = self._ofproto, struct.unpack_from("!H2xI", data)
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
