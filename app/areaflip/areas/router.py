"""Routing a batch of patterns. It needs only arrays, so it can run in any thread or machine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from areaflip.areas.kernel.ample import route_amply
from areaflip.areas.kernel.job import Demands, KernelCall, PatternBatch, new_workspace
from areaflip.areas.kernel.packing import new_search_space, route_and_pack
from areaflip.areas.kernel.rules import route_by_the_rules
from areaflip.model.exposure import Exposure
from areaflip.model.network import Network
from areaflip.routing.compiled import Flags, Ints
from areaflip.routing.flat_routes import Choices, FlatRoutes, export_routes, import_routes
from areaflip.routing.graph import Graph, build_graph
from areaflip.routing.path_count import first_toll
from areaflip.routing.routes import RouteStore, enlarged, new_store
from areaflip.routing.search import UNREACHED

_MOST_BPS = 2**62  # that all services may add up to, if they are to be merged


class Routed(NamedTuple):
    """Some rows of a plan, with the routes that their choices index."""

    flat: FlatRoutes
    choices: Choices
    held: Flags


@dataclass(frozen=True)
class KernelInput:
    """All that the kernel needs to know of a network."""

    graph: Graph
    nodes: Exposure
    links: Exposure
    order: Ints  # the services in serving order
    demands: Demands
    toll: int
    effort: int

    @classmethod
    def of(cls, network: Network, effort: int) -> "KernelInput":
        services, domains, graph = network.services, network.domains, build_graph(network)
        order = sorted(range(len(services)), key=lambda index: -services[index].priority)
        return cls(
            graph,
            Exposure([domains.of_switch[node.name] for node in network.nodes]),
            Exposure(domains.of_link),
            np.array(order, np.int64),
            _demands(network, order),
            first_toll(graph.link_delay_us) if network.metric == "path-count" else 0,
            effort,
        )


class PatternRouter:
    """``working`` has each service's route as an index into ``flat``. ``domains`` is by route."""

    def __init__(
        self, given: KernelInput, flat: FlatRoutes, domains: Sequence[int], working: Choices
    ) -> None:
        self._given, self._flat, self._routes = given, flat, Exposure([*domains, 0])
        self._demands = given.demands._replace(working=np.maximum(working[given.order], -1))
        self._place = np.argsort(given.order)
        self._kinds, self._kind_of = _merged(self._demands)
        self._columns = self._kind_of[self._place]  # each service's kind, in file order
        total_bps = given.demands.bandwidth_bps.sum(dtype=np.float64)
        self._may_be_ample = not given.toll and total_bps < _MOST_BPS

    def route(self, patterns: Sequence[int]) -> Routed:
        """The result for one pattern does not depend on the others."""
        given, graph, services = self._given, self._given.graph, len(self._place)
        working = self._kinds.working.copy()
        store = new_store(graph, 2 * len(self._flat.steps))
        store = import_routes(store, graph, self._flat, working)
        space = new_workspace(graph, services, given.toll)
        spared = self._routes.spared_by_each(patterns)
        spared[:, -1] = False
        ample = _batch(
            given.nodes.spared_by_each(patterns),
            given.links.spared_by_each(patterns),
            spared.take(self._kinds.working, 1),
        )
        is_tight = np.ones(len(patterns), np.bool_)
        if self._may_be_ample:
            kinds = self._kinds._replace(working=working)
            store = _run(route_amply, KernelCall(graph, kinds, store, space, ample), is_tight)
        choices, held = ample.choices.take(self._columns, 1), ample.held.take(self._columns, 1)
        if is_tight.any():
            demands = self._demands._replace(working=working[self._kind_of])
            spared = ample.spared[is_tight].take(self._kind_of, 1)
            tight = _batch(ample.node_up[is_tight], ample.link_up[is_tight], spared)
            call = KernelCall(graph, demands, store, space, tight)
            if given.effort:
                store = _run(route_and_pack, call, new_search_space(graph, services, given.effort))
            else:
                store = _run(route_by_the_rules, call)
            choices[is_tight] = tight.choices.take(self._place, 1)
            held[is_tight] = tight.held.take(self._place, 1)
        return Routed(export_routes(store, choices), choices, held)


def _batch(node_up: Flags, link_up: Flags, spared: Flags) -> PatternBatch:
    return PatternBatch(
        node_up, link_up, spared, np.empty(spared.shape, np.int32), np.empty_like(spared)
    )


def _run(kernel: Callable[..., int], call: KernelCall, *more: object) -> RouteStore:
    """A kernel cannot allocate. When its route store is full, enlarge that and call it again."""
    row = 0
    while (row := kernel(call, row, *more)) < len(call.batch.choices):
        call = call._replace(store=enlarged(call.store))
    return call.store


def _demands(network: Network, order: list[int]) -> Demands:
    services = [network.services[index] for index in order]
    end_index = {name: index for index, name in enumerate(network.attachments)}
    class_sizes = (len(list(same)) for _, same in groupby(s.priority for s in services))
    return Demands(
        source=np.array([end_index[s.access[0].port.switch] for s in services], np.int64),
        target=np.array([end_index[s.access[1].port.switch] for s in services], np.int64),
        bandwidth_bps=np.array([s.bandwidth_bps for s in services], np.int64),
        max_delay_us=np.array(
            [UNREACHED if s.max_delay_us is None else s.max_delay_us for s in services], np.int64
        ),
        first_of_class=np.array(list(accumulate(class_sizes, initial=0)), np.int64),
        working=np.full(len(services), -1, np.int32),
    )


def _merged(demands: Demands) -> tuple[Demands, Ints]:
    """Merge services with the same ends, working route and delay bound. Also gives their kinds."""
    keys = np.array([demands.working, demands.max_delay_us, demands.target, demands.source])
    order = np.lexsort(keys)
    is_first = np.ones(len(order), np.bool_)
    is_first[1:] = np.diff(keys[:, order]).any(axis=0)
    kind_of, firsts = np.empty_like(order), order[is_first]
    kind_of[order] = is_first.cumsum() - 1
    kinds = Demands(
        source=demands.source[firsts],
        target=demands.target[firsts],
        bandwidth_bps=np.add.reduceat(demands.bandwidth_bps[order], np.flatnonzero(is_first)),
        max_delay_us=demands.max_delay_us[firsts],
        first_of_class=np.array([0, len(firsts)], np.int64),
        working=demands.working[firsts],
    )
    return kinds, kind_of
