"""The emulated switches, hosts and cables, and the disasters that befall them."""

import time
from collections.abc import Collection
from contextlib import suppress
from itertools import chain, zip_longest

from areaflip.controller.address import Address
from areaflip.lab.layout import TESTER, Layout, Plug
from areaflip.lab.nodes import LabNet
from areaflip.lab.rack import MANAGEMENT, Bridge, Rack
from areaflip.lab.sandbox import Sandbox

CONTROLLER = Address("192.0.2.254", 6653)

_SITES = None  # their rack is in no area
_CORE_MTU = 1600  # 1,500 bytes, with labels and tags
_FIRST_INDEX = 10_000


class Fabric:
    def __init__(self, sandbox: Sandbox, layout: Layout) -> None:
        self._sandbox, self._layout = sandbox, layout
        self.net = LabNet()
        self.racks: dict[str | None, Rack] = {}
        self.destroyed: set[str] = set()
        self._area_of: dict[str, str | None] = dict.fromkeys(layout.names.values(), _SITES)
        self._area_of |= {layout.names[node.name]: node.area for node in layout.network.nodes}
        self._plugs: dict[str, list[Plug]] = {name: [] for name in self._area_of}
        self._borders: dict[tuple[str | None, str | None], list[Plug]] = {}  # by both areas
        for one, other in layout.cables:
            for near, far in ((one, other), (other, one)):
                if near.node in self._plugs:
                    self._plugs[near.node].append(near)
                    here = self._area_of[near.node]
                    if (there := self._area_of.get(far.node, here)) != here:
                        self._borders.setdefault((here, there), []).append(near)

    def build(self) -> None:
        for number, area in enumerate(dict.fromkeys(self._area_of.values()), 1):
            self.racks[area] = Rack(self._sandbox, number)
        self._add_nodes()
        self._add_cables()
        self._configure_hosts()
        dpids = {self._layout.names[name]: n for name, n in self._layout.network.dpids.items()}
        for area, rack in self.racks.items():
            names = [name for name in self._area_of if self._area_of[name] == area]
            rack.configure([Bridge(n, dpids[n], self._plugs[n]) for n in names], CONTROLLER)
        self._switch_on(list(self.racks))

    def rack_of(self, switch: str) -> Rack:
        return self.racks[self._area_of[self._layout.names[switch]]]

    def destroy(self, areas: Collection[str]) -> float:
        """Cut the power to some areas, and return when that was, in Unix time.

        The switches stop first, so they say nothing. Their neighbours then lose carrier, one
        cable of each border in turn, which is as near to all at once as a kernel gets. No
        connection is closed in a way that the controller could see.
        """
        areas = [a for a in self._layout.network.areas if a in areas and a not in self.destroyed]
        borders = [
            [(here, plug) for plug in plugs]
            for (here, there), plugs in self._borders.items()
            if here in areas and there not in areas
        ]
        began_at = time.time()
        for area in areas:
            self.racks[area].freeze()
        for area, plug in filter(None, chain.from_iterable(zip_longest(*borders))):
            self.racks[area].set_up(plug.interface, False)
        for area in areas:
            self.racks[area].set_up(MANAGEMENT, False)
            self.destroyed.add(area)
        return began_at

    def clear_wreckage(self) -> None:
        """End what is frozen in destroyed areas. It is slow, and no living switch can tell."""
        for area in self.destroyed:
            self.racks[area].power_off()
            for plug in self._plugs_in(area):
                self.racks[area].set_up(plug.interface, False)

    def rebuild(self, areas: Collection[str]) -> None:
        self.clear_wreckage()
        self._switch_on([area for area in self.racks if area in areas and area in self.destroyed])
        self.destroyed.difference_update(areas)

    def close(self) -> None:
        """Let go of our handles, once the sandbox has ended what they belong to."""
        for rack in self.racks.values():
            rack.close()
        for node in (*self.net.values(), *(rack.holder for rack in self.racks.values())):
            node.waitExited = False
            with suppress(OSError):
                node.cleanup()

    def _switch_on(self, areas: list[str | None]) -> None:
        """All links come up first, or the first switches would report the last as a disaster."""
        for area in areas:
            for interface in (MANAGEMENT, *(plug.interface for plug in self._plugs_in(area))):
                self.racks[area].set_up(interface, True)
        for area in areas:
            self.racks[area].power_on()

    def _plugs_in(self, area: str | None) -> list[Plug]:
        return [p for name in self._plugs if self._area_of[name] == area for p in self._plugs[name]]

    def _add_nodes(self) -> None:
        for switch, dpid in self._layout.network.dpids.items():
            rack = self.rack_of(switch)
            self.net.addSwitch(
                self._layout.names[switch],
                dpid=f"{dpid:x}",
                sandbox=self._sandbox,
                beside=rack.pid,
                environment=rack.environment,
            )
        for name in dict.fromkeys(plug.node for plug in self._layout.host_plugs.values()):
            self.net.addHost(name, sandbox=self._sandbox, ip=None)

    def _add_cables(self) -> None:
        # Each end has an index of its own. The kernel reports a change of carrier up to a second
        # late if both ends have the same, as they easily do in different namespaces.
        indices = iter(range(_FIRST_INDEX, 2**31))

        def end(interface: str, pid: int) -> str:
            return f"name {interface} index {next(indices)} mtu {_CORE_MTU} netns {pid}"

        pairs = [[end(p.interface, self.net[p.node].pid) for p in c] for c in self._layout.cables]
        for rack in self.racks.values():
            pairs.append([end(f"rack{rack.number}", self._sandbox.pid), end(MANAGEMENT, rack.pid)])
        self._sandbox.ip([f"link add {one} type veth peer {other}" for one, other in pairs])

        for rack in self.racks.values():
            own, there, name = f"192.0.2.{rack.number}", CONTROLLER.host, f"rack{rack.number}"
            self._sandbox.ip([f"address add {there} peer {own} dev {name}", f"link set {name} up"])
            self._sandbox.ip([f"address add {own} peer {there} dev {MANAGEMENT}"], rack.pid)
        for one, other in self._layout.cables:
            names = {"intfName1": one.interface, "intfName2": other.interface}
            unset = dict.fromkeys(("addr1", "addr2", "up"))  # each would cost a shell command
            self.net.addLink(one.node, other.node, one.port, other.port, **names, **unset)

    def _configure_hosts(self) -> None:
        if TESTER in self.net:
            tester = self.net[TESTER]
            quiet_and_up = ("addrgenmode none", "up")
            commands = [f"link set {n} {how}" for n in tester.intfNames() for how in quiet_and_up]
            self._sandbox.ip(commands, tester.pid)
        for spec in self._layout.hosts:
            host, interface = self.net[spec.name], Plug(spec.name, 0).interface
            # The userspace switch passes on a checksum that the sender left for hardware to fill.
            self._sandbox.run("ethtool", "--offload", interface, "tx", "off", pid=host.pid)
            self._sandbox.ip([f"link set {interface} mtu 1500", "link set lo up"], host.pid)
            host.setIP(spec.ipv4, 24)
            host.cmd(
                f"ip address add {spec.ipv6}/64 dev {interface} nodad; ip link set {interface} up"
            )
