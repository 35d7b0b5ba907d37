"""A plan's layers: built or grown, routed, and given the bandwidth that no guarantee needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.routing.compiled import Ints
from areaflip.routing.matrices import incidence
from areaflip.schemes.layers.construction import attribute_of, build_layer_set
from areaflip.schemes.layers.growth import grow
from areaflip.schemes.layers.layer_set import Layers, LayerSettings
from areaflip.schemes.layers.routes import TableMaker
from areaflip.schemes.reroute.carry_over import same_arcs
from areaflip.schemes.spare_capacity import Footprints, holding


def with_layers(plan: Plan, old: Plan | None) -> Plan:
    network, arcs = plan.network, plan.network.arcs
    ends = (end for number in network.layered for end in network.services[number].ends)
    goals = sorted({arcs.number[end] for end in ends})
    if old and old.layers and why_not_grown(old, network) is None:
        layers = grow(old.layers, arcs, same_arcs(old.network, network), goals)
    else:
        layers = build_layers(network, network.layer_settings, goals)
    return replace(plan, layers=replace(layers, allowance_bps=_allowance_bps(plan).tolist()))


def build_layers(network: Network, settings: LayerSettings, goals: Sequence[int]) -> Layers:
    sets, maker = build_layer_set(network, settings), TableMaker(network.arcs)
    tables = np.empty((len(sets.safe), len(goals), len(network.dpids)), np.int32)
    for table, safe in zip(tables, sets.safe, strict=True):
        table[:] = maker.table(safe, goals)
    places = {goal: place for place, goal in enumerate(goals)}
    return Layers(network.arcs, sets, places, tables, len(network.nodes))


def why_not_grown(old: Plan, network: Network) -> str | None:
    """The algorithm only adds."""
    before, selection = old.network, network.layer_settings.selection
    if old.layers is None:
        return "the old plan has none"
    if replace(before.layer_settings, selection=selection) != network.layer_settings:
        return "their settings have changed"
    kept = before.node_index.keys() <= network.node_index.keys()
    kept &= {site.name for site in before.sites} <= {site.name for site in network.sites}
    if not kept or len(same_arcs(before, network)) < len(before.arcs.tail):
        return "a node, site or link has gone"
    settings, now = network.layer_settings, {node.name: node for node in network.nodes}
    if settings.construction == "attribute" and any(
        attribute_of(node, settings.attribute) != attribute_of(now[node.name], settings.attribute)
        for node in before.nodes
    ):
        return "a node's attribute has changed"
    return None


def _allowance_bps(plan: Plan) -> Ints:
    """The least that any pattern leaves of each link, after its routes and their detours."""
    network, links = plan.network, len(plan.network.links)
    crossings = incidence([route.links for route in plan.routes], links)
    footprints = Footprints(network.arcs, network.reroute.sharing == "shared")
    sizes = {number: network.services[number].bandwidth_bps for number in network.protected}
    most_bps, spare_with = np.zeros(links), dict[bytes, Ints]()
    for row in range(len(plan.patterns)):
        routes = plan.steered(row)
        sizes_bps = plan.bandwidths_bps[routes >= 0]
        load_bps = crossings @ np.bincount(routes[routes >= 0], sizes_bps, len(plan.routes))
        if plan.protection:
            if (key := plan.protection.choices[row].tobytes()) not in spare_with:
                lsps = ((lsp, sizes[n]) for n in sizes for lsp in plan.protected_lsp(row, n) or ())
                spare_bps = list(holding(footprints, lsps).spare_bps().values())
                spare_with[key] = np.array(spare_bps, np.int64).reshape(-1, 2).max(axis=1)
            load_bps += spare_with[key]
        most_bps = np.maximum(most_bps, load_bps)
    return np.array([link.capacity_bps for link in network.links], np.int64) - most_bps.astype(
        np.int64
    )
