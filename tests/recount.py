"""What detours need and do, worked out the slow way: fail each part, and follow each packet."""

from collections import Counter


def follow(arcs, lane, part):
    """The arcs that a packet crosses while one part is down, and whether it arrives."""
    down, crossed, here = arcs.cut_by([part]), [], arcs.tail[lane.path[0]]
    hop_at = {arcs.tail[arc]: hop for hop, arc in enumerate(lane.path)}
    while here in hop_at:
        arc = lane.path[hop_at[here]]
        for step in lane.detours[hop_at[here]] or [arc] if arc in down else [arc]:
            if step in down:
                return crossed, False
            crossed.append(step)
        here = arcs.head[crossed[-1]]
    return crossed, True


def load_bps(arcs, sized_lanes, part):
    """A service that the failure stops keeps its claim on its route, and makes no other."""
    load = Counter()
    for lane, bps in sized_lanes:
        crossed, arrives = follow(arcs, lane, part)
        for arc in crossed if arrives else lane.path:
            load[arc] += bps
    return load


def reserved_bps(arcs, sized_lanes, shared=True):
    """For each arc of a link, its load in the worst single failure."""
    working = Counter()
    for lane, bps in sized_lanes:
        working.update(dict.fromkeys(lane.path, bps))
    worst = Counter(working)
    if shared:
        for part in range(arcs.parts):
            worst |= load_bps(arcs, sized_lanes, part)
    else:
        for lane, bps in sized_lanes:
            worst.update(dict.fromkeys({arc for detour in lane.detours for arc in detour}, bps))
    return [worst[arc] for arc in range(2 * arcs.links)]


def stopped_by(arcs, lane):
    """The parts whose failure stops a lane, apart from its ends."""
    ends = {arcs.links + arcs.tail[lane.path[0]], arcs.links + arcs.head[lane.path[-1]]}
    return {part for part in set(range(arcs.parts)) - ends if not follow(arcs, lane, part)[1]}
