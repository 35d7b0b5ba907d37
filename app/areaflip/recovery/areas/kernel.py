"""Routing all services for one pattern of failures.

Services are numbered in serving order: highest priority first, then as in the file. Those whose
working route survives are booked on it. Then each priority in turn settles its other services,
which take the first of these that exists:

1. the working route, if only lower priorities stand in the way;
2. the least-delay route with free room;
3. the least-delay route with room once lower priorities are evicted.

An eviction can free more room than was needed, so the rounds repeat until nothing gives way. They
end, because every step betters one service and harms only lower priorities.

Under the path-count metric, the route of least weight within the delay bound takes the place of the
least-delay one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.model.plan import Reason
from areaflip.routing.compiled import Flags, Ints, compiled, entry_point
from areaflip.routing.graph import Graph
from areaflip.routing.path_count import EASING, weigh
from areaflip.routing.routes import DELAY_US, RouteStore, book, fits, intern, is_full
from areaflip.routing.search import (
    COST,
    HOP_BITS,
    TREE_ROWS,
    Heap,
    delay_to,
    nearest,
    new_heap,
    search,
    with_weights,
)

Choices = NDArray[np.int32]

_ENDPOINT_DOWN = Reason.ENDPOINT_DOWN.value
_DISCONNECTED = Reason.DISCONNECTED.value
_DELAY = Reason.DELAY.value
_CAPACITY = Reason.CAPACITY.value  # also the state of a service that waits for a route
_MAX_TREE_CELLS = 2**23


class Demands(NamedTuple):
    """The services in serving order. Priority class c is ``first_of_class[c]`` up to the next."""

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
    heap: Heap
    victims: Ints
    toll: int  # of the path-count metric, or 0 for least delay
    paths: Ints  # on each link, under that metric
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


@entry_point
def route_pattern(job: Job) -> bool:
    """Fill in the job's choices and held flags. False means: enlarge the store and call again."""
    demands, store, space, choices = job.demands, job.store, job.space, job.choices
    space.tree_ends[:] = -1
    space.paths[:] = 0
    _copy(job.graph.link_capacity_bps, space.free_bps)
    for service in range(len(choices)):
        choices[service] = _CAPACITY
        if job.spared[service]:
            _move(job, service, demands.working[service])

    classes = len(demands.first_of_class) - 1
    unsettled = True
    while unsettled:
        unsettled = False
        _copy(job.graph.link_capacity_bps, space.claimable_bps)
        for rank in range(classes):
            first, lower = demands.first_of_class[rank], demands.first_of_class[rank + 1]
            if rank == classes - 1:
                _copy(space.free_bps, space.claimable_bps)
            else:
                for service in range(first, lower):
                    _claim(job, choices[service], demands.bandwidth_bps[service])
            for service in range(first, lower):
                if _is_displaced(job, service) and job.spared[service]:
                    unsettled |= _return_to_working_route(job, service, lower)
            for service in range(first, lower):
                if is_full(store):
                    return False
                if _is_displaced(job, service):
                    unsettled |= _reroute(job, service, lower)
    _hold(job)
    return True


@compiled
def _is_displaced(job: Job, service: int) -> bool:
    """Whether a service is off its working route, and more room could change that."""
    choice = job.choices[service]
    return bool(choice == _CAPACITY or (choice >= 0 and choice != job.demands.working[service]))


@compiled
def _return_to_working_route(job: Job, service: int, lower: int) -> bool:
    """Put an evicted service back if equal and higher priorities leave room for it."""
    before, working = _lift(job, service), job.demands.working[service]
    room_bps, bandwidth_bps = job.space.claimable_bps, job.demands.bandwidth_bps[service]
    returns = fits(job.store, working, room_bps, bandwidth_bps)
    _place(job, service, working if returns else before, lower)
    return returns


@compiled
def _reroute(job: Job, service: int, lower: int) -> bool:
    """Give a service its best route, or its reason. True if that freed room anywhere."""
    space, rows = job.space, job.store.rows
    before = _lift(job, service)
    shortest = route = _shortest_route(job, service)
    if shortest >= 0:
        route = _route_with_room(job, service, shortest, space.free_bps)
    if route == _CAPACITY and lower < len(job.choices):
        route = _route_with_room(job, service, shortest, space.claimable_bps)
    if before >= 0 and rows[route, DELAY_US] >= rows[before, DELAY_US]:
        route = before
    evicted = _place(job, service, route, lower)
    return evicted or (before >= 0 and route != before)


@compiled
def _shortest_route(job: Job, service: int) -> int:
    """The least-delay route whatever the load, or the reason why none will do."""
    graph, space, demands = job.graph, job.space, job.demands
    source = demands.source[service]
    if _is_down(job, source) or _is_down(job, demands.target[service]):
        return _ENDPOINT_DOWN
    slot = source % len(space.tree_ends)
    if space.tree_ends[slot] != source:
        space.tree_ends[slot] = source
        search(graph, source, graph.link_capacity_bps, 0, space.heap, space.trees[slot])
    return _route_in_tree(job, service, space.trees[slot])


