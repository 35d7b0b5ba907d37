"""Encoding entries as OpenFlow bytes, many times faster than the framework's classes do.

Restoration writes thousands of entries while traffic is down. The framework encodes each kind of
field and action once, as a template, and this module only fills in the values.
"""

import struct
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from areaflip.controller.openflow.versions import HEADER, Version
from areaflip.dataplane import entries as e

_FLOW_MOD = struct.Struct("!BBHIQQBBHHHIIIH2x")
_TYPE_AND_LENGTH = struct.Struct("!HH")
_METER, _GOTO = struct.Struct("!HHI"), struct.Struct("!HHB3x")
_GROUP_MOD, _BUCKET = struct.Struct("!BBHIHBxI"), struct.Struct("!HHII4x")
_BUCKETS_1_5, _BUCKET_1_5 = struct.Struct("!H2xI"), struct.Struct("!HHI")
_METER_MOD = struct.Struct("!BBHIHHIHHII4x")
_PACKET_OUT, _PACKET_OUT_1_5 = struct.Struct("!IIH6x"), struct.Struct("!IH2x")
_BUNDLE_ADD, _EXTENSION = struct.Struct("!I2xH"), struct.Struct("!II")
_BAND_BYTES, _ONF = 16, 0x4F4E4600
HAS_MASK = 0x100


