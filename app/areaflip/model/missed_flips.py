"""Where services are while some switches have missed a flip.

A flip changes only head ends. So each direction of a service follows the configuration of the
switch at which it starts, and the two directions may take different routes.
"""

from collections.abc import Mapping

import numpy as np

from areaflip.model.arcs import Path, backwards
from areaflip.model.delivery import Delivery


def note_missed_flips(now: Delivery, behind: Mapping[str, Delivery]) -> None:
    """``behind`` has, for each such switch, the delivery in the configuration that it is in."""
    network, rows = now.plan.network, list(dict.fromkeys(behind.values()))
    differs = np.logical_or.reduce([each.routes != now.routes for each in rows])
    differs[list(network.protected)] = True
    differs[list(now.state.overrides)] = False
    tunnels: dict[object, tuple[list[Path], bool]] = {}  # whose services all fare alike
    for number in np.flatnonzero(differs & now.ending_at(behind.keys(), or_beside=True)).tolist():
        ends = network.services[number].ends
        own = number if number in network.protected else None
        if (key := (ends, own, *(d.routes[number] for d in (now, *rows)))) not in tunnels:
            ways = [_way(now, behind, number, side) for side in (0, 1)]
            tunnels[key] = ways, ways != now.ways(number)
        ways, lags = tunnels[key]
        if lags:
            now.lag(number, ways, behind.get(ends[0]) or behind.get(ends[1]) or now)


def _way(now: Delivery, behind: Mapping[str, Delivery], service: int, side: int) -> Path:
    """A site picks the uplink, and the node behind that picks the LSP."""
    network = now.plan.network
    at_the_end = behind.get(end := network.services[service].ends[side], now)
    way = at_the_end.way(service, side)
    if end in network.node_index or not (start := (way or _route(at_the_end, service, side))[:1]):
        return way
    at_the_node = behind.get(network.arcs.names(start)[1], now)
    if at_the_node is at_the_end:
        return way
    way, route = at_the_node.way(service, side), _route(at_the_node, service, side)
    if not route or start in (way[:1], route[:1]):
        return way if way[:1] == start else ()
    return _standby_route(now, service, side, start)


def _route(delivery: Delivery, service: int, side: int) -> Path:
    path = delivery.plan.path(delivery.row, service)
    return backwards(path) if side else path


def _standby_route(now: Delivery, service: int, side: int, start: Path) -> Path:
    """A node that expects no frames from the site points at the first route that it has."""
    plan = now.plan
    routes = np.where(plan.held[:, service], plan.choices[0, service], plan.choices[:, service])
    for route in dict.fromkeys(routes[routes >= 0].tolist()):
        path = plan.path_along(plan.routes[route], service)
        if (way := backwards(path) if side else path)[:1] == start:
            return way
    return ()
