"""Routing 1,000 services for 256 patterns, beside a plain NetworkX loop that must agree."""

import sys
import time
from statistics import median

import networkx as nx

from areaflip.formats.network_file import read_network
from areaflip.model.network import Network
from areaflip.recovery.areas.planner import plan_areas
from areaflip.recovery.planner import load_kernels
from common import PAPER_96, judge, random_pairs, with_services

RUNS = 5


def networkx_loop(network: Network) -> list[list[int | None]]:
    """Each service's delay in each pattern, by NetworkX's quickest search between two nodes."""
    whole = nx.Graph()
    for link in network.links:
        whole.add_edge(*(port.switch for port in link.ends), weight=link.delay_us)
    delays = []
    for failed in range(2 ** len(network.areas)):
        graph = whole.copy()
        graph.remove_nodes_from(node for node in whole if network.area_bits[node] & failed)
        delays.append([_delay_us(graph, *service.ends) for service in network.services])
    return delays


def _delay_us(graph: nx.Graph, first: str, second: str) -> int | None:
    try:
        return nx.bidirectional_dijkstra(graph, first, second)[0]
    except (nx.NodeNotFound, nx.NetworkXNoPath):
        return None


def main() -> bool:
    network = with_services(random_pairs(1000, list(read_network(PAPER_96).node_index)))
    load_kernels(reroute=False)
    times_s = []
    for _ in range(RUNS):
        began = time.perf_counter()
        plan = plan_areas(network)
        times_s.append(time.perf_counter() - began)
    began = time.perf_counter()
    expected = networkx_loop(network)
    theirs_s, ours_s = time.perf_counter() - began, median(times_s)

    found = [[plan.routes[c].delay_us if c >= 0 else None for c in row] for row in plan.choices]
    if found != expected:
        sys.exit("routing: the planner and NetworkX disagree")
    ratio = theirs_s / ours_s
    figures = f"routing: {ours_s:.3f} s, NetworkX {theirs_s:.1f} s, {ratio:.0f}x"
    return judge(figures, "30x", ratio >= 30)


if __name__ == "__main__":
    sys.exit(not main())
