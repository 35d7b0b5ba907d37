"""Connected components ("islands"). Testing for one is far cheaper than searching for a path."""

from areaflip.routing.compiled import Ints, compiled, inlined
from areaflip.routing.graph import Graph


@compiled
def find_islands(graph: Graph, room_bps: Ints, needed_bps: int, stack: Ints, island: Ints) -> None:
    """Number the islands that the links with enough room form. A dead node gets -1."""
    island[:] = -1
    for start in range(len(island)):
        if island[start] >= 0 or not graph.node_up[start]:
            continue
        island[start], stack[0], size = start, start, 1
        while size:
            size -= 1
            node = stack[size]
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                head, link = graph.arc_head[arc], graph.arc_link[arc]
                if island[head] < 0 and graph.link_up[link] and room_bps[link] >= needed_bps:
                    island[head], stack[size] = start, head
                    size += 1


@inlined
def is_down(graph: Graph, end: int) -> bool:
    for place in range(graph.first_attachment[end], graph.first_attachment[end + 1]):
        if graph.node_up[graph.attachment[place]]:
            return False
    return True


@inlined
def are_joined(graph: Graph, island: Ints, one: int, other: int) -> bool:
    first, attachment = graph.first_attachment, graph.attachment
    for near in range(first[one], first[one + 1]):
        for far in range(first[other], first[other + 1]):
            if island[attachment[near]] == island[attachment[far]] >= 0:
                return True
    return False
