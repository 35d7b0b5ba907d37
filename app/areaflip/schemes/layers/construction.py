"""Choosing each layer's safe nodes: by hub, by attribute or at random."""

import random
from collections.abc import Iterable
from itertools import cycle, islice

import numpy as np

from areaflip.model.network import Network, Node
from areaflip.routing.digraph import Digraph
from areaflip.schemes.layers.layer_set import LayerSet
from areaflip.schemes.layers.settings import LayerSettings

_USUAL_COUNT = 12
_RANDOM_SHARE = 4  # with overlap, a random layer takes up to one node in this many


def build_layer_set(network: Network, settings: LayerSettings) -> LayerSet:
    """Every node whose loss alone would not split the network is safe in some layer."""
    builder, rng = _Builder(network, settings.overlap), random.Random(settings.seed)
    if settings.construction == "attribute":
        builder.by_attribute(_groups(network, settings.attribute), settings.count or 0, rng)
    elif settings.construction == "hub":
        builder.by_hub(settings.count or _USUAL_COUNT)
    else:
        builder.at_random(settings.count or _USUAL_COUNT, rng)
    return builder.finish()


def attribute_of(node: Node, attribute: str | None) -> str | None:
    return {"area": node.area, **node.tags}.get(attribute or "area")


def _groups(network: Network, attribute: str | None) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    for number, node in enumerate(network.nodes):
        if (value := attribute_of(node, attribute)) is not None:
            groups.setdefault(value, []).append(number)
    return list(groups.values())


class _Builder:
    def __init__(self, network: Network, overlap: bool) -> None:
        arcs, self._overlap = network.arcs, overlap
        tail, head = arcs.tail[: 2 * arcs.links], arcs.head[: 2 * arcs.links]
        self._graph, self._tail = Digraph(arcs.nodes, tail, head), np.array(tail, np.int64)
        self._hops = np.ones(len(tail), np.int64)
        self._neighbours = [{head[arc] for arc in out} for out in self._graph.out_of]
        sites = ({arcs.number[node] for node in network.attachments[s.name]} for s in network.sites)
        self._multi_homed = [nodes for nodes in sites if len(nodes) > 1]
        self._layers: list[set[int]] = [set()]
        self._home = [0] * arcs.nodes
        self._isolable = [node for node in range(arcs.nodes) if self._can_join(set(), node)]

    def by_hub(self, count: int) -> None:
        """A layer for each of the best-connected nodes, with as many of its neighbours as fit."""
        for hub in sorted(range(len(self._home)), key=lambda node: -len(self._neighbours[node])):
            if len(self._layers) <= count and (self._overlap or not self._home[hub]):
                self._add([hub, *sorted(self._neighbours[hub])])

    def by_attribute(self, groups: list[list[int]], count: int, rng: random.Random) -> None:
        """Make each group of nodes safe. Further layers, up to ``count``, mix two groups."""
        for group in groups:
            while homeless := [n for n in group if not self._home[n] and n in self._isolable]:
                self._add(homeless + group)
        tries = 4 * count * (self._overlap and bool(groups))
        for group in islice(cycle(groups), tries):
            if len(self._layers) <= count:
                other = rng.choice(groups)
                some = rng.sample(other, rng.randint(1, len(other)))
                self._add(rng.sample(group, len(group)) + some)

    def at_random(self, count: int, rng: random.Random) -> None:
        nodes = rng.sample(self._isolable, len(self._isolable))
        for number in range(count if nodes else 0):
            size = rng.randint(1, max(len(nodes) // _RANDOM_SHARE, min(len(nodes), 2)))
            self._add(rng.sample(nodes, size) if self._overlap else nodes[number::count])

    def finish(self) -> LayerSet:
        """The nodes that are left join the smallest layer that can take them, or a new one."""
        for node in self._isolable:
            if not self._home[node]:
                numbers = sorted(range(1, len(self._layers)), key=lambda n: len(self._layers[n]))
                home = next((n for n in numbers if self._can_join(self._layers[n], node)), 0)
                if home:
                    self._layers[home].add(node)
                    self._home[node] = home
                else:
                    self._add([node])
        return LayerSet(tuple(map(frozenset, self._layers)), tuple(self._home))

    def _add(self, nodes: Iterable[int]) -> None:
        safe: set[int] = set()
        for node in dict.fromkeys(nodes):
            if (self._overlap or not self._home[node]) and self._can_join(safe, node):
                safe.add(node)
        if safe not in self._layers:
            for node in safe:
                self._home[node] = self._home[node] or len(self._layers)
            self._layers.append(safe)

    def _can_join(self, safe: set[int], node: int) -> bool:
        """Whether a node can become safe too.

        Each safe node and each multi-homed site must keep a neighbour that is not safe, and the
        nodes that are not safe must stay connected.
        """
        neighbours, wider = self._neighbours, safe | {node}
        if any(neighbours[each] <= wider for each in (node, *neighbours[node] & safe)):
            return False
        if any(nodes <= wider for nodes in self._multi_homed):
            return False
        first, *others = neighbours[node] - wider
        if not others:
            return True
        carries = np.ones(len(self._home), np.bool_)
        carries[list(wider)] = False
        arrivals = self._graph.arrivals(first, self._hops, carries[self._tail])
        return bool((arrivals[others] >= 0).all())
