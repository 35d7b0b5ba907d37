"""What detours need and do, worked out the slow way: fail each element, and follow each packet."""

from collections import Counter


def follow(arcs, lsp, element):
    """The arcs that a packet crosses while one element is down, and whether it arrives."""
    down, crossed, here = arcs.cut_by([element]), [], arcs.tail[lsp.path[0]]
    hop_at = {arcs.tail[arc]: hop for hop, arc in enumerate(lsp.path)}
    while here in hop_at:
        arc = lsp.path[hop_at[here]]
        for step in lsp.detours[hop_at[here]] or [arc] if arc in down else [arc]:
            if step in down:
                return crossed, False
            crossed.append(step)
        here = arcs.head[crossed[-1]]
    return crossed, True


def load_bps(arcs, sized_lsps, element):
    """A service that the failure stops keeps its claim on its route, and makes no other."""
    load = Counter()
    for lsp, bps in sized_lsps:
        crossed, arrives = follow(arcs, lsp, element)
        for arc in crossed if arrives else lsp.path:
            load[arc] += bps
    return load


def reserved_bps(arcs, sized_lsps, shared=True):
    """For each arc of a link, its load in the worst single failure."""
    working = Counter()
    for lsp, bps in sized_lsps:
        working.update(dict.fromkeys(lsp.path, bps))
    worst = Counter(working)
    if shared:
        for element in range(arcs.elements):
            worst |= load_bps(arcs, sized_lsps, element)
    else:
        for lsp, bps in sized_lsps:
            worst.update(dict.fromkeys({arc for detour in lsp.detours for arc in detour}, bps))
    return [worst[arc] for arc in range(2 * arcs.links)]


def stopped_by(arcs, lsp):
    """The elements whose failure stops an LSP, apart from its ends."""
    ends = {arcs.links + arcs.tail[lsp.path[0]], arcs.links + arcs.head[lsp.path[-1]]}
    return {
        element for element in set(range(arcs.elements)) - ends if not follow(arcs, lsp, element)[1]
    }
