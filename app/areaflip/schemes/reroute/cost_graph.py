"""A network as the planner searches it: a graph of arcs, with two ways to measure a path."""

import numpy as np
from numpy.typing import NDArray

from areaflip.model.network import Network
from areaflip.routing.compiled import Flags, Ints
from areaflip.routing.digraph import Digraph

_DEAREST = 10**6


class CostGraph:
    """Each array has one value for each arc. An uplink costs nothing and is never full."""

    def __init__(self, network: Network) -> None:
        self.arcs = arcs = network.arcs
        self.graph = Digraph(len(arcs.switches), arcs.tail, arcs.head)
        links, uplinks = network.links, len(arcs.tail) - 2 * arcs.links
        self.price = np.append(np.repeat([link.cost for link in links], 2), np.zeros(uplinks))
        self.capacity_bps = np.array(
            [link.capacity_bps for link in links for _ in link.ends] + [2**62] * uplinks, np.int64
        )
        self.cost = _whole(self.price * _DEAREST / self.price.max(initial=1e-9))
        delays_us = np.array(arcs.delay_us, np.float64)
        self.delay = _whole(delays_us * min(1, _DEAREST / delays_us.max(initial=1)))
        self._out_of_nodes = np.array(arcs.tail, np.int64) < arcs.nodes

    def leads_to_site(self, arc: int) -> bool:
        """No detour can begin with such an arc, since a group cannot remove a service label."""
        return self.arcs.head[arc] >= self.arcs.nodes

    def leaving(self, switch: int, usable: Flags) -> Flags:
        """The arcs for a search from one switch. No path leads through any other site."""
        allowed = self._out_of_nodes & usable
        if switch >= self.arcs.nodes:
            allowed[self.graph.out_of[switch]] = usable[self.graph.out_of[switch]]
        return allowed


def _whole(values: NDArray[np.float64]) -> Ints:
    return np.ceil(values.round(6)).astype(np.int64)
