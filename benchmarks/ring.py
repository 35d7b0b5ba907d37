"""A lost transit switch on a ring of six, beside Faucet on the very same switches."""

import json
import os
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from statistics import median
from subprocess import DEVNULL

import yaml

from areaflip.areas.planner import plan_areas
from areaflip.formats.network_file import parse_network
from areaflip.lab.control import HOST, ControllerOptions
from areaflip.lab.lab import Emulator
from areaflip.lab.machinery.sandbox import HOME
from areaflip.lab.waiting import wait_for
from areaflip.model.network import Network
from common import judge, peer

RUNS, VICTIM = 5, "r2"
_SETTLE_S, _PATIENCE_S, _TRIES = 5, 90, 5


def ring() -> Emulator:
    names = [f"r{number}" for number in range(1, 7)]
    document = {
        "defaults": {"capacity": "1 Gbps", "delay": "1 ms"},
        "nodes": {name: {"area": name} for name in names},
        "links": [{"ends": ends} for ends in pairwise([*names, names[0]])],
        "services": [{"name": "s", "ends": ["r1", "r3"], "bandwidth": "100 Mbps"}],
    }
    return Emulator(
        plan_areas(parse_network(json.dumps(document), "ring")), ControllerOptions(), ["s"]
    )


def faucet_file(network: Network) -> dict[str, object]:
    """One stack, with its root at the first host, and LLDP at its shortest interval."""
    interfaces: dict[str, dict[int, object]] = {name: {} for name in network.dpids}
    for near, far in network.far_end.items():
        interfaces[near.switch][near.number] = {"stack": {"dp": far.switch, "port": far.number}}
    for port, _ in network.services[0].access:
        interfaces[port.switch][port.number] = {"native_vlan": 100}
    dps = {
        name: {
            "dp_id": dpid,
            "hardware": "Open vSwitch",
            "lldp_beacon": {"send_interval": 1, "max_per_interval": 9},
            "interfaces": interfaces[name],
        }
        for name, dpid in network.dpids.items()
    }
    dps["r1"]["stack"] = {"priority": 1}
    return {"vlans": {"hosts": {"vid": 100}}, "dps": dps}


def hand_to_faucet(lab: Emulator) -> None:
    programs = peer("faucet==1.10.12")
    lab.kill_controller()
    for instance in lab.fabric.instances.values():
        instance.empty_tables()
    lab.sandbox.outside(HOME / "faucet.yaml").write_text(yaml.dump(faucet_file(lab.plan.network)))
    settings = {
        "PATH": f"{programs}:{os.environ['PATH']}",
        "FAUCET_CONFIG": str(HOME / "faucet.yaml"),
        "FAUCET_LOG": str(HOME / "faucet.log"),
        "FAUCET_EXCEPTION_LOG": str(HOME / "faucet-exceptions.log"),
        "FAUCET_PROMETHEUS_ADDR": "127.0.0.1",
    }
    command = [*lab.sandbox.enter(), str(programs / "faucet"), f"--ryu-ofp-listen-host={HOST}"]
    lab.sandbox.spawn(command, env=os.environ | settings, stdout=DEVNULL, stderr=DEVNULL)


def outage_ms(prepare: Callable[[Emulator], None]) -> float:
    """Faucet at times learns the long way round, and then loses nothing. Such a run is repeated."""
    for _ in range(_TRIES):
        if gap_ms := longest_gap_ms(prepare):
            return gap_ms
        print(f"ring: the traffic did not cross {VICTIM}, after {prepare.__name__}", flush=True)
    sys.exit("ring: it never did")


def longest_gap_ms(prepare: Callable[[Emulator], None]) -> float:
    """Between the replies to a ping every 2 ms, where any is missing."""
    with ring() as lab:
        prepare(lab)
        near, far = (lab.fabric.net[host.name] for host in lab.layout.hosts)
        near.cmd(f"ip neighbour replace {far.IP()} lladdr {far.defaultIntf().updateMAC()} dev h1-0")
        far.cmd(
            f"ip neighbour replace {near.IP()} lladdr {near.defaultIntf().updateMAC()} dev h2-0"
        )
        answers = partial(
            wait_for, lambda: " 0% packet loss" in near.cmd(f"ping -c1 -W1 {far.IP()}")
        )
        answers("a first reply", _PATIENCE_S)
        time.sleep(_SETTLE_S)
        log = lab.sandbox.outside(HOME / "ping.log")
        with log.open("w") as file:
            ping = f"ping -D -n -i 0.002 -w {_PATIENCE_S} {far.IP()}".split()
            pinging = lab.sandbox.spawn([*lab.sandbox.enter(near.pid), *ping], stdout=file)
        time.sleep(1)
        failed_at = lab.fail([VICTIM])
        time.sleep(1)
        answers("traffic to come back", _PATIENCE_S)
        time.sleep(1)
        pinging.terminate()
        pinging.wait()
        replies = re.findall(
            r"^\[(.+?)\] \d+ bytes .*icmp_seq=(\d+)", log.read_text(), re.MULTILINE
        )
    steps = [
        (float(at) - float(before), int(number) - int(last))
        for (before, last), (at, number) in pairwise(replies)
        if float(at) > failed_at
    ]
    return 1000 * max((gap_s for gap_s, skipped in steps if skipped > 1), default=0)


def main() -> bool:
    runs = [(outage_ms(lambda _: None), outage_ms(hand_to_faucet)) for _ in range(RUNS)]
    ours_ms, theirs_ms = map(median, zip(*runs, strict=True))
    figures = f"ring: {ours_ms:.0f} ms, Faucet {theirs_ms:,.0f} ms, {theirs_ms / ours_ms:.0f}x"
    return judge(figures, "200x", theirs_ms >= 200 * ours_ms)


if __name__ == "__main__":
    sys.exit(not main())
