"""Which services a configuration would deliver, given all that is known to be broken."""

from collections.abc import Iterable, Set
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Path
from areaflip.model.lsp import ProtectedLsp
from areaflip.model.network import Port
from areaflip.model.plan import Plan


class Damage:
    """Switches turn away from a port that is down. They cannot see that a node is unfit."""

    def __init__(self, plan: Plan, ports_down: Iterable[Port], unfit_nodes: Set[str]) -> None:
        self._plan, self._arcs, self._unfit_nodes = plan, plan.network.arcs, unfit_nodes
        self.arcs_down = {self._arcs.leaving[port] ^ side for port in ports_down for side in (0, 1)}

    @property
    def links(self) -> list[int]:
        """Those that are down."""
        return list({arc >> 1 for arc in self.arcs_down if self._arcs.is_link(arc)})

    def spares(self, path: Path) -> bool:
        return self.arcs_down.isdisjoint(path) and self._is_fit(path)

    def crossed(self, row: int, service: int) -> list[int]:
        """The arcs of links that a service's packets cross, both ways and as far as they get."""
        ways = (
            lsp.reach(self._arcs, self.arcs_down)
            for lsp in self._plan.protected_lsp(row, service) or ()
        )
        return [arc for way in ways for arc in way if self._arcs.is_link(arc)]

    def up(self, row: int) -> NDArray[np.bool_]:
        return self.on_route(row) | self.on_detour(row)

    def on_route(self, row: int) -> NDArray[np.bool_]:
        plan, routes = self._plan, self._plan.steered(row)
        cut = {arc >> 1 for arc in self.arcs_down}
        intact = np.zeros(len(plan.routes) + 1, np.bool_)
        for number in np.unique(routes[routes >= 0]).tolist():
            route, unfit = plan.routes[number], self._unfit_nodes
            intact[number] = cut.isdisjoint(route.links) and unfit.isdisjoint(route.nodes)
        up = intact[routes]
        for index in np.flatnonzero(up).tolist() if self._lost_uplinks else ():
            first, second = plan.network.services[index].ends
            nodes = plan.routes[routes[index]].nodes
            up[index] = self._lost_uplinks.isdisjoint({(first, nodes[0]), (second, nodes[-1])})
        return up

    def on_detour(self, row: int) -> NDArray[np.bool_]:
        """The services that only the switches' own repair keeps up."""
        up, protection = np.zeros(len(self._plan.network.services), np.bool_), self._plan.protection
        if protection:
            for service in protection.columns:
                pair = protection.protected_lsp(row, service)
                up[service] = pair is not None and self._is_bypassed(pair)
        return up

    def in_layers(self, row: int, layer: int) -> dict[int, list[Path]]:
        """The services that routing layers deliver off their routes, with both their ways."""
        plan, arcs, layers, found = self._plan, self._arcs, self._plan.layers, {}
        if layers is None:
            return {}
        is_dynamic = plan.network.layer_settings.selection == "dynamic"
        for service in (
            plan.network.layered if is_dynamic and self.arcs_down else plan.moved_by(layer)
        ):
            paths = [lsp.path for lsp in plan.protected_lsp(row, service) or ()]
            if not is_dynamic:
                ways = [layers.way(layer, arcs.tail[p[0]], arcs.head[p[-1]]) for p in paths]
            elif paths and not self.arcs_down.isdisjoint(paths[0]):
                ways = [layers.rescue(path, self.arcs_down) or () for path in paths]
            else:
                continue
            if all(way and self.spares(way) for way in ways):
                found[service] = ways
        return found

    def broken_by(self, old_row: int, new_row: int) -> NDArray[np.bool_]:
        """The services that are up, and that a flip would move onto something broken."""
        return self.up(old_row) & ~self.up(new_row) & (self._plan.steered(new_row) >= 0)

    def is_one_element_beyond(self, row: int) -> bool:
        """Whether one link or node accounts for all ports down that a row does not allow for."""
        arcs, pattern = self._arcs, self._plan.patterns[row]
        suspects = [
            {*arcs.elements_ahead(arc), *arcs.elements_ahead(arc ^ 1)}
            for arc in self.arcs_down
            if not arcs.domains[arc] & pattern
        ]
        return not suspects or bool(set.intersection(*suspects))

    def needs_no_flip(self, row: int, new_row: int) -> bool:
        """Whether a row's detours do all that a flip would. They have room for just one failure."""
        return self.is_one_element_beyond(row) and not (self.up(new_row) & ~self.up(row)).any()

    @cached_property
    def _lost_uplinks(self) -> set[tuple[str, str]]:
        arcs = self._arcs
        lost = (arc for arc in self.arcs_down if not arcs.is_link(arc))
        return {(arcs.port[arc].switch, arcs.port[arc ^ 1].switch) for arc in lost}

    def _is_bypassed(self, pair: ProtectedLsp) -> bool:
        if self.arcs_down.isdisjoint(pair[0].path):
            return False
        return all(self._is_fit(lsp.walk(self._arcs, self.arcs_down)) for lsp in pair)

    def _is_fit(self, way: Path | None) -> bool:
        return way is not None and self._unfit_nodes.isdisjoint(self._arcs.names(way))
