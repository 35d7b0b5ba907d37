"""The emulated switches, hosts and cables, and the disasters that befall them."""

import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import chain, zip_longest

from areaflip.controller.openflow.tls import TlsFiles
from areaflip.lab.control import HOST
from areaflip.lab.emulation import Emulation
from areaflip.lab.layout import TESTER, Layout, Plug
from areaflip.lab.machinery.faults import Faults
from areaflip.lab.machinery.nodes import LabNet
from areaflip.lab.machinery.ovs import MANAGEMENT, Bridge, OvsInstance
from areaflip.lab.machinery.sandbox import Sandbox
from areaflip.model.network import Link, Port

_CORE_MTU = 1600  # 1,500 bytes, with labels and tags
_FIRST_INDEX = 10_000


class Fabric:
    """Switches that fail together share an Open vSwitch instance, keyed by their faults' bits."""

    def __init__(
        self,
        sandbox: Sandbox,
        layout: Layout,
        faults: Faults,
        targets: Mapping[str, list[str]],
        bfd_ms: int,
        patched: Collection[Port] = (),
    ) -> None:
        """``targets`` has each switch's controllers, as Open vSwitch writes them.

        Cables with ``patched`` ports exist only inside their daemon.
        """
        self._sandbox, self._layout, self._faults = sandbox, layout, faults
        self.net = LabNet()
        self.instances: dict[int, OvsInstance] = {}
        self._targets, self._bfd_ms = targets, bfd_ms
        self.destroyed = self.frozen = 0
        self._unplugged: set[Plug] = set()
        self._numbers: dict[Plug, int] = {}  # of the ports that miswired cables are plugged into
        network = layout.network
        self._home = {layout.names[s]: key for s, key in faults.of_instance.items()}
        self._patches = {layout.plug(port): layout.plug(network.far_end[port]) for port in patched}
        self._cables = [cable for cable in layout.cables if cable[0] not in self._patches]
        wired = [port for port in network.far_end if port not in patched]
        self._cut_by = {layout.plug(port): faults.of_port[port] for port in wired}
        self._plugs: dict[str, list[Plug]] = {name: [] for name in self._home}
        for plug in chain.from_iterable(self._cables):
            if plug.node in self._plugs:
                self._plugs[plug.node].append(plug)
        self._far = {layout.plug(port): layout.plug(network.far_end[port]) for port in wired}

    def build(self, emulation: Emulation, tls: TlsFiles | None) -> None:
        self._emulation = emulation
        for number, key in enumerate(dict.fromkeys(self._home.values()), 1):
            self.instances[key] = OvsInstance(self._sandbox, number, emulation.datapath == "kernel")
        self._add_nodes()
        self._add_cables()
        self._add_queues(emulation)
        self._configure_hosts()
        for key, instance in self.instances.items():
            switches = (switch for switch, its in self._faults.of_instance.items() if its == key)
            instance.configure(list(map(self._bridge, switches)), tls)
        self._switch_on(list(self.instances))
        self._await_switches()

    def instance_of(self, switch: str) -> OvsInstance:
        return self.instances[self._home[self._layout.names[switch]]]

    def destroy(self, pattern: int) -> float:
        """Cut the power and the links that a pattern takes, and return when, in Unix time.

        The switches stop first, so they say nothing. Their neighbours then lose carrier, one
        cable of each border in turn, which is as near to all at once as a kernel gets. No
        connection is closed in a way that the controller could see. Only a node that shares its
        daemon with living ones cannot stop so: it loses its cables, and is then taken out.
        """
        before, after = self.destroyed, self.destroyed | pattern
        dying = [key for key in sorted(self.instances) if key & after and not key & before]
        borders: dict[tuple[int, int], list[Plug]] = {}  # by the instances at both ends
        for near, far in self._far.items():
            here, there = self._home[near.node], self._home[far.node]
            if self._cut_by[near] & pattern and not here & before and not there & after:
                borders.setdefault((here, there), []).append(near)
        began_at = time.time()
        for key in dying:
            self.instances[key].freeze()
        for plug in filter(None, chain.from_iterable(zip_longest(*borders.values()))):
            self._set_up(plug, False)
        for key in dying:
            self.instances[key].set_up(MANAGEMENT, False)
            self.instances[key].stop_forwarding()
        for node in self._sharing_nodes(after & ~before):
            self.instance_of(node).remove(self._bridge(node))
        self.destroyed = after
        return began_at

    def freeze(self, pattern: int) -> float:
        """Stop the switches of a pattern, and leave every link and connection up. Returns when."""
        self.frozen |= pattern
        began_at = time.time()
        self._apply_freeze()
        for key in (key for key in self.instances if key & pattern):
            self.instances[key].stop_forwarding()
        return began_at

    def thaw(self, pattern: int) -> None:
        was_frozen, self.frozen = self.frozen & pattern, self.frozen & ~pattern
        self._apply_freeze()
        if was_frozen:
            self._await_switches()

    def plug_in(self, link: Link, is_in: bool) -> None:
        """Pull a cable out or put it back. It stays down if another fault holds it down."""
        for plug in map(self._layout.plug, link.ends):
            (self._unplugged.discard if is_in else self._unplugged.add)(plug)
            if not self._cut_by[plug] & self.destroyed:
                self._set_up(plug, is_in)

    def swap(self, one: Port, other: Port) -> None:
        """Exchange the cables in two ports of a switch. A veth keeps its peer, so ports move."""
        first, second = self._layout.plug(one), self._layout.plug(other)
        numbers = {first: self._number(second), second: self._number(first)}
        self._numbers |= numbers
        (instance := self.instance_of(one.switch)).renumber(numbers)
        instance.deepen_queues()

    def silence(self, link: Link, is_silent: bool) -> None:
        """Give both ends of a link a queue that holds nothing, or give them back their own."""
        for port in link.ends:
            name = self._layout.plug(port).interface
            drop = [f"qdisc replace dev {name} root handle 9: pfifo limit 0"]
            mend = [f"qdisc delete dev {name} root", *self._emulation.queues(name, link)]
            self._sandbox.ip(drop if is_silent else mend, self.instance_of(port.switch).pid, "tc")

    def has_all_bfd_sessions(self) -> bool:
        return sum(instance.live_bfd_sessions() for instance in self.instances.values()) == len(
            self._far
        )

    def stop_destroyed(self) -> None:
        """Kill the stopped daemons of what is destroyed. No living switch can tell."""
        for key, instance in self.instances.items():
            if key & self.destroyed:
                instance.power_off()
                for plug in self._plugs_in(key):
                    self._set_up(plug, False)

    def rebuild(self, pattern: int) -> None:
        """Mend what a pattern took, except for what another failure still holds down."""
        self.stop_destroyed()
        before, self.destroyed = self.destroyed, self.destroyed & ~pattern
        for plug, cut_by in self._cut_by.items():
            if cut_by & before & pattern and not self._home[plug.node] & before:
                self._set_up(plug, not self._is_cut(plug))
        for node in self._sharing_nodes(before & pattern):
            self.instance_of(node).add(self._bridge(node))
        self._switch_on(
            [key for key in self.instances if key & before and not key & self.destroyed]
        )
        self._apply_freeze()
        self._await_switches()

    def close(self) -> None:
        """Let go of our handles, once the sandbox has ended what they belong to."""
        for instance in self.instances.values():
            instance.close()
        for node in (
            *self.net.values(),
            *(instance.holder for instance in self.instances.values()),
        ):
            node.waitExited = False
            with suppress(OSError):
                node.cleanup()

    def _bridge(self, switch: str) -> Bridge:
        name = self._layout.names[switch]
        plugs, dpid = self._plugs[name], self._layout.network.dpids[switch]
        bfd_ms = {plug: self._bfd_ms for plug in plugs if plug in self._far}
        patches = {near: far for near, far in self._patches.items() if near.node == name}
        numbers = {plug: self._number(plug) for plug in plugs}
        return Bridge(name, dpid, numbers, self._targets[switch], bfd_ms, patches)

    def _number(self, plug: Plug) -> int:
        return self._numbers.get(plug, plug.port)

    def _await_switches(self) -> None:
        for instance in self.instances.values():
            instance.await_switches()

    def _apply_freeze(self) -> None:
        for key, instance in self.instances.items():
            instance.freeze(bool(key & (self.frozen | self.destroyed)))

    def _sharing_nodes(self, bits: int) -> list[str]:
        """The nodes that these faults destroy, while the rest of their instance runs on."""
        faults = self._faults
        return [
            node for node, bit in faults.of_node.items() if bit & bits & ~faults.of_instance[node]
        ]

    def _switch_on(self, keys: list[int]) -> None:
        """All links come up first, or the first switches would report the last as a disaster."""
        for key in keys:
            self.instances[key].set_up(MANAGEMENT, True)
            for plug in self._plugs_in(key):
                self._set_up(plug, not self._is_cut(plug))
        for key in keys:
            self.instances[key].power_on()

    def _is_cut(self, plug: Plug) -> bool:
        """Whether a fault holds a cable down between two switches that have power."""
        if plug in self._unplugged:
            return True
        cut = plug in self._far and self._cut_by[plug] & self.destroyed
        return bool(cut) and not self._home[self._far[plug].node] & self.destroyed

    def _set_up(self, plug: Plug, up: bool) -> None:
        self.instances[self._home[plug.node]].set_up(plug.interface, up)

    def _plugs_in(self, key: int) -> list[Plug]:
        return [p for name in self._plugs if self._home[name] == key for p in self._plugs[name]]

    def _add_nodes(self) -> None:
        for switch, dpid in self._layout.network.dpids.items():
            instance = self.instance_of(switch)
            self.net.addSwitch(
                self._layout.names[switch],
                dpid=f"{dpid:x}",
                sandbox=self._sandbox,
                beside=instance.pid,
                environment=instance.environment,
            )
        for name in dict.fromkeys(plug.node for plug in self._layout.host_plugs.values()):
            self.net.addHost(name, sandbox=self._sandbox, ip=None)

    def _add_cables(self) -> None:
        # Each end has an index of its own. The kernel reports a change of carrier up to a second
        # late if both ends have the same, as they easily do in different namespaces.
        indices = iter(range(_FIRST_INDEX, 2**31))

        def end(interface: str, pid: int) -> str:
            return f"name {interface} index {next(indices)} mtu {_CORE_MTU} netns {pid}"

        pairs = [[end(p.interface, self.net[p.node].pid) for p in c] for c in self._cables]
        for instance in self.instances.values():
            pairs.append(
                [end(f"ovs{instance.number}", self._sandbox.pid), end(MANAGEMENT, instance.pid)]
            )
        self._sandbox.ip([f"link add {one} type veth peer {other}" for one, other in pairs])

        for instance in self.instances.values():
            own, there, name = f"192.0.2.{instance.number}", HOST, f"ovs{instance.number}"
            self._sandbox.ip([f"address add {there} peer {own} dev {name}", f"link set {name} up"])
            self._sandbox.ip([f"address add {own} peer {there} dev {MANAGEMENT}"], instance.pid)
        for one, other in self._cables:
            names = {"intfName1": one.interface, "intfName2": other.interface}
            unset = dict.fromkeys(("addr1", "addr2", "up"))  # each would cost a shell command
            self.net.addLink(one.node, other.node, one.port, other.port, **names, **unset)

    def _add_queues(self, emulation: Emulation) -> None:
        commands: dict[int, list[str]] = {key: [] for key in self.instances}
        for link in self._layout.network.links:
            for plug in map(self._layout.plug, link.ends):
                commands[self._home[plug.node]] += emulation.queues(plug.interface, link)
        for key in filter(commands.get, commands):
            self._sandbox.ip(commands[key], self.instances[key].pid, program="tc")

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
