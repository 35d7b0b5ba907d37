"""A plan's routing layers as the JSON and the array of its file (docs/plan-file.md)."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt

from areaflip.model.arcs import Arcs
from areaflip.model.network import Network
from areaflip.schemes.base import Members
from areaflip.schemes.layers.layer_set import NO_ARC, Layers, LayerSet
from areaflip.schemes.layers.settings import settings_of


class _StoredLayers(BaseModel):
    safe: list[list[NonNegativeInt]] = Field(min_length=1)
    home: tuple[NonNegativeInt, ...]
    destinations: list[NonNegativeInt]
    built_for: PositiveInt
    allowance_bps: list[NonNegativeInt]


def dump_layers(layers: Layers) -> dict[str, bytes]:
    document = _StoredLayers(
        safe=list(map(sorted, layers.sets.safe)),
        home=layers.sets.home,
        destinations=list(layers.destinations),
        built_for=layers.built_for,
        allowance_bps=list(layers.allowance_bps),
    )
    tables = (layers.tables[n].astype("<i4").tobytes() for n in range(len(layers.sets.safe)))
    return {"layers.json": document.model_dump_json().encode(), "layers.i32": b"".join(tables)}


def load_layers(network: Network, services: tuple[int, ...], members: Members) -> Layers:
    """Raises ValueError unless they fit the network."""
    arcs, read = network.arcs, _StoredLayers.model_validate_json(members.read("layers.json"))
    ends = {arcs.number[end] for number in services for end in network.services[number].ends}
    homes_hold = all(
        not layer or (layer < len(read.safe) and node in read.safe[layer])
        for node, layer in enumerate(read.home)
    )
    if (
        (len(read.home), len(read.allowance_bps), read.safe[0]) != (arcs.nodes, arcs.links, [])
        or any(node >= arcs.nodes for nodes in read.safe for node in nodes)
        or read.destinations != sorted(ends)
        or not homes_hold
    ):
        raise ValueError("the layers are for another network")
    shape = len(read.safe), len(ends), len(arcs.switches)
    if len(array := members.read("layers.i32", size := 4 * shape[0] * shape[1] * shape[2])) != size:
        raise ValueError("an array is too short")
    tables = np.frombuffer(array, "<i4").reshape(shape).astype(np.int32)
    if not all(_arrives(arcs, table, read.destinations) for table in tables):
        raise ValueError("a layer's route does not lead to its destination")
    sets = LayerSet(tuple(map(frozenset, read.safe)), read.home)
    places = {goal: place for place, goal in enumerate(read.destinations)}
    static = settings_of(network).selection == "static"
    return Layers(arcs, sets, places, tables, read.built_for, read.allowance_bps, services, static)


def _arrives(arcs: Arcs, table: NDArray[np.int32], goals: list[int]) -> bool:
    switches, routed = np.arange(len(arcs.switches)), table != NO_ARC
    if ((table < NO_ARC) | (table >= len(arcs.tail))).any():
        return False
    if (np.array([*arcs.tail, 0])[table] != switches)[routed].any():
        return False
    ahead = np.where(routed, np.array([*arcs.head, 0])[table], switches)
    for _ in range(len(switches).bit_length()):  # each round doubles the hops
        ahead = np.take_along_axis(ahead, ahead, axis=1)
    at_goal = ahead == np.array(goals, np.int64).reshape(-1, 1)
    return bool(at_goal[routed].all() and not routed[range(len(goals)), goals].any())
