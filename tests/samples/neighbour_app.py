"""Somebody else's app, written for either framework. It adds a flow of its own to each switch."""

import sys

if "ryu" in sys.modules:
    from ryu.base.app_manager import RyuApp as App
    from ryu.controller import handler, ofp_event
else:
    from os_ken.base.app_manager import OSKenApp as App
    from os_ken.controller import handler, ofp_event


class Neighbour(App):
    OFP_VERSIONS = (4,)

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def on_features(self, event):
        datapath = event.msg.datapath
        parser = datapath.ofproto_parser
        match = parser.OFPMatch(in_port=777)
        datapath.send_msg(parser.OFPFlowMod(datapath, cookie=0x777, priority=1, match=match))
        datapath.send_msg(parser.OFPBarrierRequest(datapath))
