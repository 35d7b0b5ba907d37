"""Routes for refused services that need as little new capacity as possible."""

from typing import Any

import networkx as nx

from areaflip.model.network import Network, Service

_LINKS_TO_SEARCH = 3_000_000  # in all, which takes a few seconds


class CheapestRoutes:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._searches_left = _LINKS_TO_SEARCH // max(len(network.links), 1)
        self._graph: nx.Graph[str] = nx.empty_graph(network.node_index)
        for index, link in enumerate(network.links):
            self._graph.add_edge(*link.nodes)
            self._graph.edges[link.nodes].setdefault("links", []).append(index)

    @property
    def exhausted(self) -> bool:
        return self._searches_left <= 0

    def cheapest(self, service: Service, pattern: int, room_bps: list[float]) -> list[int] | None:
        """The links of a service's cheapest route, or None if that exceeds its delay bound."""
        self._searches_left -= 1
        network, domains = self._network, self._network.domains

        def cost(link: int) -> float:
            missing_bps = max(service.bandwidth_bps - room_bps[link], 0)
            return missing_bps + network.links[link].delay_us / 1e6  # the delay breaks ties

        def best(edge: dict[str, Any]) -> int | None:
            whole = (link for link in edge["links"] if not domains.of_link[link] & pattern)
            return min(whole, key=cost, default=None)

        def weight(_one: str, _other: str, edge: dict[str, Any]) -> float | None:
            return None if (link := best(edge)) is None else cost(link)

        first, second = (
            [node for node in network.attachments[end] if not domains.of_switch[node] & pattern]
            for end in service.ends
        )
        found: Any = nx.multi_source_dijkstra(self._graph, first, weight=weight)
        costs, paths = found
        path = paths[min((node for node in second if node in costs), key=costs.__getitem__)]
        hops = (best(self._graph.edges[hop]) for hop in nx.utils.pairwise(path))
        links = [link for link in hops if link is not None]
        delay_us = sum(network.links[link].delay_us for link in links)
        return links if service.max_delay_us is None or delay_us <= service.max_delay_us else None
