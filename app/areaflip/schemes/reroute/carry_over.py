"""Carrying working routes and their detours over from an older plan to a changed network."""

from areaflip.model.arcs import Path
from areaflip.model.lsp import LspDirection, ProtectedLsp
from areaflip.model.network import Network, Service
from areaflip.model.plan import Plan, Route
from areaflip.model.same_arcs import same_arcs
from areaflip.schemes.reroute.settings import METHODS, NAME, settings_of
from areaflip.schemes.reroute.working import Working, route_along
from areaflip.schemes.spare_capacity import Footprints, SpareCapacity


def keep(old: Plan, network: Network) -> Working:
    """What still holds of the old plan's healthy network.

    A service is known by its name and ends. It keeps its route if the links are still there and
    meet its needs, and its detours if they do too and its scheme is the same.
    """
    arcs, numbers = network.arcs, {(s.name, s.ends): n for n, s in enumerate(old.network.services)}
    same_arc = same_arcs(old.network, network)

    def moved(path: Path) -> Path:
        return tuple(same_arc[a] for a in path) if all(a in same_arc for a in path) else ()

    kept, room_bps = Working(), [link.capacity_bps for link in network.links]
    pairs: dict[int, ProtectedLsp] = {}
    for number, service in sorted(enumerate(network.services), key=lambda item: -item[1].priority):
        was = numbers.get((service.name, service.ends))
        if was is None or not isinstance(before := old.outcome(0, was), Route):
            continue
        path = moved(old.path_along(before, was))
        if not path or not _suits(network, service, route := route_along(network, path)):
            continue
        if all(room_bps[link] >= service.bandwidth_bps for link in route.links):
            kept.routes[number] = route
            for link in route.links:
                room_bps[link] -= service.bandwidth_bps
            pair = NAME in old.sections and old.protected_lsp(0, was)
            if pair and old.network.services[was].protection == service.protection in METHODS:
                lsps = (
                    lsp._replace(path=moved(lsp.path), detours=tuple(map(moved, lsp.detours)))
                    for lsp in pair
                )
                forth, back = (_within_delay(network, service, lsp) for lsp in lsps)
                pairs[number] = forth, back

    footprints = Footprints(arcs, settings_of(network).is_shared)
    ledger = SpareCapacity(footprints, {arc: room_bps[arc >> 1] for arc in range(2 * arcs.links)})
    changes = {
        n: [(LspDirection.bare(lsp.path), lsp, network.services[n].bandwidth_bps) for lsp in pair]
        for n, pair in pairs.items()
    }
    all_fit = ledger.exchange(change for both in changes.values() for change in both)
    kept.pairs = {n: pairs[n] for n in pairs if all_fit or ledger.exchange(changes[n])}
    return kept


def _suits(network: Network, service: Service, route: Route) -> bool:
    first, second = (set(network.attachments[end]) for end in service.ends)
    if route.links and first & second:  # a node to which both ends attach joins them itself
        return False
    return service.max_delay_us is None or route.delay_us <= service.max_delay_us


def _within_delay(network: Network, service: Service, lsp: LspDirection) -> LspDirection:
    arcs, bound_us = network.arcs, service.max_delay_us
    delays_us = (arcs.delay_of(lsp.walk(arcs, {arc}) or ()) for arc in lsp.path)
    pairs = zip(lsp.detours, delays_us, strict=True)
    return lsp._replace(
        detours=tuple(d if bound_us is None or us <= bound_us else () for d, us in pairs)
    )
