"""Flows as OpenFlow bytes, many times faster than the framework's classes make them.

Restoration writes thousands while traffic is down. The framework still encodes each kind of field
and action, once, and only the values are put in here.
"""

import struct
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from areaflip.controller.openflow.versions import Version
from areaflip.dataplane import entries as e

_FLOW_MOD = struct.Struct("!BBHIQQBBHHHIIIH2x")
_TYPE_AND_LENGTH, _METER, _GOTO = (
    struct.Struct("!HH"),
    struct.Struct("!HHI"),
    struct.Struct("!HHB3x"),
)
HAS_MASK = 0x100


class FlowPacker:
    def __init__(self, ofproto: Any, action_bytes: Callable[[e.Action], bytes]) -> None:
        self._ofproto = ofproto
        self._template = cache(action_bytes)
        self._action = lru_cache(2**16)(self._pack_action)
        self._field = lru_cache(2**16)(self._pack_field)

    def pack(self, flow: e.Flow, command: int, cookie: int, xid: int) -> bytes:
        ofproto = self._ofproto
        # In the order of their numbers, each field comes after those that it depends on.
        fields = b"".join(sorted(map(self._field, flow.match)))
        length = _TYPE_AND_LENGTH.size + len(fields)
        body = _TYPE_AND_LENGTH.pack(ofproto.OFPMT_OXM, length) + fields + bytes(-length % 8)
        actions = b"".join(map(self._action, flow.actions))
        if flow.meter_id and ofproto.OFP_VERSION >= Version.V1_5:
            actions = _METER.pack(ofproto.OFPAT_METER, _METER.size, flow.meter_id) + actions
        elif flow.meter_id:
            body += _METER.pack(ofproto.OFPIT_METER, _METER.size, flow.meter_id)
        if actions:
            body += _METER.pack(ofproto.OFPIT_APPLY_ACTIONS, 8 + len(actions), 0) + actions
        if flow.goto:
            body += _GOTO.pack(ofproto.OFPIT_GOTO_TABLE, _GOTO.size, flow.goto)
        header = ofproto.OFP_VERSION, ofproto.OFPT_FLOW_MOD, _FLOW_MOD.size + len(body), xid
        anywhere = ofproto.OFP_NO_BUFFER, ofproto.OFPP_ANY, ofproto.OFPG_ANY
        what = cookie, 0, flow.table, command, 0, 0, flow.priority
        return _FLOW_MOD.pack(*header, *what, *anywhere, 0) + body

    def header(self, field: str) -> bytes:
        """A field that we have no name for goes by its header, in hex."""
        if field.startswith("0x"):
            return bytes.fromhex(field[2:])
        return self._template(e.SetField(field, 0))[4:8]

    def _pack_field(self, match: e.Match) -> bytes:
        header = self.header(match.field)
        width, number = header[3], int.from_bytes(header, "big")
        if match.mask is None:
            return header + match.value.to_bytes(width, "big")
        values = match.value.to_bytes(width, "big") + match.mask.to_bytes(width, "big")
        return (number + HAS_MASK + width).to_bytes(4, "big") + values

    def _pack_action(self, action: e.Action) -> bytes:
        if not isinstance(action, e.SetField):
            return self._template(action)
        template = self._template(e.SetField(action.field, 0))
        field = self._pack_field(e.Match(action.field, action.value))
        return template[:4] + field + template[4 + len(field) :]