@compiled
def _route_with_room(job: Job, service: int, shortest: int, room_bps: Ints) -> int:
    bandwidth_bps = job.demands.bandwidth_bps[service]
    if job.space.toll:
        return _least_shared_route(job, service, room_bps)
    if fits(job.store, shortest, room_bps, bandwidth_bps):
        return shortest
    source, space = job.demands.source[service], job.space
    search(job.graph, source, room_bps, bandwidth_bps, space.heap, space.scratch_tree)
    route = _route_in_tree(job, service, space.scratch_tree)
    return route if route >= 0 else _CAPACITY


@compiled
def _least_shared_route(job: Job, service: int, room_bps: Ints) -> int:
    graph, demands, space, tree = job.graph, job.demands, job.space, job.space.scratch_tree
    weighted, toll = with_weights(graph, space.weight), space.toll
    source, bandwidth_bps = demands.source[service], demands.bandwidth_bps[service]
    while True:
        weigh(graph.link_delay_us, space.paths, toll, space.weight)
        search(weighted, source, room_bps, bandwidth_bps, space.heap, tree)
        node = nearest(graph, tree, demands.target[service])
        if node >= 0 and delay_to(graph, tree, node) <= demands.max_delay_us[service]:
            return intern(job.store, graph, tree, node)
        if node < 0 or toll == 0:
            return _CAPACITY
        toll //= EASING


@compiled
def _route_in_tree(job: Job, service: int, tree: Ints) -> int:
    node = nearest(job.graph, tree, job.demands.target[service])
    if node < 0:
        return _DISCONNECTED
    if tree[COST, node] >> HOP_BITS > job.demands.max_delay_us[service]:
        return _DELAY
    return intern(job.store, job.graph, tree, node)


@compiled
def _is_down(job: Job, end: int) -> bool:
    graph = job.graph
    for place in range(graph.first_attachment[end], graph.first_attachment[end + 1]):
        if graph.node_up[graph.attachment[place]]:
            return False
    return True


@compiled
def _lift(job: Job, service: int) -> int:
    """Take a service of the present priority off its route, and return that route."""
    route: int = job.choices[service]
    _claim(job, route, -job.demands.bandwidth_bps[service])
    _move(job, service, _CAPACITY)
    return route


@compiled
def _place(job: Job, service: int, route: int, lower: int) -> bool:
    """Put a lifted service on a route, evicting from number ``lower`` up. True if it evicted."""
    _claim(job, route, job.demands.bandwidth_bps[service])
    _move(job, service, route)
    if route < 0 or fits(job.store, route, job.space.free_bps, 0):
        return False
    _evict(job, route, lower)
    return True


@compiled
def _evict(job: Job, overbooked: int, lower: int) -> None:
    """Clear a route's overbooking, lowest priority first, and spare whoever then fits again."""
    store, free_bps, victims = job.store, job.space.free_bps, job.space.victims
    count = 0
    for service in range(len(job.choices) - 1, lower - 1, -1):
        route = job.choices[service]
        if route >= 0 and not fits(store, route, free_bps, 0):
            book(store, route, free_bps, -job.demands.bandwidth_bps[service])
            victims[count] = service
            count += 1
            if fits(store, overbooked, free_bps, 0):
                break
    for place in range(count - 1, -1, -1):
        service = victims[place]
        route, bandwidth_bps = job.choices[service], job.demands.bandwidth_bps[service]
        if fits(store, route, free_bps, bandwidth_bps):
            book(store, route, free_bps, bandwidth_bps)
        else:
            _count(job, route, -1)
            job.choices[service] = _CAPACITY


@compiled
def _hold(job: Job) -> None:
    """Lend the spare capacity to unserved services, along their working routes."""
    for service in range(len(job.choices)):
        route, bandwidth_bps = job.demands.working[service], job.demands.bandwidth_bps[service]
        job.held[service] = job.choices[service] < 0 <= route and fits(
            job.store, route, job.space.free_bps, bandwidth_bps
        )
        if job.held[service]:
            book(job.store, route, job.space.free_bps, bandwidth_bps)


@compiled
def _move(job: Job, service: int, route: int) -> None:
    """Change a service's choice, and the free capacity with it."""
    bandwidth_bps = job.demands.bandwidth_bps[service]
    if job.choices[service] >= 0:
        book(job.store, job.choices[service], job.space.free_bps, -bandwidth_bps)
    if route >= 0:
        book(job.store, route, job.space.free_bps, bandwidth_bps)
    _count(job, job.choices[service], -1)
    _count(job, route, 1)
    job.choices[service] = route


@compiled
def _count(job: Job, route: int, more: int) -> None:
    if job.space.toll and route >= 0:
        book(job.store, route, job.space.paths, -more)


@compiled
def _claim(job: Job, route: int, bandwidth_bps: int) -> None:
    if route >= 0:
        book(job.store, route, job.space.claimable_bps, bandwidth_bps)


@compiled
def _copy(source: Ints, target: Ints) -> None:
    for place in range(len(source)):
        target[place] = source[place]
