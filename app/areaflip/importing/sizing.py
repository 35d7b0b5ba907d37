"""Choosing capacities to suit the demands, or making up demands to suit the capacities."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain, pairwise
from math import isqrt, log
from random import Random
from statistics import median_low
from typing import Any

import networkx as nx

from areaflip.dataplane.entries import MAX_METERED_BPS
from areaflip.importing.demands import ImportedDemand
from areaflip.importing.links import DraftLink
from areaflip.importing.notes import Notes
from areaflip.importing.settings import ImportSettings
from areaflip.model.errors import counted
from areaflip.model.units import MAX_BANDWIDTH_BPS, format_bandwidth

DEFAULT_CAPACITY_BPS = 10**10
DEFAULT_SERVICES = 1000
_SPEEDS_BPS = [step * 10**power for power in range(10, 15) for step in (1, 4)]
_HEADROOM = 2  # recovery needs room that the healthy network leaves free


class Sizing:
    """``attachments`` gives the nodes of every place where a service may end."""

    def __init__(
        self,
        links: Sequence[DraftLink],
        default_delay_us: int,
        attachments: Mapping[str, Sequence[str]],
    ) -> None:
        self._links, self._attachments = links, attachments
        self._graph: nx.Graph[str] = nx.empty_graph(dict.fromkeys(chain(*attachments.values())))
        for link in links:
            delay_us = default_delay_us if link.delay_us is None else link.delay_us
            if not self._graph.has_edge(*link.ends):
                self._graph.add_edge(*link.ends, weight=delay_us + 0.001, links=[])
            edge = self._graph.edges[link.ends]
            edge["weight"] = min(edge["weight"], delay_us + 0.001)  # fewer hops win a tie
            edge["links"].append(link)

    def default_capacity(
        self, demands: Sequence[ImportedDemand], settings: ImportSettings, notes: Notes
    ) -> int:
        """The capacity for links that have none."""
        known = [link.capacity_bps for link in self._links if link.capacity_bps]
        lacking = len(self._links) - len(known)
        capacity_bps, why = settings.capacity_bps, ""
        if capacity_bps is None:
            capacity_bps = median_low(known) if known else DEFAULT_CAPACITY_BPS
            why = ", the median of the others," if known else ""
            if lacking and sum(demand.bandwidth_bps for demand in demands) > capacity_bps:
                peak_bps = 0
                for load_bps, links in self._loads(demands):
                    if not all(link.capacity_bps for link in links):
                        peak_bps = max(peak_bps, load_bps)
                if peak_bps > capacity_bps:
                    enough = (speed for speed in _SPEEDS_BPS if speed >= _HEADROOM * peak_bps)
                    capacity_bps = next(enough, MAX_BANDWIDTH_BPS)
                    why = ", at least twice the busiest link's load,"
        message = (
            f"Gave {format_bandwidth(capacity_bps)}{why} to {{}} with no capacity, or one of 0"
        )
        notes.assume("no_capacity", lacking, "link", message, "--capacity")
        return capacity_bps

    def gravity(
        self, default_bps: int, settings: ImportSettings, notes: Notes
    ) -> list[ImportedDemand]:
        """Size each demand by the product of its ends' random weights, as Roughan (2005) does.

        Only ``Random.random`` is used, which gives the same numbers in every version of Python.
        """
        rng = Random(settings.seed)
        weight = {end: 0.01 - log(1 - rng.random()) for end in self._attachments}
        pairs = self._pairs(settings.services or DEFAULT_SERVICES, rng)
        shape = [
            ImportedDemand((a, b), max(round(weight[a] * weight[b] * 10**6), 1)) for a, b in pairs
        ]
        shares = (
            load_bps / sum(link.capacity_bps or default_bps for link in links)
            for load_bps, links in self._loads(shape)
        )
        fullest, demands = max(shares, default=1), []
        for demand in shape:
            size_bps = min(demand.bandwidth_bps * settings.gravity_load / fullest, MAX_METERED_BPS)
            demands.append(ImportedDemand(demand.ends, _three_digits(size_bps)))
        message = (
            f"Made up {{}} by a gravity model with seed {settings.seed}, which fill the busiest "
            f"link to {settings.gravity_load:.0%}"
        )
        notes.assume(
            "gravity", len(demands), "service", message, "--services, --seed, --gravity-load"
        )
        missing = max((settings.services or 0) - len(demands), 0)
        message = f"Left out {{}}, as only {counted(len(demands), 'pair')} can be joined"
        notes.assume("too_few_pairs", missing, "service", message, "--services")
        return demands

    def _pairs(self, most: int, rng: Random) -> list[tuple[str, str]]:
        """A uniform sample of the pairs of ends that can reach each other, by Floyd's method."""
        island = {
            n: i for i, nodes in enumerate(nx.connected_components(self._graph)) for n in nodes
        }
        by_island: dict[int, list[str]] = defaultdict(list)
        for end, nodes in self._attachments.items():
            by_island[island[nodes[0]]].append(end)
        groups = list(by_island.values())
        starts = list(accumulate((len(g) * (len(g) - 1) // 2 for g in groups), initial=0))
        chosen: set[int] = set()
        for top in range(max(starts[-1] - most, 0), starts[-1]):
            number = int(rng.random() * (top + 1))
            chosen.add(top if number in chosen else number)
        pairs = []
        for number in sorted(chosen):
            group = bisect_right(starts, number) - 1
            later = (1 + isqrt(1 + 8 * (number - starts[group]))) // 2
            earlier = number - starts[group] - later * (later - 1) // 2
            pairs.append((groups[group][earlier], groups[group][later]))
        return pairs

    def _loads(self, demands: Sequence[ImportedDemand]) -> list[tuple[int, list[DraftLink]]]:
        """The load on each used bundle of parallel links, if all demands take shortest paths."""
        by_source: dict[str, list[ImportedDemand]] = defaultdict(list)
        for demand in demands:
            by_source[demand.ends[0]].append(demand)
        loads: dict[tuple[str, ...], int] = defaultdict(int)
        for source, own in by_source.items():
            found: Any = nx.multi_source_dijkstra(self._graph, self._attachments[source])
            delays, paths = found
            for demand in own:
                reached = [node for node in self._attachments[demand.ends[1]] if node in paths]
                for hop in pairwise(paths[min(reached, key=delays.__getitem__)] if reached else ()):
                    loads[tuple(sorted(hop))] += demand.bandwidth_bps
        return [
            (load, self._graph.edges[one, other]["links"]) for (one, other), load in loads.items()
        ]


def _three_digits(bandwidth_bps: float) -> int:
    whole = max(int(bandwidth_bps), 1)
    return whole - whole % int(10 ** max(len(str(whole)) - 3, 0))
