"""Switches that always fail together: one Open vSwitch in a network of its own."""

import os
import re
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, STDOUT, Popen
from typing import Any, NamedTuple

from areaflip.controller.openflow.tls import TlsFiles
from areaflip.lab.layout import Plug
from areaflip.lab.machinery import linux
from areaflip.lab.machinery.nodes import LabHost
from areaflip.lab.machinery.sandbox import HOME, Sandbox
from areaflip.lab.waiting import LabError, wait_for

MANAGEMENT = "mgmt"

# The default queue holds about 250 packets, too few for daemons that take turns on two cores.
_QUEUE_BYTES = 4 * 2**20
_NICENESS, _TURN_NS = 10, 1_000_000
# The daemon allocates 32 packets for every port each time it polls.
_MALLOC = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=256"}
_SETTINGS = ["other_config:n-handler-threads=1", "other_config:n-revalidator-threads=1"]
# The daemons stay in our session, within which priorities count, so they must ignore Ctrl-C.
_DEAF = ["sh", "-c", 'trap "" INT QUIT TSTP; exec "$@"', "sh"]
_PROTOCOLS = "OpenFlow13,OpenFlow14,OpenFlow15"
_LOGGING = ["--pidfile", "--verbose=syslog:off"]


class Bridge(NamedTuple):
    name: str
    dpid: int
    plugs: dict[Plug, int]  # with their OpenFlow port numbers
    controllers: list[str]
    bfd_ms: dict[Plug, int]  # for the ports that run it
    patches: dict[Plug, Plug]  # further ports, each joined to its peer with no interface


