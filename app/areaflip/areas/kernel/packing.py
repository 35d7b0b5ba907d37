"""An improvement pass: serving more bandwidth than the rules alone, where links are full.

It is a local search among the displaced services of one priority. A step picks a refused service,
serves it by evicting others, and then serves as many as it can, on routes that avoid the fullest
links. A step that makes the result worse is undone. If no result beats that of `rules`, that stays.

Afterwards `rules` runs on the pattern again, so all its guarantees still hold.
"""

from typing import NamedTuple

import numpy as np

from areaflip.areas.kernel.job import CAPACITY, Job, KernelCall, copy, job_of
from areaflip.areas.kernel.rules import book_survivors, hold, is_displaced, move, settle
from areaflip.routing.compiled import Ints, compiled, entry_point, inlined
from areaflip.routing.graph import Graph
from areaflip.routing.islands import are_joined, find_islands
from areaflip.routing.routes import book, fits, intern, is_full
from areaflip.routing.search import altered, delay_to, nearest, search_to

_FEWEST_STEPS = 50  # for each unit of effort. With more services, it is one step for each
_HOP_COST = 0.02  # in the score, 1 bit/s served counts 1, and costs this on each link


class SearchSpace(NamedTuple):
    """The arrays of the search. A *place* is an index into ``movable``."""

    effort: int
    random: Ints  # one number: the generator's state
    movable: Ints  # services
    before: Ints  # by place: the route before this step
    best: Ints  # by place: the route in the best packing so far
    waiting: Ints  # places
    keys: Ints  # by which those are sorted
    room_bps: Ints  # on each link, if all movable services were gone
    island: Ints


def new_search_space(graph: Graph, services: int, effort: int) -> SearchSpace:
    lists = (np.empty(services, np.int64) for _ in range(5))
    room_bps = np.empty_like(graph.link_capacity_bps)
    island = np.empty(len(graph.node_up), np.int64)
    return SearchSpace._make([effort, np.empty(1, np.int64), *lists, room_bps, island])


@entry_point
def route_and_pack(call: KernelCall, first: int, local: SearchSpace) -> int:
    """Like `route_by_the_rules`, with the pass for each priority from the highest."""
    for row in range(first, len(call.batch.choices)):
        job = job_of(call, row)
        local.random[0] = 1
        book_survivors(job)
        for rank in range(len(call.demands.first_of_class) - 1):
            if not (settle(job) and _pack(job, local, rank)):
                return row
        if not settle(job):
            return row
        hold(job)
    return len(call.batch.choices)


@compiled
def _pack(job: Job, local: SearchSpace, rank: int) -> bool:
    """False if the store has filled up."""
    count = _gather(job, local, rank)
    best_bps, score = _worth(job, local, count)
    for _ in range(local.effort * max(count, _FEWEST_STEPS)):
        picked = _pick_refused(job, local, count)
        if picked < 0:
            break
        for place in range(count):
            local.before[place] = job.choices[local.movable[place]]
        if is_full(job.store):
            return False
        if not _force_in(job, local, count, local.movable[picked]):
            continue
        if not _refill(job, local, count):
            return False
        served_bps, new_score = _worth(job, local, count)
        if served_bps > best_bps:
            best_bps = served_bps
            for place in range(count):
                local.best[place] = job.choices[local.movable[place]]
        if new_score >= score:
            score = new_score
        else:
            _go_back(job, local, count, local.before)
    _go_back(job, local, count, local.best)
    return True


@compiled
def _gather(job: Job, local: SearchSpace, rank: int) -> int:
    """List the services that may move, and return how many there are."""
    demands, count = job.demands, 0
    copy(job.space.free_bps, local.room_bps)
    for service in range(demands.first_of_class[rank], demands.first_of_class[rank + 1]):
        if is_displaced(job, service):
            route = job.choices[service]
            local.movable[count], local.best[count] = service, route
            book(job.store, max(route, 0), local.room_bps, -demands.bandwidth_bps[service])
            count += 1
    return count


