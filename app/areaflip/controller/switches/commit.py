"""The order in which switches move their traffic to a new plan.

A node that a site does not send to stands by on some LSP, which a failure may have cut. So the
nodes that the sites will send to move first, then the sites, and last the nodes they have left.
"""

from collections.abc import Set
from enum import IntEnum

from areaflip.controller import messages as m
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.rollout import LINGER_S
from areaflip.dataplane.ends import access_match
from areaflip.dataplane.entries import Key, Match
from areaflip.model.network import Port
from areaflip.pipeline.program import Program


class _Turn(IntEnum):
    NODES, SITES, STANDING_BY, DONE = range(4)


class Commit:
    def __init__(self, datapaths: Datapaths, row: int, layer: int, ports_down: Set[Port]) -> None:
        self._sessions, program = datapaths.sessions, datapaths.desired.program
        self._nodes = program.plan.network.node_index
        has_work = any(session.overdue for session in datapaths.sessions.values())
        self._idle = _idle_entrances(program, row, layer, ports_down) if has_work else set()
        self._turn, self._not_before = _Turn.NODES, 0.0

    @property
    def is_done(self) -> bool:
        return self._turn is _Turn.DONE

    def advance(self, responsive: Set[str], now: float) -> m.Outgoing:
        """A turn waits until the last is confirmed, and its packets have passed."""
        while not self.is_done:
            due = {
                switch: keys
                for switch, session in self._sessions.items()
                if (keys := [k for k in session.overdue if self._turn_of(switch, k) <= self._turn])
            }
            if due and any(s.is_flipping for n, s in self._sessions.items() if n in responsive):
                self._not_before = now + LINGER_S * (self._turn is _Turn.STANDING_BY)
                return {}
            if due and now < self._not_before:
                return {}
            self._turn = _Turn(self._turn + 1)
            if due:
                self._not_before = now + LINGER_S * (self._turn is _Turn.STANDING_BY)
                return m.merged(
                    {switch: self._sessions[switch].commit(due[switch]) for switch in due}
                )
        return {}

    def _turn_of(self, switch: str, key: Key) -> _Turn:
        if switch not in self._nodes:
            return _Turn.SITES
        entrance = tuple(match for match in key.match if match.field != "eth_type")
        return _Turn.STANDING_BY if (switch, entrance) in self._idle else _Turn.NODES


def _idle_entrances(
    program: Program, row: int, layer: int, ports_down: Set[Port]
) -> set[tuple[str, tuple[Match, ...]]]:
    """Where a site's service could enter a node, and under this plan does not."""
    plan, arcs, idle = program.plan, program.plan.network.arcs, set[tuple[str, tuple[Match, ...]]]()
    in_a_layer = set(plan.moved_by(layer))
    for number, both in enumerate(program.overlay.directions):
        if not any(direction.near.site_vlan for direction in both):
            continue
        for (near, _, _), lsp in zip(both, plan.protected_lsp(row, number) or (), strict=False):
            arc = lsp.path[0] if near.site_vlan else None
            if arc is not None and plan.layers and number in in_a_layer:
                arc = plan.layers.next_arc(layer, arcs.head[lsp.path[-1]], arcs.tail[arc])
            if arc is not None and ports_down.isdisjoint((arcs.port[arc], arcs.port[arc ^ 1])):
                others = near.at_node.keys() - {arcs.port[arc ^ 1].switch}
                idle.update((node, access_match(near.at_node[node])) for node in others)
    return idle
