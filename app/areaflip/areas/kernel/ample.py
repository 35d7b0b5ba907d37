"""A short cut for patterns in which no link fills up. Most patterns are like that.

Put every cut service on its least-delay route. If they all fit beside the working routes of the
others, `rules` would have given the same result. Bandwidth and priority then make no difference, so
services that differ only in those are merged into one *kind* and routed once.
"""

from areaflip.areas.kernel.job import CAPACITY, KernelCall, copy, job_of
from areaflip.areas.kernel.rules import obstacle, shortest_route
from areaflip.routing.compiled import Flags, entry_point
from areaflip.routing.routes import book, is_full


@entry_point
def route_amply(call: KernelCall, first: int, is_tight: Flags) -> int:
    """Like `route_by_the_rules`, but a row in which a link overflows is only marked as tight."""
    graph, kinds, store, space, batch = call
    working, usual_bps, free_bps = kinds.working, space.claimable_bps, space.free_bps
    copy(graph.link_capacity_bps, usual_bps)
    for kind in range(len(working)):
        if working[kind] >= 0:
            book(store, working[kind], usual_bps, kinds.bandwidth_bps[kind])
    for row in range(first, len(batch.choices)):
        job = job_of(call, row)
        copy(usual_bps, free_bps)
        for kind in range(len(working)):
            choice = working[kind] if job.spared[kind] else obstacle(job, kind)
            if choice == CAPACITY:
                if is_full(store):
                    return row
                choice = shortest_route(job, kind)
                if choice >= 0:
                    book(store, choice, free_bps, kinds.bandwidth_bps[kind])
                    book(store, max(working[kind], 0), free_bps, -kinds.bandwidth_bps[kind])
            job.choices[kind], job.held[kind] = choice, choice < 0 <= working[kind]
        is_tight[row] = False
        for room_bps in free_bps:
            is_tight[row] |= room_bps < 0
    return len(batch.choices)