@compiled
def _worth(job: Job, local: SearchSpace, count: int) -> tuple[float, float]:
    """The bandwidth served, and a score: that bandwidth, less a little for the capacity used."""
    served_bps = taken_bps = 0.0
    for place in range(count):
        service = local.movable[place]
        if job.choices[service] >= 0:
            served_bps += job.demands.bandwidth_bps[service]
    for link in range(len(local.room_bps)):
        taken_bps += local.room_bps[link] - job.space.free_bps[link]
    return served_bps, served_bps - _HOP_COST * taken_bps


@compiled
def _pick_refused(job: Job, local: SearchSpace, count: int) -> int:
    refused = 0
    for place in range(count):
        if job.choices[local.movable[place]] < 0:
            local.waiting[refused] = place
            refused += 1
    return local.waiting[_below(local, refused)] if refused else -1


@compiled
def _force_in(job: Job, local: SearchSpace, count: int, service: int) -> bool:
    """Serve a refused service, and evict those that then do not fit. False if it can never fit."""
    store, free_bps = job.store, job.space.free_bps
    route = _sparing_route(job, local, service, local.room_bps)
    if route < 0:
        return False
    move(job, service, route)
    start = _below(local, count)
    for turn in range(count):
        other = local.movable[(start + turn) % count]
        if other != service and not fits(store, max(job.choices[other], 0), free_bps, 0):
            move(job, other, CAPACITY)
    return True


@compiled
def _refill(job: Job, local: SearchSpace, count: int) -> bool:
    """Serve refused services where there is room, in a random order that favours large ones."""
    demands, free_bps, graph = job.demands, job.space.free_bps, job.graph
    least_bps = 2**62
    for place in range(count):
        service = local.movable[place]
        if job.choices[service] < 0:
            least_bps = min(least_bps, demands.bandwidth_bps[service])
    find_islands(graph, free_bps, least_bps, job.space.heap.node, local.island)
    waiting = 0
    for place in range(count):
        service = local.movable[place]
        if job.choices[service] < 0 and _may_fit(job, local, service):
            local.waiting[waiting] = service
            local.keys[waiting] = (demands.bandwidth_bps[service] >> 8) * _below(local, 256)
            waiting += 1
    while waiting:
        top = 0
        for place in range(waiting):
            top = place if local.keys[place] > local.keys[top] else top
        service, waiting = local.waiting[top], waiting - 1
        local.waiting[top], local.keys[top] = local.waiting[waiting], local.keys[waiting]
        if is_full(job.store):
            return False
        if _may_fit(job, local, service):
            move(job, service, _sparing_route(job, local, service, free_bps))
            if job.choices[service] >= 0:
                find_islands(graph, free_bps, least_bps, job.space.heap.node, local.island)
    return True


@inlined
def _may_fit(job: Job, local: SearchSpace, service: int) -> bool:
    demands = job.demands
    return are_joined(job.graph, local.island, demands.source[service], demands.target[service])


@compiled
def _sparing_route(job: Job, local: SearchSpace, service: int, room_bps: Ints) -> int:
    """A route with room that avoids the fuller links, else the quickest, else CAPACITY."""
    graph, demands, space, tree = job.graph, job.demands, job.space, job.space.scratch_tree
    bandwidth_bps, target = demands.bandwidth_bps[service], demands.target[service]
    for link in range(len(room_bps)):
        left_bps = max(space.free_bps[link], 0)
        space.weight[link] = 16 + int(256 * (bandwidth_bps / (left_bps + bandwidth_bps)))
    weighted = altered(graph, space.weight, graph.node_up, graph.link_up)
    for each in (weighted, graph):
        search_to(each, demands.source[service], target, room_bps, bandwidth_bps, space.heap, tree)
        node = nearest(graph, tree, target)
        if node < 0:
            break
        if delay_to(graph, tree, node) <= demands.max_delay_us[service]:
            return intern(job.store, graph, tree, node)
    return CAPACITY


@compiled
def _go_back(job: Job, local: SearchSpace, count: int, routes: Ints) -> None:
    for place in range(count):
        if job.choices[local.movable[place]] != routes[place]:
            move(job, local.movable[place], routes[place])


@inlined
def _below(local: SearchSpace, limit: int) -> int:
    """A random number, by Park and Miller's generator, so that every machine draws the same."""
    local.random[0] = local.random[0] * 48271 % (2**31 - 1)
    number: int = local.random[0] % limit
    return number
