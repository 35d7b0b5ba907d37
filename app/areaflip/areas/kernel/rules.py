"""Routing all services for one pattern of failures.

Services are numbered in serving order: highest priority first, then as in the file. Those whose
working route survives are booked on it. Then each priority in turn settles its other services,
which take the first of these that exists:

1. the working route, if it fits once lower priorities are evicted;
2. the least-delay route with free room;
3. the least-delay route with room once lower priorities are evicted.

An eviction can free more room than was needed, so the rounds repeat until no room is freed. They
end, because every step improves one service's route and harms only lower priorities.

Under the path-count metric, the route of least weight within the delay bound takes the place of the
least-delay one.
"""

from areaflip.areas.kernel.job import (
    CAPACITY,
    DELAY,
    DISCONNECTED,
    ENDPOINT_DOWN,
    Job,
    KernelCall,
    copy,
    job_of,
)
from areaflip.routing.compiled import Ints, compiled, entry_point, inlined
from areaflip.routing.islands import are_joined, is_down
from areaflip.routing.path_count import EASING, weigh
from areaflip.routing.routes import DELAY_US, book, fits, intern, is_full
from areaflip.routing.search import COST, HOP_BITS, altered, delay_to, nearest, search, search_to


@entry_point
def route_by_the_rules(call: KernelCall, first: int) -> int:
    """Fill in rows from ``first`` on. Returns the next row to do: the store may fill up early."""
    for row in range(first, len(call.batch.choices)):
        job = job_of(call, row)
        book_survivors(job)
        if not settle(job):
            return row
        hold(job)
    return len(call.batch.choices)


@compiled
def book_survivors(job: Job) -> None:
    job.space.paths[:] = 0
    copy(job.graph.link_capacity_bps, job.space.free_bps)
    for service in range(len(job.choices)):
        job.choices[service] = CAPACITY
        if job.spared[service]:
            move(job, service, job.demands.working[service])
        else:
            job.choices[service] = obstacle(job, service)


@compiled
def settle(job: Job) -> bool:
    """Run rounds until no more room is freed. False if the store has filled up."""
    demands, space, choices = job.demands, job.space, job.choices
    classes = len(demands.first_of_class) - 1
    unsettled = True
    while unsettled:
        unsettled = False
        copy(job.graph.link_capacity_bps, space.claimable_bps)
        for rank in range(classes):
            first, lower = demands.first_of_class[rank], demands.first_of_class[rank + 1]
            if rank == classes - 1:
                copy(space.free_bps, space.claimable_bps)
            else:
                for service in range(first, lower):
                    _claim(job, choices[service], demands.bandwidth_bps[service])
            for service in range(first, lower):
                if is_displaced(job, service) and job.spared[service]:
                    unsettled |= _return_to_working_route(job, service, lower)
            for service in range(first, lower):
                if is_displaced(job, service):
                    if is_full(job.store):
                        return False
                    unsettled |= _reroute(job, service, lower)
    return True


@inlined
def obstacle(job: Job, service: int) -> int:
    """Why the failures leave a service no route. CAPACITY if they do leave one."""
    graph, island = job.graph, job.space.island
    source, target = job.demands.source[service], job.demands.target[service]
    if is_down(graph, source) or is_down(graph, target):
        return ENDPOINT_DOWN
    return CAPACITY if are_joined(graph, island, source, target) else DISCONNECTED


@inlined
def is_displaced(job: Job, service: int) -> bool:
    """Whether a service is off its working route, and more room could change that."""
    choice = job.choices[service]
    return bool(choice == CAPACITY or (choice >= 0 and choice != job.demands.working[service]))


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
    shortest = route = shortest_route(job, service)
    if shortest >= 0:
        route = _route_with_room(job, service, shortest, space.free_bps)
    if route == CAPACITY and lower < len(job.choices):
        route = _route_with_room(job, service, shortest, space.claimable_bps)
    if before >= 0 and rows[route, DELAY_US] >= rows[before, DELAY_US]:
        route = before
    evicted = _place(job, service, route, lower)
    return evicted or (before >= 0 and route != before)


