"""Plan a NetworkX graph, and count the services that each lost area moves. It needs no root."""

import networkx as nx

import areaflip

network = areaflip.from_networkx(nx.grid_2d_graph(6, 6), areas=4, capacity="10 Gbps", gravity=60)
plan = areaflip.make_plan(network)
working = areaflip.routes(plan)

for area in network.areas:
    after = areaflip.routes(plan, failed=[area])
    moved = sum(route not in (None, working[service]) for service, route in after.items())
    print(f"Without area {area}: {moved} moved and {list(after.values()).count(None)} down")
