"""The arrays that the kernel works on. Routes and reasons are numbers, as in a plan."""

from typing import NamedTuple

import numpy as np

from areaflip.model.plan import Reason
from areaflip.routing.compiled import Flags, Ints, compiled
from areaflip.routing.flat_routes import Choices
from areaflip.routing.graph import Graph
from areaflip.routing.islands import find_islands
from areaflip.routing.routes import RouteStore
from areaflip.routing.search import TREE_ROWS, Heap, altered, new_heap

ENDPOINT_DOWN = Reason.ENDPOINT_DOWN.value
DISCONNECTED = Reason.DISCONNECTED.value
DELAY = Reason.DELAY.value
CAPACITY = Reason.CAPACITY.value  # also the state of a service that waits for a route

_MAX_TREE_CELLS = 2**22


class Demands(NamedTuple):
    """The services in serving order. Priority class c starts at index ``first_of_class[c]``."""

    source: Ints
    target: Ints
    bandwidth_bps: Ints
    max_delay_us: Ints
    first_of_class: Ints
    working: Choices  # each one's route in the healthy network; negative without one


class Workspace(NamedTuple):
    free_bps: Ints  # each link's unbooked capacity
    claimable_bps: Ints  # the same, plus what priorities below the present one have booked
    trees: Ints  # shortest-path trees that ignore capacity, shared by services from one end
    tree_ends: Ints  # the end that each of those trees grows from, or -1
    scratch_tree: Ints
    island: Ints  # for each node, its connected component; -1 if it is dead
    heap: Heap
    victims: Ints
    toll: int  # of the path-count metric, or 0 for least delay
    paths: Ints  # how many services cross each link, under that metric
    weight: Ints


def new_workspace(graph: Graph, services: int, toll: int) -> Workspace:
    nodes, ends = len(graph.node_up), len(graph.first_attachment) - 1
    slots = min(ends, _MAX_TREE_CELLS // nodes)
    return Workspace(
        free_bps=np.empty_like(graph.link_capacity_bps),
        claimable_bps=np.empty_like(graph.link_capacity_bps),
        trees=np.empty((slots, TREE_ROWS, nodes), np.int64),
        tree_ends=np.empty(slots, np.int64),
        scratch_tree=np.empty((TREE_ROWS, nodes), np.int64),
        island=np.empty(nodes, np.int64),
        heap=new_heap(graph),
        victims=np.empty(services, np.int64),
        toll=toll,
        paths=np.empty_like(graph.link_capacity_bps),
        weight=np.empty_like(graph.link_capacity_bps),
    )


class Job(NamedTuple):
    """One pattern to route, and the arrays that receive the result."""

    graph: Graph
    demands: Demands
    store: RouteStore
    space: Workspace
    spared: Flags  # whether each service has a working route, and the pattern leaves it whole
    choices: Choices
    held: Flags


class PatternBatch(NamedTuple):
    """Several patterns, so that one call can route them all. Each array has a row for each."""

    node_up: Flags
    link_up: Flags
    spared: Flags
    choices: Choices
    held: Flags


class KernelCall(NamedTuple):
    """What every entry point of the kernel is given."""

    graph: Graph
    demands: Demands
    store: RouteStore
    space: Workspace
    batch: PatternBatch


@compiled
def job_of(call: KernelCall, row: int) -> Job:
    """The job for one row of the batch. This resets the workspace."""
    graph, demands, store, space, batch = call
    left = altered(graph, graph.link_delay_us, batch.node_up[row], batch.link_up[row])
    space.tree_ends[:] = -1
    find_islands(left, graph.link_capacity_bps, 0, space.heap.node, space.island)
    return Job(left, demands, store, space, batch.spared[row], batch.choices[row], batch.held[row])


@compiled
def copy(source: Ints, target: Ints) -> None:
    for place in range(len(source)):
        target[place] = source[place]
