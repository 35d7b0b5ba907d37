"""A discrete-event simulation of connections, failures and restoration.

A new connection is set up at once. A restoration takes time for signalling, and reserves its path
only at the end. So the restorations after one failure can compete for the same capacity.
"""

import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.network import Network
from areaflip.routing.compiled import Ints
from areaflip.schemes.restoration.hierarchical import Hierarchical
from areaflip.schemes.restoration.routers import make_router
from areaflip.schemes.restoration.settings import RestorationSettings
from areaflip.schemes.restoration.te_database import DOWN, PathRequest, TeDatabase
from areaflip.studies.restoration.traffic import HOLDING_S, TrafficModel

BATCHES = 10
_WARM_UP_S, _REPAIR_S = 5 * HOLDING_S, HOLDING_S
_BETWEEN_CUTS_S, _FEWEST_CUTS = 12_000.0, 100
_DETECTION_US = 1000


class Run(NamedTuple):
    """With a ``radius``, each batch has one regional failure. Without, single links fail."""

    settings: RestorationSettings
    load: float  # in Erlangs
    radius: int
    connections: int
    seed: int


@dataclass(eq=False, slots=True)
class _Connection:
    request: PathRequest
    stops_at: float
    path: Path = ()
    links: Ints | None = None


class Simulator:
    """``batches`` holds the sums for each tenth of the run. No other record is kept."""

    def __init__(self, network: Network, run: Run) -> None:
        self.ted, self._run = TeDatabase.of(network), run
        self._router = make_router(self.ted, run.settings, "delay", self._frees_at)
        self._traffic = TrafficModel(self.ted, run.seed)
        # Failures have their own random numbers, so that every scheme meets the same failures.
        self._failures = random.Random(f"fate {run.seed}")
        self._back_offs = random.Random(f"back-off {run.seed}")
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._serial, self.now = count(), 0.0
        self.active: dict[_Connection, None] = {}
        self._down: set[int] = set()
        self.batches: list[Counter[str]] = []
        self._sums: Counter[str] = Counter()

    def simulate(self) -> list[Counter[str]]:
        run, apart_s = self._run, HOLDING_S / self._run.load
        while self.now < _WARM_UP_S:
            self._arrive(apart_s)
        if not run.radius:
            # A short run has its cuts closer together, or it would see too few.
            whole_s = run.connections * apart_s
            self._cut_later(min(max(whole_s / _FEWEST_CUTS, _REPAIR_S), _BETWEEN_CUTS_S))
        for _ in range(BATCHES):
            self._sums, updates = Counter(), self._updates()
            self._sums["busiest"] = int(self.ted.paths.max())
            if run.radius:
                self._fail_a_region()
            for _ in range(run.connections // BATCHES):
                self._arrive(apart_s)
            self._sums.update(updates=self._updates() - updates, batches=1)
            self.batches.append(self._sums)
        return self.batches

    def drain(self) -> None:
        """Run all pending events to their end, without any new link failure."""
        self._events = [event for event in sorted(self._events) if event[2] != self._cut]
        self._pass_time(np.inf)

    def _arrive(self, apart_s: float) -> None:
        traffic = self._traffic
        self._pass_time(self.now + traffic.wait_s(apart_s))
        request, stops_at = traffic.request(), self.now + traffic.wait_s(HOLDING_S)
        self._sums["requests"] += 1
        self._sums["requested_bps"] += request.bandwidth_bps
        if path := self._router.find(request, self.ted.room_bps, self.now).path:
            self._book(connection := _Connection(request, stops_at), path)
            self._at(stops_at, self._release, connection)
        else:
            self._sums["blocked_bps"] += request.bandwidth_bps

    def _pass_time(self, until: float) -> None:
        while self._events and self._events[0][0] <= until:
            self.now, _, handler, arguments = heappop(self._events)
            handler(*arguments)
        self.now = until

    def _at(self, time: float, handler: Callable[..., None], *arguments: Any) -> None:
        heappush(self._events, (time, next(self._serial), handler, arguments))

    def _book(self, connection: _Connection, path: Path) -> None:
        connection.path, connection.links = path, np.array(path) >> 1
        self.ted.book(connection.links, connection.request.bandwidth_bps)
        self.active[connection] = None

    def _release(self, connection: _Connection) -> None:
        if connection.links is not None:
            self.ted.release(connection.links, connection.request.bandwidth_bps)
            connection.links = None
            del self.active[connection]

    def _cut_later(self, apart_s: float) -> None:
        self._at(self.now + self._failures.expovariate(1 / apart_s), self._cut, apart_s)

    def _cut(self, apart_s: float) -> None:
        every = range(len(self.ted.paths))
        between_domains = [link for link in every if self.ted.crosses(2 * link)]
        self._fail({self._failures.choice(between_domains or every)}, set(), wait_s=0)
        self._cut_later(apart_s)

    def _fail_a_region(self) -> None:
        """Fail the nodes within ``radius - 1`` hops of a random one.

        Hierarchical routing then waits for its hold-off time, so that the updates can arrive.
        """
        ted, settings = self.ted, self._run.settings
        graph = nx.Graph(zip(ted.tail, ted.head, strict=True))
        nodes = set(nx.ego_graph(graph, self._failures.choice(sorted(graph)), self._run.radius - 1))
        links = {arc >> 1 for arc, node in enumerate(ted.tail) if node in nodes}
        self._fail(links, nodes, settings.hold_off_us / 1e6 * (settings.scheme == "hierarchical"))

    def _fail(self, links: set[int], nodes: set[int], wait_s: float) -> None:
        links = links - self._down
        self._down |= links
        self.ted.room_bps[list(links)] -= DOWN
        self._at(self.now + _REPAIR_S, self._repair, links)
        for connection in list(self.active):
            if cuts := [n for n, arc in enumerate(connection.path) if arc >> 1 in links]:
                self._release(connection)
                if nodes.isdisjoint(connection.request[:2]):
                    back_off_s = self._back_offs.random() * self._run.settings.back_off_us / 1e6
                    broken = connection.path[: cuts[0] + 1]
                    self._at(self.now + wait_s + back_off_s, self._restore, connection, broken)

    def _repair(self, links: set[int]) -> None:
        self._down -= links
        self.ted.room_bps[list(links)] += DOWN

    def _restore(self, connection: _Connection, broken: Path) -> None:
        if connection.stops_at <= self.now:
            return
        request = connection.request._replace(broken=broken)
        path, signalling_us, _ = self._router.find(request, self.ted.room_bps, self.now)
        told_us = _DETECTION_US + self.ted.signalling_us(broken[:-1]) // 2
        self._at(
            self.now + signalling_us / 1e6, self._reserve, connection, path, told_us + signalling_us
        )

    def _reserve(self, connection: _Connection, path: Path, delay_us: int) -> None:
        if connection.stops_at <= self.now:
            return
        self._sums["hit"] += 1
        if path and self.ted.fits([arc >> 1 for arc in path], connection.request.bandwidth_bps):
            self._book(connection, path)
            self._sums.update(restored=1, hops=len(path), delay_us=delay_us)

    def _frees_at(self, link: int, now: float) -> float:
        """When a connection on the link next ends. A link that is down has none, and gives now."""
        forth, back = 2 * link, 2 * link + 1
        stops = (each.stops_at for each in self.active if forth in each.path or back in each.path)
        return min(stops, default=now)

    def _updates(self) -> int:
        return self._router.adverts.updates if isinstance(self._router, Hierarchical) else 0
