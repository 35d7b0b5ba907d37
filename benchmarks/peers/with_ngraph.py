"""ngraph's fastest call for the problem on stdin: totals only, with its inputs built once."""

import json
import sys
import time

import netgraph_core
from ngraph import Link, Network, Node
from ngraph.analysis.functions import build_demand_placement_inputs
from ngraph.analysis.placement import place_demands

problem, network = json.load(sys.stdin), Network()
for name in problem["nodes"]:
    network.add_node(Node(name))
for one, other, delay_us, capacity_mbps in problem["links"]:
    network.add_link(Link(one, other, capacity=capacity_mbps, cost=delay_us))
rule = {"mode": "pairwise", "flow_policy": "SHORTEST_PATHS_ECMP"}
context, expansion, ends = build_demand_placement_inputs(
    network,
    [
        {"source": f"^{one}$", "target": f"^{other}$", "volume": mbps} | rule
        for one, other, mbps in problem["services"]
    ],
)
volumes = [demand.volume for demand in expansion.demands]


def place(dead: list[str], **more: bool) -> object:
    masks = context.build_node_mask(set(dead)), context.build_edge_mask(set())
    flows = netgraph_core.FlowGraph(context.multidigraph)
    return place_demands(
        expansion.demands, volumes, flows, context, *masks, resolved_ids=ends, **more
    )


times_s = []
for _ in range(3):
    began = time.perf_counter()
    for dead in problem["patterns"]:
        place(dead)
    times_s.append(time.perf_counter() - began)
answers = (
    place(dead, collect_entries=True, include_cost_distribution=True).entries
    for dead in problem["patterns"]
)
delays = [[min(entry.cost_distribution, default=None) for entry in row] for row in answers]
json.dump({"seconds": sorted(times_s)[1], "delays": delays}, sys.stdout)
