"""Any areaflip network as a topology for Mininet's own command (docs/mininet.md).

    areaflip controller topologies/paper-32.yaml &
    sudo mn --custom topologies/network.py --topo paper-32 --controller remote

``--topo network,FILE`` takes a network file or a plan of yours. The prompt gains ``fail`` and
``repair``. This file runs in whatever Python ``mn`` has, so it asks the areaflip command for the
cabling and imports nothing of it.
"""

import inspect
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

from mininet.cli import CLI
from mininet.log import error
from mininet.node import Host, OVSBridge, OVSSwitch
from mininet.topo import Topo

HERE = Path(inspect.currentframe().f_code.co_filename).resolve().parent  # mn sets no __file__
CORE_MTU = 1600  # 1,500 bytes, with labels and tags
HAS_MODULE = Path("/sys/module/openvswitch").exists()
DATAPATH = {} if HAS_MODULE else {"datapath": "user"}


class PlainHost(Host):
    def config(self, **params):
        """The userspace switch passes on a checksum that the sender left for hardware to fill."""
        self.cmd("ethtool --offload", self.defaultIntf(), "tx off")
        return super().config(**params)


class Switch(OVSSwitch):
    def start(self, controllers):
        for interface in self.intfList()[1:]:
            interface.ifconfig("mtu", CORE_MTU)
        super().start(controllers)


class Tagger(OVSBridge):
    """Puts each host's frames on its service's VLAN, which not every kernel lets a host do."""

    def intfOpts(self, intf):
        vlan = self.params["vlans"].get(self.ports[intf])
        return super().intfOpts(intf) + (f" -- set Port {intf} tag={vlan}" if vlan else "")


class NetworkTopo(Topo):
    """The first ``hosts`` services get a host at each end. Those of the nth are 10.0.n.1 and .2."""

    def build(self, path, hosts=8):
        wiring = read_wiring(path)
        self.names = {switch["name"]: switch["mininet_name"] for switch in wiring["switches"]}
        self.taggers = {}
        for switch in wiring["switches"]:
            own = {"dpid": f"{switch['dpid']:016x}", "area": switch["area"]}
            self.addSwitch(switch["mininet_name"], cls=Switch, **own, **DATAPATH)
        for one, other in wiring["cables"]:
            self.cable(self.plug(one), self.plug(other))
        for subnet, service in enumerate(wiring["services"][: min(hosts, 250)], 1):
            for side, end in enumerate(service["ends"], 1):
                name, address = f"h{2 * subnet + side - 2}", f"10.0.{subnet}.{side}/24"
                self.cable((self.addHost(name, cls=PlainHost, ip=address), 0), self.way_in(end))

    def plug(self, end):
        return self.names[end["switch"]], end["number"]

    def cable(self, one, other):
        """Mininet's own names for interfaces would be too long for ports such as 2001."""
        names = {"intfName1": "{}-{}".format(*one), "intfName2": "{}-{}".format(*other)}
        self.addLink(one[0], other[0], port1=one[1], port2=other[1], **names)

    def way_in(self, end):
        plug = self.plug(end)
        if plug not in self.taggers:
            number = len(self.taggers) + 1
            dpid = f"{0xFFFF << 48 | number:x}"
            self.addSwitch(f"tagger{number}", cls=Tagger, dpid=dpid, vlans={}, **DATAPATH)
            self.taggers[plug] = f"tagger{number}"
            self.cable((self.taggers[plug], 1), plug)
        vlans = self.nodeInfo(self.taggers[plug])["vlans"]
        vlans[port := 2 + len(vlans)] = end["vlan"]
        return self.taggers[plug], port


def read_wiring(path):
    installed = HERE.parent / ".venv" / "bin" / "areaflip"
    command = str(installed) if installed.exists() else shutil.which("areaflip")
    if not command:
        sys.exit("there is no areaflip command. Run scripts/setup")
    done = subprocess.run([command, "wiring", str(path), "--json"], stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(done.returncode)  # an exception would make mn clean up the whole machine
    return json.loads(done.stdout)


def switches_in(net, line):
    areas = {switch.params.get("area") for switch in net.switches} - {None}
    chosen = {line.strip()} if line.strip() in areas else set(line.replace(",", " ").split())
    if not chosen or chosen - areas:
        error(f"name some of the areas {', '.join(sorted(areas))}\n")
        return []
    return [switch for switch in net.switches if switch.params.get("area") in chosen]


def do_fail(cli, line):
    """Destroy areas. Usage: fail AREA [AREA ...]"""
    for switch in (switches := switches_in(cli.mn, line)):
        switch.stop(deleteIntfs=False)
    for interface in (each for switch in switches for each in switch.intfList()[1:]):
        interface.ifconfig("down")


def do_repair(cli, line):
    """Bring areas back, with empty tables. Usage: repair AREA [AREA ...]"""
    for switch in switches_in(cli.mn, line):
        for interface in switch.intfList()[1:]:
            interface.ifconfig("up")
        switch.start(cli.mn.controllers)


CLI.do_fail, CLI.do_repair = do_fail, do_repair
topos = {"network": NetworkTopo}
topos.update({path.stem: partial(NetworkTopo, path) for path in HERE.glob("*.yaml")})
