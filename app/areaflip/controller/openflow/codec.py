"""Encoding entries and requests for one OpenFlow version, with the framework's classes."""

from typing import Any

from areaflip.controller.framework import Framework
from areaflip.controller.openflow.packer import Packer
from areaflip.controller.openflow.unpacker import Unpacker
from areaflip.controller.openflow.versions import Version
from areaflip.dataplane import entries as e

_BUNDLE_ID = 0xAF


class Codec:
    """1.4 made bundles standard. 1.5 reshaped groups and listings, and made a meter an action."""

    def __init__(self, framework: Framework, version: Version) -> None:
        self.version, module = version, f"ofproto.ofproto_{version.name.lower()}"
        self.ofproto: Any = framework.module(module)
        self.parser: Any = framework.module(f"{module}_parser")
        # Messages need a datapath only for its version, so they can be built before one connects.
        self.datapath = framework.module("ofproto.ofproto_protocol").ProtocolDesc(version.value)
        self._is_onf = version is Version.V1_3  # in which bundles are an extension of the ONF's
        self._atomic = self.ofproto.ONF_BF_ATOMIC if self._is_onf else self.ofproto.OFPBF_ATOMIC
        self._packer = Packer(self.ofproto, self._action_bytes)
        self.unpacker = Unpacker(self.ofproto, self._action_bytes, self._packer.header)

    def request(self, kind: str, xid: int, **fields: Any) -> bytes:
        """A message by the name of its class, such as ``OFPEchoRequest``."""
        return serialize(getattr(self.parser, kind)(self.datapath, **fields), xid)

    def add(self, entry: e.Entry, cookie: int, xid: int, is_held: bool = False) -> bytes:
        """``is_held`` means the switch has it. An add replaces a flow, but not a group or meter."""
        ofproto = self.ofproto
        match entry:
            case e.Flow():
                return self._packer.flow(entry, ofproto.OFPFC_ADD, cookie, xid)
            case e.Group() | e.FailoverGroup():
                command = ofproto.OFPGC_MODIFY if is_held else ofproto.OFPGC_ADD
                return self._packer.group(entry, command, xid)
            case e.Meter():
                command = ofproto.OFPMC_MODIFY if is_held else ofproto.OFPMC_ADD
                return self._packer.meter(entry, command, xid)

    def delete(self, entry: e.Entry, xid: int) -> bytes:
        ofproto, request = self.ofproto, self.request
        match entry:
            case e.Flow():
                bare = e.Flow(entry.table, entry.priority, entry.match)
                return self._packer.flow(bare, ofproto.OFPFC_DELETE_STRICT, 0, xid)
            case e.Group(group_id) | e.FailoverGroup(group_id):
                return request("OFPGroupMod", xid, command=ofproto.OFPGC_DELETE, group_id=group_id)
            case e.Meter(meter_id):
                return request("OFPMeterMod", xid, command=ofproto.OFPMC_DELETE, meter_id=meter_id)

    def modify(self, group: e.Group, xid: int) -> bytes:
        return self._packer.group(group, self.ofproto.OFPGC_MODIFY, xid)

    def modify_in_bundle(self, group: e.Group, xid: int) -> bytes:
        return self._packer.in_bundle(self.modify(group, xid), _BUNDLE_ID, self._atomic, xid)

    def bundle_control(self, step: str, xid: int) -> bytes:
        """``step`` is OPEN, COMMIT or DISCARD."""
        return self.request(
            "ONFBundleCtrlMsg" if self._is_onf else "OFPBundleCtrlMsg",
            xid,
            bundle_id=_BUNDLE_ID,
            type_=getattr(self.ofproto, f"{'ONF_' if self._is_onf else 'OFP'}BCT_{step}_REQUEST"),
            flags=self._atomic,
            properties=[],
        )

    def list_flows(self, cookie: int, mask: int, xid: int) -> bytes:
        kind = "OFPFlowDescStatsRequest" if self.version >= Version.V1_5 else "OFPFlowStatsRequest"
        return self._about_flows(kind, cookie, mask, xid)

    def count_flows(self, cookie: int, mask: int, xid: int) -> bytes:
        return self._about_flows("OFPAggregateStatsRequest", cookie, mask, xid)

    def list_groups(self, xid: int) -> bytes:
        return self.request("OFPGroupDescStatsRequest", xid)

    def list_meters(self, xid: int) -> bytes:
        word = "Desc" if self.version >= Version.V1_5 else "Config"
        return self.request(f"OFPMeter{word}StatsRequest", xid)

    def meter_stats(self, meter_id: int | None, xid: int) -> bytes:
        return self.request("OFPMeterStatsRequest", xid, meter_id=meter_id or self.ofproto.OFPM_ALL)

    def port_stats(self, xid: int) -> bytes:
        return self.request("OFPPortStatsRequest", xid, flags=0, port_no=self.ofproto.OFPP_ANY)

    def packet_out(
        self, frame: bytes, in_port: int, actions: tuple[e.Action, ...], xid: int
    ) -> bytes:
        return self._packer.packet_out(frame, in_port, actions, xid)

    def _about_flows(self, kind: str, cookie: int, mask: int, xid: int) -> bytes:
        return self.request(
            kind,
            xid,
            flags=0,
            table_id=self.ofproto.OFPTT_ALL,
            out_port=self.ofproto.OFPP_ANY,
            out_group=self.ofproto.OFPG_ANY,
            cookie=cookie,
            cookie_mask=mask,
            match=self.parser.OFPMatch(),
        )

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
