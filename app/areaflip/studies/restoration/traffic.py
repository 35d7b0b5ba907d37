"""The requests of a simulation, and the loads at which a network is worth simulating."""

import random
from statistics import median_low

import numpy as np

from areaflip.schemes.restoration.cspf import Cspf
from areaflip.schemes.restoration.te_database import PathRequest, TeDatabase

HOLDING_S = 600.0
_SIZES, _SMALLEST_SHARE = 5, 50  # so on links of 10 Gbit/s, from 200 Mbit/s to 1 Gbit/s
_SAMPLE = 2000


class TrafficModel:
    """Requests between random nodes of two random domains. With one domain, any two nodes."""

    def __init__(self, ted: TeDatabase, seed: int) -> None:
        self._rng, members = random.Random(seed), dict[int, list[int]]()
        for node, domain in enumerate(ted.domain_of):
            members.setdefault(domain, []).append(node)
        self._groups = list(members.values())
        if len(self._groups) == 1:
            self._groups = [[node] for node in self._groups[0]]
        self._step_bps = max(median_low(ted.capacity_bps.tolist()) // _SMALLEST_SHARE, 1)

    def request(self) -> PathRequest:
        draw, groups = self._rng.random, self._groups
        first = int(draw() * len(groups))
        second = (first + 1 + int(draw() * (len(groups) - 1))) % len(groups)
        one, other = groups[first], groups[second]
        size_bps = self._step_bps * (1 + int(draw() * _SIZES))
        return PathRequest(one[int(draw() * len(one))], other[int(draw() * len(other))], size_bps)

    def wait_s(self, mean_s: float) -> float:
        return self._rng.expovariate(1 / mean_s)


def filling_load(ted: TeDatabase) -> float:
    """In Erlangs: the load at which the quickest routes would on average fill the busiest link."""
    traffic, router = TrafficModel(ted, seed=0), Cspf(ted, "delay")
    load_bps = np.zeros(len(ted.capacity_bps))
    for _ in range(_SAMPLE):
        request = traffic.request()
        path = router.find(request._replace(bandwidth_bps=0), ted.capacity_bps, 0).path
        load_bps[[arc >> 1 for arc in path]] += request.bandwidth_bps
    return _SAMPLE / max(float((load_bps / ted.capacity_bps).max()), 1)
