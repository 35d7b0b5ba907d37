"""The networks and demands of the study.

The paper gives the size and demands of the Mesh, but only the general shape of the other two
networks. So the networks here are reconstructions.
"""

import random
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from areaflip.model.errors import InputError
from areaflip.model.network import Link, Network, Node
from areaflip.schemes.reroute.candidates import Demand
from areaflip.schemes.reroute.settings import HASKIN
from areaflip.studies.cabling import cables

MBPS = 10**6
_CAPACITY_BPS, _DEMAND_BPS, _HOP_US = 100 * MBPS, 10 * MBPS, 10_000
_DEMANDS = 20
_MESH_INGRESS = (10, 42, 21, 20, 16, 33, 19, 27, 13, 18, 45, 25, 14, 1, 21, 7, 12, 41, 28, 16)
_MESH_EGRESS = (28, 5, 2, 18, 12, 17, 13, 12, 16, 42, 10, 6, 32, 11, 18, 12, 5, 24, 5, 12)

_Pairs = Sequence[tuple[int, int]]


class Case(NamedTuple):
    """The first half of the demands is set A, and the rest set B."""

    network: Network
    demands: tuple[Demand, ...]

    def numbers(self, sets: str) -> range:
        half = (len(self.demands) + 1) // 2
        return range(0 if "A" in sets else half, len(self.demands) if "B" in sets else half)


def mesh() -> Case:
    """A 7 by 7 grid, numbered row by row. Of its 84 links, the one east of the centre is absent."""
    grid = [(n, n + step) for n in range(1, 50) for step in (1, 7) if n % 7 or step == 7]
    network = _network("Mesh", [pair for pair in grid if pair[1] <= 49 and pair != (25, 26)])
    pairs = zip(_MESH_INGRESS, _MESH_EGRESS, strict=True)
    return Case(network, tuple(_demand((one - 1, other - 1), _DEMAND_BPS) for one, other in pairs))


def molecule(seed: int) -> Case:
    """Tangent rings: six of six nodes, each of which touches the core and its two neighbours."""
    rings = []
    for n in range(6):
        own = range(13 + 3 * n, 16 + 3 * n)
        rings += _ring([1 + n, 7 + n, *own, 7 + (n + 1) % 6])
    return _with_random_demands(_network("Molecule", rings, core=_ring(range(1, 7))), seed)


def maze(seed: int) -> Case:
    """Intersecting rings: four of eight nodes, each of which crosses the core of sixteen twice."""
    rings = []
    for n in range(4):
        own = range(17 + 6 * n, 23 + 6 * n)
        rings += _ring([1 + 4 * n, *own[:4], 4 + 4 * n, *own[4:]])
    return _with_random_demands(_network("Maze", rings, core=_ring(range(1, 17))), seed)


def of_user(network: Network, seed: int) -> Case:
    """Twenty of a user's services, in both directions. With fewer than two, demands are random."""
    if not network.links:
        raise InputError(f"{network.name} has no links, so there is nothing to reroute")
    if len(network.services) < 2:
        return _with_random_demands(network, seed)
    count, number = min(len(network.services), _DEMANDS), network.arcs.number
    demands = (
        _demand((number[s.ends[0]], number[s.ends[1]]), s.bandwidth_bps)._replace(
            max_delay_us=s.max_delay_us, both_ways=True
        )
        for s in random.Random(seed).sample(network.services, count)
    )
    return Case(network, tuple(demands))


def _with_random_demands(network: Network, seed: int) -> Case:
    rng, nodes = random.Random(seed), range(len(network.nodes))
    size_bps = max(median_low(link.capacity_bps for link in network.links) // 10, 1)
    pairs = (rng.sample(nodes, 2) for _ in range(_DEMANDS))
    return Case(network, tuple(_demand((one, other), size_bps) for one, other in pairs))


def _demand(ends: tuple[int, int], bandwidth_bps: int) -> Demand:
    return Demand(ends, bandwidth_bps, HASKIN, both_ways=False, all_or_nothing=True)


def _ring(nodes: Sequence[int]) -> list[tuple[int, int]]:
    return list(pairwise([*nodes, nodes[0]]))


def _network(name: str, pairs: _Pairs, core: _Pairs = ()) -> Network:
    """Links of the core have twice the capacity."""
    every = [*core, *pairs]
    links = tuple(
        Link(ends, _CAPACITY_BPS * (1 + (pair in core)), _HOP_US)
        for pair, ends in zip(every, cables(every), strict=True)
    )
    numbers = sorted({number for pair in every for number in pair})
    nodes = tuple(Node(str(number), "all", number) for number in numbers)
    return Network(name, ("all",), nodes, links, (), ())
