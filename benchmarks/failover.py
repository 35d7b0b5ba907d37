"""Packet outage with the controller killed, beside a bare fast-failover group in the same lab.

Each link and transit node of one route fails in turn. The bare tables know only ports: they lead
along the same route, and the switch on either side of the failure has one group.
"""

import shlex
import sys
import time
from dataclasses import replace
from itertools import pairwise
from statistics import median

import networkx as nx

from areaflip.formats.network_file import read_network
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.traffic import Traffic
from areaflip.pipeline.planner import plan_network
from areaflip.schemes.reroute.settings import METHODS
from common import PAPER_96, judge

ROUNDS = 3
WARM_UP_S, HANDS_OFF_S = 0.4, 0.2


def outage_ms(lab: Emulator, name: str) -> float:
    with Traffic(lab, [0]) as traffic:
        traffic.mark([0])
        start = traffic.mark([0])[0]
        time.sleep(WARM_UP_S)
        lab.fail([name])
        time.sleep(HANDS_OFF_S)
        traffic.mark([0])
        stop = traffic.mark([0])[0]
    if (outage_s := traffic.streams[0].loss(start, stop).outage_s) is None:
        sys.exit(f"failover: traffic did not come back without {name}")
    lab.repair([name])
    return 1000 * outage_s


def install_bare(lab: Emulator, route: tuple[str, ...], before: int, after: int) -> None:
    """``before`` and ``after`` are the places on the route between which it will break."""
    network = lab.plan.network
    port = {(one.switch, far.switch): one.number for one, far in network.far_end.items()}
    port |= {(end.port.switch, ""): end.port.number for end in network.services[0].access}
    left = nx.Graph(link.nodes for link in network.links)
    left.remove_edges_from(pairwise(route))
    left.remove_nodes_from(route[before + 1 : after])
    bypass = nx.shortest_path(left, route[before], route[after])
    groups: dict[str, str] = {}
    flows: dict[str, list[str]] = {name: [] for name in network.dpids}
    for way, round_it in ((["", *route, ""], bypass), (["", *route[::-1], ""], bypass[::-1])):
        hops = [(way[n - 1 : n + 2]) for n in range(1, len(way) - 1)]
        merged = [*round_it, way[way.index(round_it[-1]) + 1]]
        for last, here, onward in hops + [merged[n - 1 : n + 2] for n in range(1, len(round_it))]:
            action = f"output:{port[here, onward]}"
            if here == round_it[0]:
                ports = port[here, onward], port[here, round_it[1]]
                buckets = (f"bucket=watch_port:{number},output:{number}" for number in ports)
                groups[here], action = f"group_id=1,type=ff,{','.join(buckets)}", "group:1"
            flows[here].append(f"in_port={port[here, last]},actions={action}")
    for switch in flows:
        commands = [("del-flows",), ("del-groups",)]
        commands += [("add-group", groups[switch])] if switch in groups else []
        ofctl(lab, switch, *commands, *(("add-flow", flow) for flow in flows[switch]))


def install_planned(lab: Emulator) -> None:
    """The controller leaves flows that are not its own, so the bare ones are taken out here."""
    lab.start_controller()
    lab.wait_until_settled(0, whole=True)
    lab.kill_controller()
    for switch in lab.plan.network.dpids:
        ofctl(lab, switch, ("del-flows", "table=0,cookie=0/-1"))


def ofctl(lab: Emulator, switch: str, *commands: tuple[str, ...]) -> None:
    """Waits for a switch that is just starting."""
    name, tool = lab.layout.names[switch], ["ovs-ofctl", "-O", "OpenFlow13"]
    wait = f"until {shlex.join([*tool, 'probe', name])}; do sleep 0.05; done"
    lines = (shlex.join([*tool, command, name, *words]) for command, *words in commands)
    lab.fabric.instance_of(switch).run("timeout", "30", "sh", "-ec", "; ".join([wait, *lines]))


def measure(scheme: str) -> bool:
    network = read_network(PAPER_96.with_name("metro.yaml"))
    service = replace(network.services[0], protection=scheme)
    plan = plan_network(replace(network, services=(service,)))
    route = plan.outcome(0, 0).nodes
    failures = {f"{a}-{b}": (n, n + 1) for n, (a, b) in enumerate(pairwise(route))}
    failures |= {node: (n, n + 2) for n, node in enumerate(route[1:-1])}
    planned_ms, bare_ms = [], []
    with Emulator(plan, apart=route[1:-1]) as lab:
        lab.kill_controller()
        for _ in range(ROUNDS):
            install_planned(lab)
            for name in failures:
                planned_ms.append(outage_ms(lab, name))
                if name in route:  # a node comes back empty
                    install_planned(lab)
            for name, places in failures.items():
                install_bare(lab, route, *places)
                bare_ms.append(outage_ms(lab, name))
    ours, floor = median(planned_ms), median(bare_ms)
    figures = (
        f"failover, {scheme}, {len(planned_ms)} failures: median {ours:.1f} ms, worst "
        f"{max(planned_ms):.1f} ms; bare group {floor:.1f} ms, worst {max(bare_ms):.1f} ms; "
        f"{ours / floor:.2f}x"
    )
    return judge(figures, "50 ms and 1.5x", ours <= min(50, 1.5 * floor))


if __name__ == "__main__":
    results = [measure(scheme) for scheme in METHODS]
    sys.exit(not all(results))
