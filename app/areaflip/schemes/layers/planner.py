"""A plan's layers: built or grown, routed, and given the bandwidth that no guarantee needs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.same_arcs import same_arcs
from areaflip.schemes.layers.construction import attribute_of, build_layer_set
from areaflip.schemes.layers.growth import grow
from areaflip.schemes.layers.layer_set import Layers, layers_of
from areaflip.schemes.layers.routes import TableMaker
from areaflip.schemes.layers.settings import NAME, LayerSettings, settings_of
from areaflip.schemes.spare_capacity import room_bps


def plan_layers(plan: Plan, services: tuple[int, ...], old: Plan | None) -> Layers:
    network, arcs = plan.network, plan.network.arcs
    goals = sorted({arcs.number[end] for n in services for end in network.services[n].ends})
    if old and why_not_grown(old, network) is None:
        layers = grow(layers_of(old), arcs, same_arcs(old.network, network), goals)
    else:
        layers = build_layers(network, settings_of(network), goals)
    allowance_bps = reduce(np.minimum, room_bps(plan)).tolist()
    is_static = settings_of(network).selection == "static"
    return replace(layers, allowance_bps=allowance_bps, services=services, is_static=is_static)


def build_layers(network: Network, settings: LayerSettings, goals: Sequence[int]) -> Layers:
    sets, maker = build_layer_set(network, settings), TableMaker(network.arcs)
    tables = np.empty((len(sets.safe), len(goals), len(network.dpids)), np.int32)
    for table, safe in zip(tables, sets.safe, strict=True):
        table[:] = maker.table(safe, goals)
    places = {goal: place for place, goal in enumerate(goals)}
    return Layers(network.arcs, sets, places, tables, len(network.nodes))


def why_not_grown(old: Plan, network: Network) -> str | None:
    """Why the old plan's layers cannot be extended, or None if they can. `grow` can only add."""
    before, selection = old.network, settings_of(network).selection
    if NAME not in old.sections:
        return "the old plan has none"
    if replace(settings_of(before), selection=selection) != settings_of(network):
        return "their settings have changed"
    kept = before.node_index.keys() <= network.node_index.keys()
    kept &= {site.name for site in before.sites} <= {site.name for site in network.sites}
    if not kept or len(same_arcs(before, network)) < len(before.arcs.tail):
        return "a node, site or link has gone"
    settings, now = settings_of(network), {node.name: node for node in network.nodes}
    if settings.construction == "attribute" and any(
        attribute_of(node, settings.attribute) != attribute_of(now[node.name], settings.attribute)
        for node in before.nodes
    ):
        return "a node's attribute has changed"
    return None