class Packer:
    def __init__(self, ofproto: Any, action_bytes: Callable[[e.Action], bytes]) -> None:
        self._ofproto = ofproto
        self._template = cache(action_bytes)
        self._field = lru_cache(2**16)(self._pack_field)
        self._headers = cache(lambda field: action_bytes(e.SetField(field, 0))[4:8])
        self._setters = cache(self._setter)
        self._is_1_5 = ofproto.OFP_VERSION >= Version.V1_5
        self._anywhere = ofproto.OFP_NO_BUFFER, ofproto.OFPP_ANY, ofproto.OFPG_ANY

    def flow(self, flow: e.Flow, command: int, cookie: int, xid: int) -> bytes:
        ofproto = self._ofproto
        body, actions = self._match(flow.match), self._actions(flow.actions)
        if flow.meter_id and self._is_1_5:
            actions = _METER.pack(ofproto.OFPAT_METER, _METER.size, flow.meter_id) + actions
        elif flow.meter_id:
            body += _METER.pack(ofproto.OFPIT_METER, _METER.size, flow.meter_id)
        if actions:
            body += _METER.pack(ofproto.OFPIT_APPLY_ACTIONS, 8 + len(actions), 0) + actions
        if flow.goto:
            body += _GOTO.pack(ofproto.OFPIT_GOTO_TABLE, _GOTO.size, flow.goto)
        header = ofproto.OFP_VERSION, ofproto.OFPT_FLOW_MOD, _FLOW_MOD.size + len(body), xid
        what = cookie, 0, flow.table, command, 0, 0, flow.priority
        return _FLOW_MOD.pack(*header, *what, *self._anywhere, 0) + body

    def group(self, group: e.Group | e.FailoverGroup, command: int, xid: int) -> bytes:
        ofproto = self._ofproto
        if isinstance(group, e.Group):
            kind, body = ofproto.OFPGT_INDIRECT, self._bucket(0, None, group.actions)
        else:
            buckets = (self._bucket(number, *each) for number, each in enumerate(group.buckets))
            kind, body = ofproto.OFPGT_FF, b"".join(buckets)
        if self._is_1_5:
            body = _BUCKETS_1_5.pack(len(body), ofproto.OFPG_BUCKET_ALL) + body
        header = ofproto.OFP_VERSION, ofproto.OFPT_GROUP_MOD, _GROUP_MOD.size + len(body), xid
        return _GROUP_MOD.pack(*header, command, kind, group.group_id) + body

    def meter(self, meter: e.Meter, command: int, xid: int) -> bytes:
        ofproto = self._ofproto
        header = ofproto.OFP_VERSION, ofproto.OFPT_METER_MOD, _METER_MOD.size, xid
        flags = ofproto.OFPMF_KBPS | ofproto.OFPMF_BURST | ofproto.OFPMF_STATS
        band = ofproto.OFPMBT_DROP, _BAND_BYTES, meter.rate_kbps, meter.burst_kbits
        return _METER_MOD.pack(*header, command, flags, meter.meter_id, *band)

    def packet_out(
        self, frame: bytes, in_port: int, steps: tuple[e.Action, ...], xid: int
    ) -> bytes:
        ofproto, actions = self._ofproto, self._actions(steps)
        if self._is_1_5:
            start = _PACKET_OUT_1_5.pack(ofproto.OFP_NO_BUFFER, len(actions))
            start += self._match((e.Match("in_port", in_port),))
        else:
            start = _PACKET_OUT.pack(ofproto.OFP_NO_BUFFER, in_port, len(actions))
        body = start + actions + frame
        header = ofproto.OFP_VERSION, ofproto.OFPT_PACKET_OUT, HEADER.size + len(body), xid
        return HEADER.pack(*header) + body

    def in_bundle(self, message: bytes, bundle_id: int, flags: int, xid: int) -> bytes:
        """The message must have the same xid. In 1.3 a bundle is an extension of the ONF's."""
        ofproto, body = self._ofproto, _BUNDLE_ADD.pack(bundle_id, flags) + message
        if ofproto.OFP_VERSION == Version.V1_3:
            kind = ofproto.OFPT_EXPERIMENTER
            body = _EXTENSION.pack(_ONF, ofproto.ONF_ET_BUNDLE_ADD_MESSAGE) + body
        else:
            kind = ofproto.OFPT_BUNDLE_ADD_MESSAGE
        return HEADER.pack(ofproto.OFP_VERSION, kind, HEADER.size + len(body), xid) + body

    def header(self, field: str) -> bytes:
        """A field's OXM header. A field without a name is given as its header, in hex."""
        if field.startswith("0x"):
            return bytes.fromhex(field[2:])
        return self._headers(field)

    def _match(self, match: tuple[e.Match, ...]) -> bytes:
        # In the order of their numbers, each field comes after those that it depends on.
        fields = b"".join(sorted(map(self._field, match)))
        length = _TYPE_AND_LENGTH.size + len(fields)
        return _TYPE_AND_LENGTH.pack(self._ofproto.OFPMT_OXM, length) + fields + bytes(-length % 8)

    def _bucket(self, number: int, watch_port: int | None, steps: tuple[e.Action, ...]) -> bytes:
        ofproto, actions = self._ofproto, self._actions(steps)
        if not self._is_1_5:
            watched = watch_port or ofproto.OFPP_ANY, ofproto.OFPG_ANY
            return _BUCKET.pack(_BUCKET.size + len(actions), 0, *watched) + actions
        watch = _METER.pack(ofproto.OFPGBPT_WATCH_PORT, _METER.size, watch_port or 0)
        body = actions + watch if watch_port else actions
        return _BUCKET_1_5.pack(_BUCKET_1_5.size + len(body), len(actions), number) + body

    def _pack_field(self, match: e.Match) -> bytes:
        header = self.header(match.field)
        width, number = header[3], int.from_bytes(header, "big")
        if match.mask is None:
            return header + match.value.to_bytes(width, "big")
        values = match.value.to_bytes(width, "big") + match.mask.to_bytes(width, "big")
        return (number + HAS_MASK + width).to_bytes(4, "big") + values

    def _actions(self, actions: tuple[e.Action, ...]) -> bytes:
        packed = b""
        for action in actions:
            if type(action) is e.SetField:
                before, width, after = self._setters(action.field)
                packed += before + action.value.to_bytes(width, "big") + after
            else:
                packed += self._template(action)
        return packed

    def _setter(self, field: str) -> tuple[bytes, int, bytes]:
        """For a set-field action: the bytes before the value, its width, and those after."""
        template, width = self._template(e.SetField(field, 0)), self.header(field)[3]
        return template[:8], width, template[8 + width :]
