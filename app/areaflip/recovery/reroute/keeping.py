"""Carrying working routes and their detours over from an older plan to a changed network."""

from areaflip.model.arcs import Path
from areaflip.model.network import Network, Service
from areaflip.model.plan import Plan, Route
from areaflip.model.protection import Guard, Lane
from areaflip.recovery.reroute.ledger import Footprints, Ledger
from areaflip.recovery.reroute.working import Working, route_along


def keep(old: Plan, network: Network) -> Working:
    """What still holds of the old plan's healthy network.

    A service is known by its name and ends. It keeps its route if the links are still there and
    meet its needs, and its detours if they do too and its scheme is the same.
    """
    arcs, numbers = network.arcs, {(s.name, s.ends): n for n, s in enumerate(old.network.services)}
    same_arc = _same_arcs(old.network, network)

    def moved(path: Path) -> Path:
        return tuple(same_arc[a] for a in path) if all(a in same_arc for a in path) else ()

    kept, room_bps = Working(), [link.capacity_bps for link in network.links]
    guards: dict[int, Guard] = {}
    for number, service in sorted(enumerate(network.services), key=lambda item: -item[1].priority):
        was = numbers.get((service.name, service.ends))
        if was is None or not isinstance(before := old.outcome(0, was), Route):
            continue
        path = moved(old.network.arcs.way(service.ends, before.nodes[0], before.links))
        if not path or not _suits(network, service, route := route_along(network, path)):
            continue
        if all(room_bps[link] >= service.bandwidth_bps for link in route.links):
            kept.routes[number] = route
            for link in route.links:
                room_bps[link] -= service.bandwidth_bps
            guard = old.protection and old.protection.guard(0, was)
            if guard and old.network.services[was].protection == service.protection:
                lanes = (
                    lane._replace(path=moved(lane.path), detours=tuple(map(moved, lane.detours)))
                    for lane in guard
                )
                forth, back = (_within_delay(network, service, lane) for lane in lanes)
                guards[number] = forth, back

    footprints = Footprints(arcs, network.reroute.sharing == "shared")
    ledger = Ledger(footprints, {arc: room_bps[arc >> 1] for arc in range(2 * arcs.links)})
    changes = {
        n: [(Lane.bare(lane.path), lane, network.services[n].bandwidth_bps) for lane in guard]
        for n, guard in guards.items()
    }
    all_fit = ledger.exchange(change for both in changes.values() for change in both)
    kept.guards = {n: guards[n] for n in guards if all_fit or ledger.exchange(changes[n])}
    return kept


def _same_arcs(old: Network, new: Network) -> dict[int, int]:
    """Cables are matched by their switches and turn among parallels, as ports may be renumbered."""

    def by_switches(network: Network) -> dict[tuple[str, str, bool], list[int]]:
        arcs, found = network.arcs, dict[tuple[str, str, bool], list[int]]()
        for arc, port in enumerate(arcs.port):
            key = port.switch, arcs.port[arc ^ 1].switch, arcs.is_link(arc)
            found.setdefault(key, []).append(arc)
        return found

    now = by_switches(new)
    pairs = (zip(was, now.get(key, ()), strict=False) for key, was in by_switches(old).items())
    return {was: arc for some in pairs for was, arc in some}


def _suits(network: Network, service: Service, route: Route) -> bool:
    first, second = (set(network.attachments[end]) for end in service.ends)
    if route.links and first & second:  # a node to which both ends attach joins them itself
        return False
    return service.max_delay_us is None or route.delay_us <= service.max_delay_us


def _within_delay(network: Network, service: Service, lane: Lane) -> Lane:
    arcs, bound_us = network.arcs, service.max_delay_us
    delays_us = (arcs.delay_of(lane.walk(arcs, {arc}) or ()) for arc in lane.path)
    pairs = zip(lane.detours, delays_us, strict=True)
    return lane._replace(
        detours=tuple(d if bound_us is None or us <= bound_us else () for d, us in pairs)
    )
