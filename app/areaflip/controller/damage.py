"""Which services a configuration would deliver, given all that is known to be broken."""

from collections.abc import Container, Set

import numpy as np
from numpy.typing import NDArray

from areaflip.model.network import Port
from areaflip.model.plan import Plan


class Damage:
    def __init__(self, plan: Plan, ports_down: Container[Port], unfit_nodes: Set[str]) -> None:
        self._plan, network = plan, plan.network
        cut = {n for n, link in enumerate(network.links) if any(p in ports_down for p in link.ends)}
        intact = [cut.isdisjoint(r.links) and unfit_nodes.isdisjoint(r.nodes) for r in plan.routes]
        self._intact = np.array([*intact, False])
        self._lost_uplinks = {
            (site.switch, node.switch)
            for each in network.sites
            for site, node in each.uplinks
            if site in ports_down or node in ports_down
        }

    def up(self, row: int) -> NDArray[np.bool_]:
        routes = self._plan.steered(row)
        up = self._intact[routes]
        for index in np.flatnonzero(up).tolist() if self._lost_uplinks else ():
            first, second = self._plan.network.services[index].ends
            nodes = self._plan.routes[routes[index]].nodes
            up[index] = self._lost_uplinks.isdisjoint({(first, nodes[0]), (second, nodes[-1])})
        return up

    def broken_by(self, old_row: int, new_row: int) -> NDArray[np.bool_]:
        """The services that are up, and that a flip would move onto something broken."""
        return self.up(old_row) & ~self.up(new_row) & (self._plan.steered(new_row) >= 0)
