"""The order in which switches move their traffic to a new plan.

A site with two nodes sends to one of them. The other is left pointing along some LSP, which a
failure may have cut. So the nodes that the sites will send to move first, then the sites, and last
the nodes that the sites have left.
"""

from collections.abc import Iterator, Mapping
from enum import IntEnum

from areaflip.controller.switches.sequencer import Stage
from areaflip.controller.switches.session import Session
from areaflip.dataplane.ends import access_match
from areaflip.dataplane.entries import Key, Match
from areaflip.model.arcs import backwards
from areaflip.model.delivery import Delivery
from areaflip.pipeline.program import Program


class _Turn(IntEnum):
    NODES, SITES, STANDING_BY = range(3)


def commit_stages(
    sessions: Mapping[str, Session], program: Program, now: Delivery
) -> Iterator[Stage]:
    nodes = program.plan.network.node_index
    idle = _idle_entrances(program, now) if any(s.overdue for s in sessions.values()) else set()

    def turn_of(switch: str, key: Key) -> _Turn:
        if switch not in nodes:
            return _Turn.SITES
        entrance = tuple(match for match in key.match if match.field != "eth_type")
        return _Turn.STANDING_BY if (switch, entrance) in idle else _Turn.NODES

    def due(turn: _Turn) -> dict[str, list[Key]]:
        keys = {n: [k for k in s.overdue if turn_of(n, k) <= turn] for n, s in sessions.items()}
        return {switch: own for switch, own in keys.items() if own}

    for turn in filter(due, _Turn):
        yield Stage({}, list(sessions), lingers=turn is _Turn.STANDING_BY)
        yield Stage({switch: sessions[switch].commit(keys) for switch, keys in due(turn).items()})


def _idle_entrances(program: Program, now: Delivery) -> set[tuple[str, tuple[Match, ...]]]:
    """The nodes and ports at which a site's service could enter, and under this plan does not."""
    plan, arcs, idle = program.plan, program.plan.network.arcs, set[tuple[str, tuple[Match, ...]]]()
    for number, both in enumerate(program.overlay.directions):
        if any(direction.near.site_vlan for direction in both):
            route = plan.path(now.row, number)
            paths = now.paths.get(number) or (route, backwards(route))
            for (near, _, _), path in zip(both, paths, strict=True):
                if near.site_vlan and path and path[0] not in now.arcs_down:
                    others = near.at_node.keys() - {arcs.port[path[0] ^ 1].switch}
                    idle.update((node, access_match(near.at_node[node])) for node in others)
    return idle