@inlined
def shortest_route(job: Job, service: int) -> int:
    """The least-delay route, ignoring load. DELAY if even that is too slow."""
    graph, space, demands = job.graph, job.space, job.demands
    source = demands.source[service]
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
    source, target, space = job.demands.source[service], job.demands.target[service], job.space
    search_to(job.graph, source, target, room_bps, bandwidth_bps, space.heap, space.scratch_tree)
    route = _route_in_tree(job, service, space.scratch_tree)
    return route if route >= 0 else CAPACITY


@compiled
def _least_shared_route(job: Job, service: int, room_bps: Ints) -> int:
    graph, demands, space, tree = job.graph, job.demands, job.space, job.space.scratch_tree
    weighted, toll = altered(graph, space.weight, graph.node_up, graph.link_up), space.toll
    source, target = demands.source[service], demands.target[service]
    bandwidth_bps = demands.bandwidth_bps[service]
    while True:
        weigh(graph.link_delay_us, space.paths, toll, space.weight)
        search_to(weighted, source, target, room_bps, bandwidth_bps, space.heap, tree)
        node = nearest(graph, tree, target)
        if node >= 0 and delay_to(graph, tree, node) <= demands.max_delay_us[service]:
            return intern(job.store, graph, tree, node)
        if node < 0 or toll == 0:
            return CAPACITY
        toll //= EASING


@inlined
def _route_in_tree(job: Job, service: int, tree: Ints) -> int:
    node = nearest(job.graph, tree, job.demands.target[service])
    if node < 0:
        return DISCONNECTED
    if tree[COST, node] >> HOP_BITS > job.demands.max_delay_us[service]:
        return DELAY
    return intern(job.store, job.graph, tree, node)


@inlined
def _lift(job: Job, service: int) -> int:
    """Take a service of the present priority off its route, and return that route."""
    route: int = job.choices[service]
    _claim(job, route, -job.demands.bandwidth_bps[service])
    move(job, service, CAPACITY)
    return route


@inlined
def _place(job: Job, service: int, route: int, lower: int) -> bool:
    """Put a lifted service on a route, evicting services from index ``lower`` on. True if any."""
    _claim(job, route, job.demands.bandwidth_bps[service])
    move(job, service, route)
    if route < 0 or fits(job.store, route, job.space.free_bps, 0):
        return False
    _evict(job, route, lower)
    return True


@compiled
def _evict(job: Job, overbooked: int, lower: int) -> None:
    """Evict services, lowest priority first, until a route fits. Then put back any that fit."""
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
            job.choices[service] = CAPACITY


@compiled
def hold(job: Job) -> None:
    """Keep unserved services on their working routes where capacity is left (see `Plan.held`)."""
    for service in range(len(job.choices)):
        route, bandwidth_bps = job.demands.working[service], job.demands.bandwidth_bps[service]
        job.held[service] = job.choices[service] < 0 <= route and fits(
            job.store, route, job.space.free_bps, bandwidth_bps
        )
        if job.held[service]:
            book(job.store, route, job.space.free_bps, bandwidth_bps)


@inlined
def move(job: Job, service: int, route: int) -> None:
    """Change a service's choice, and the free capacity with it."""
    bandwidth_bps = job.demands.bandwidth_bps[service]
    if job.choices[service] >= 0:
        book(job.store, job.choices[service], job.space.free_bps, -bandwidth_bps)
    if route >= 0:
        book(job.store, route, job.space.free_bps, bandwidth_bps)
    _count(job, job.choices[service], -1)
    _count(job, route, 1)
    job.choices[service] = route


@inlined
def _count(job: Job, route: int, more: int) -> None:
    if job.space.toll and route >= 0:
        book(job.store, route, job.space.paths, -more)


@inlined
def _claim(job: Job, route: int, bandwidth_bps: int) -> None:
    if route >= 0:
        book(job.store, route, job.space.claimable_bps, bandwidth_bps)
