"""Entries as OpenFlow 1.3 bytes, through the framework's own message classes."""

from typing import Any

from areaflip.controller.framework import Framework
from areaflip.controller.openflow.packer import FlowPacker
from areaflip.controller.openflow.unpacker import Unpacker
from areaflip.dataplane import entries as e

_ONF_BUNDLE_ID = 0xAF


class Codec:
    def __init__(self, framework: Framework) -> None:
        self.ofproto: Any = framework.module("ofproto.ofproto_v1_3")
        self.parser: Any = framework.module("ofproto.ofproto_v1_3_parser")
        # Messages need a datapath only for its version, so they can be built before one connects.
        protocol = framework.module("ofproto.ofproto_protocol")
        self.datapath = protocol.ProtocolDesc(self.ofproto.OFP_VERSION)
        self._flows = FlowPacker(self.ofproto, self._action_bytes)
        self.unpacker = Unpacker(self.ofproto, self._action_bytes, self._flows.header)

    def request(self, kind: str, xid: int, **fields: Any) -> bytes:
        """A message by the name of its class, such as ``OFPEchoRequest``."""
        return serialize(getattr(self.parser, kind)(self.datapath, **fields), xid)

    def add(self, entry: e.Entry, cookie: int, xid: int, is_held: bool = False) -> bytes:
        """To add a flow replaces one that ``is_held``. A group or meter must be modified."""
        ofproto, parser = self.ofproto, self.parser
        match entry:
            case e.Flow():
                return self._flows.pack(entry, ofproto.OFPFC_ADD, cookie, xid)
            case e.Group() | e.FailoverGroup():
                command = ofproto.OFPGC_MODIFY if is_held else ofproto.OFPGC_ADD
                return serialize(self._group_mod(entry, command), xid)
            case e.Meter(meter_id, rate_kbps, burst_kbits):
                command = ofproto.OFPMC_MODIFY if is_held else ofproto.OFPMC_ADD
                flags = ofproto.OFPMF_KBPS | ofproto.OFPMF_BURST | ofproto.OFPMF_STATS
                bands = [parser.OFPMeterBandDrop(rate_kbps, burst_kbits)]
                fields = {"flags": flags, "meter_id": meter_id, "bands": bands}
                return self.request("OFPMeterMod", xid, command=command, **fields)

    def delete(self, entry: e.Entry, xid: int) -> bytes:
        ofproto, request = self.ofproto, self.request
        match entry:
            case e.Flow():
                bare = e.Flow(entry.table, entry.priority, entry.match)
                return self._flows.pack(bare, ofproto.OFPFC_DELETE_STRICT, 0, xid)
            case e.Group(group_id) | e.FailoverGroup(group_id):
                return request("OFPGroupMod", xid, command=ofproto.OFPGC_DELETE, group_id=group_id)
            case e.Meter(meter_id):
                return request("OFPMeterMod", xid, command=ofproto.OFPMC_DELETE, meter_id=meter_id)

    def modify(self, group: e.Group) -> Any:
        return self._group_mod(group, self.ofproto.OFPGC_MODIFY)

    def in_bundle(self, message: Any) -> Any:
        flags = self.ofproto.ONF_BF_ATOMIC
        return self.parser.ONFBundleAddMsg(self.datapath, _ONF_BUNDLE_ID, flags, message, [])

    def bundle_control(self, step: str, xid: int) -> bytes:
        """``step`` is OPEN, COMMIT or DISCARD."""
        return self.request(
            "ONFBundleCtrlMsg",
            xid,
            bundle_id=_ONF_BUNDLE_ID,
            type_=getattr(self.ofproto, f"ONF_BCT_{step}_REQUEST"),
            flags=self.ofproto.ONF_BF_ATOMIC,
            properties=[],
        )

    def _group_mod(self, group: e.Group | e.FailoverGroup, command: int) -> Any:
        if isinstance(group, e.Group):
            kind, buckets = self.ofproto.OFPGT_INDIRECT, [self._bucket(group.actions)]
        else:
            kind = self.ofproto.OFPGT_FF
            buckets = [self._bucket(actions, watch_port=port) for port, actions in group.buckets]
        return self.parser.OFPGroupMod(self.datapath, command, kind, group.group_id, buckets)

    def _bucket(self, actions: tuple[e.Action, ...], **watch: int) -> Any:
        return self.parser.OFPBucket(actions=[self._action(a) for a in actions], **watch)

    def _action_bytes(self, action: e.Action) -> bytes:
        self._action(action).serialize(buffer := bytearray(), 0)
        return bytes(buffer)

    def _action(self, action: e.Action) -> Any:
        parser = self.parser
        match action:
            case e.Output(port):
                return parser.OFPActionOutput(port)
            case e.ToGroup(group_id):
                return parser.OFPActionGroup(group_id)
            case e.PushVlan():
                return parser.OFPActionPushVlan(e.VLAN)
            case e.PopVlan():
                return parser.OFPActionPopVlan()
            case e.PushMpls():
                return parser.OFPActionPushMpls(e.MPLS)
            case e.PopMpls(eth_type):
                return parser.OFPActionPopMpls(eth_type)
            case e.SetMplsTtl(ttl):
                return parser.OFPActionSetMplsTtl(ttl)
            case e.DecMplsTtl():
                return parser.OFPActionDecMplsTtl()
            case e.SetField(field, value):
                return parser.OFPActionSetField(**{field: value})
            case e.Resubmit(table):
                return parser.NXActionResubmitTable(table_id=table)


def serialize(message: Any, xid: int) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)
