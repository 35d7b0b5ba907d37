"""A scheme of one's own: detours to the next hop or the one after, like RFC 4090's bypass tunnels.

    export AREAFLIP_SCHEMES=examples/bypass.py
    areaflip plan topologies/metro.yaml --protection bypass -o metro.plan --verify
    areaflip drill metro.plan --fail a2 --kill-controller

The built-in detours head for the far end. A bypass returns to the route as soon as it can.
"""

import networkx as nx

import areaflip


class Bypass(areaflip.DetourScheme):
    name = "bypass"

    class Settings(areaflip.DetourScheme.Settings):
        max_links: int = 4
        """The longest bypass."""

    def detour(self, graph, route, hop, settings):
        """Round the next node to the one after it, or else round just the link."""
        for merge in (hop + 2, hop + 1):
            if merge < len(route):
                others = set(route[hop + 1 :]) - {route[merge]}
                usable = nx.restricted_view(graph, others, [])
                paths = nx.single_source_dijkstra_path(usable, route[hop], weight="delay_us")
                if 0 < len(path := paths.get(route[merge], [])) <= settings.max_links + 1:
                    return path
        return None


SCHEME = Bypass()