class OvsInstance:
    def __init__(self, sandbox: Sandbox, number: int, in_kernel: bool = False) -> None:
        self._sandbox, self._in_kernel = sandbox, in_kernel
        self.number = number
        self.directory = HOME / f"ovs{number}"
        sandbox.outside(self.directory).mkdir()
        places = dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(self.directory))
        self.environment = os.environ | places
        self.holder = LabHost(f"ovs{number}", sandbox)  # its shell keeps the network alive
        self.pid: int = self.holder.pid
        with linux.inside(self.pid, "net"):
            self._handle = socket.socket()
            with suppress(OSError):  # or the kernel would chatter on every switch port
                Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        self._switchd: Popen[Any] | None = None
        self._frozen = False

    def configure(self, bridges: list[Bridge], tls: TlsFiles | None) -> None:
        """Start the database, which survives a disaster as a switch's flash memory would."""
        self.run("ovsdb-tool", "create")
        database = self._spawn("ovsdb-server", f"--remote=punix:{self.directory}/db.sock")
        linux.run_in_short_turns(database.pid, _NICENESS, _TURN_NS)
        words = ["init", "--", "set", "Open_vSwitch", ".", *_SETTINGS]
        if tls:
            words += ["--", "set-ssl", str(tls.key), str(tls.cert), str(tls.ca)]
        for bridge in bridges:
            words += self._bridge_words(bridge)
            socket_name = f"{bridge.name}.mgmt"  # where a plain "ovs-ofctl show NAME" looks
            link = self._sandbox.outside(HOME.with_name("openvswitch") / socket_name)
            link.symlink_to(self.directory / socket_name)
        wait = f"until [ -S {self.directory}/db.sock ]; do sleep 0.01; done"
        self.run("sh", "-c", f'{wait}; exec ovs-vsctl --retry --no-wait "$@"', "sh", *words)

    def add(self, bridge: Bridge) -> None:
        """Start one more switch, with empty tables."""
        self.run("ovs-vsctl", "--no-wait", *self._bridge_words(bridge))

    def remove(self, bridge: Bridge) -> None:
        """A running daemon has let go of the switch when this returns."""
        self._change("del-br", bridge.name)

    def renumber(self, numbers: dict[Plug, int]) -> None:
        """Give interfaces other OpenFlow port numbers, if their switch exists."""
        each = "-- --if-exists set Interface {} ofport_request={}".format
        self._change(*" ".join(each(p.interface, n) for p, n in numbers.items()).split())

    def power_on(self) -> None:
        """Start the switches, with empty tables. The kernel has a datapath for each network."""
        userspace_only = [] if self._in_kernel else ["--disable-system"]
        self._switchd = self._spawn("ovs-vswitchd", *userspace_only, "--disable-system-route")
        # Under traffic the daemons never sleep. Real switches take no time from a controller,
        # and a packet should not wait out a long turn at each daemon that it crosses.
        linux.run_in_short_turns(self._switchd.pid, _NICENESS, _TURN_NS)

    def await_switches(self) -> None:
        """Return once a running daemon has made every switch that its database lists.

        ovs-vsctl waits for that after any change, so this makes one.
        """

        def has_caught_up() -> bool:
            self.check()
            with suppress(LabError):
                self.run(
                    "ovs-vsctl",
                    "--timeout=2",
                    "set",
                    "Open_vSwitch",
                    ".",
                    f"external_ids:at={time.time()}",
                )
                return True
            return False

        if self._switchd and not self._frozen:
            wait_for(has_caught_up, "Open vSwitch to make its switches")

    def deepen_queues(self) -> None:
        if self._switchd:
            linux.deepen_packet_queues(self._switchd.pid, _QUEUE_BYTES)

    def live_bfd_sessions(self) -> int:
        listing = self.run("ovs-vsctl", "--columns=bfd_status", "list", "Interface")
        return listing.count(" state=up")

    def count_entries(self, bridge: str) -> int:
        """The flows, groups and meters of one switch."""
        dumps = 'for kind in flows groups meters; do ovs-ofctl -O OpenFlow13 dump-$kind "$1"; done'
        listing = self.run("sh", "-c", dumps, "sh", bridge)
        return len(re.findall(r"^ ?(?:cookie|group_id|meter)=", listing, re.MULTILINE))

    def empty_tables(self) -> None:
        empty = 'for kind in flows groups meters; do ovs-ofctl -O OpenFlow13 del-$kind "$b"; done'
        self.run("sh", "-ec", f"for b in $(ovs-vsctl list-br); do {empty}; done")

    def forget_flows(self) -> None:
        """Empty the datapath's cache. The daemon rechecks all of it at every change."""
        if self._switchd and not self._frozen:
            self.run("ovs-appctl", "revalidator/purge")

    def nudge(self) -> None:
        """Make the daemon go once round its loop."""
        for path in self._sandbox.outside(self.directory).glob("ovs-vswitchd.*.ctl"):
            with socket.socket(socket.AF_UNIX) as caller, suppress(OSError):
                caller.connect(str(path))

    def freeze(self, frozen: bool = True) -> None:
        """Stop the switches where they are. Their links and connections stay up."""
        if self._switchd:
            self._switchd.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)
            self._frozen = frozen

    def stop_forwarding(self) -> None:
        """The kernel would go on with the flows that a frozen daemon has left in it."""
        self._tell_the_kernel("del-flows")

    def power_off(self) -> None:
        if self._switchd:
            self._switchd.kill()
            self._switchd.wait()
            self._tell_the_kernel("del-dp")
            self._switchd, self._frozen = None, False

    def set_up(self, interface: str, up: bool) -> None:
        linux.set_up(self._handle, interface, up)

    def run(self, *command: str) -> str:
        """The output of one of Open vSwitch's tools, aimed at these switches."""
        places = (f"{key}={self.directory}" for key in ("OVS_RUNDIR", "OVS_DBDIR"))
        return self._sandbox.run("env", *places, *command, pid=self.pid)

    def check(self) -> None:
        """Raise LabError if the daemon has ended by itself."""
        if self._switchd and self._switchd.poll() is not None:
            log = self.log().splitlines()
            raise LabError("\n".join(["Open vSwitch has ended. Its last words:", *log[-5:]]))

    def log(self) -> str:
        return self._log("ovs-vswitchd").read_text(errors="replace")

    def close(self) -> None:
        self._handle.close()

    def _change(self, *words: str) -> None:
        running = self._switchd is not None and not self._frozen
        self.run("ovs-vsctl", *([] if running else ["--no-wait"]), *words)

    def _log(self, daemon: str) -> Path:
        return self._sandbox.outside(self.directory / f"{daemon}.log")

    def _spawn(self, daemon: str, *arguments: str) -> "Popen[Any]":
        with self._log(daemon).open("ab") as log:
            return self._sandbox.spawn(
                [*_DEAF, *self._sandbox.enter(self.pid), daemon, *_LOGGING, *arguments],
                stdin=DEVNULL,
                stdout=log,
                stderr=STDOUT,
                env=self.environment | _MALLOC,
            )

    def _tell_the_kernel(self, command: str) -> None:
        if self._in_kernel:
            self.run("sh", "-c", f"ovs-dpctl dump-dps | xargs -r -n1 ovs-dpctl {command}")

    def _bridge_words(self, bridge: Bridge) -> list[str]:
        name, datapath = bridge.name, "system" if self._in_kernel else "netdev"
        rows = {f"@{name}_{n}": target for n, target in enumerate(bridge.controllers)}
        commands = [
            *(
                f'--id={row} create Controller target="{target}" max_backoff=1000'
                " connection_mode=out-of-band"
                for row, target in rows.items()
            ),
            f"add-br {name}",
            f"set Bridge {name} datapath_type={datapath} protocols={_PROTOCOLS} fail_mode=secure"
            f" controller={','.join(rows)} other_config:datapath-id={bridge.dpid:016x}",
            f"--id=@{name}_qos create QoS type=linux-noop",  # or the daemon removes our queues
        ]
        for plug, number in bridge.plugs.items():
            commands.append(f"add-port {name} {plug.interface} qos=@{name}_qos")
            commands.append(f"set Interface {plug.interface} ofport_request={number}")
            if ms := bridge.bfd_ms.get(plug):
                commands[-1] += f" bfd:enable=true bfd:min_tx={ms} bfd:min_rx={ms}"
        for near, far in bridge.patches.items():
            commands.append(f"add-port {name} {near.interface}")
            joined = f"type=patch options:peer={far.interface} ofport_request={near.port}"
            commands.append(f"set Interface {near.interface} {joined}")
        return [word for command in commands for word in ("--", *command.split())]
