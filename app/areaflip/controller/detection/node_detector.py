"""Static selection: which single nodes are down, and so which routing layer to flip to."""

from collections.abc import Callable

from areaflip.controller.detection.damping import Damping
from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.model.plan import Plan


class NodeDetector:
    """A node is *accused* by a neighbour that has lost it, until it speaks.

    It is down once no neighbour that is not accused itself still sees it. As with areas, others
    that are accused at that moment go with it, and are back at once if they speak.
    """

    def __init__(self, plan: Plan, evidence: Evidence, damping: Damping) -> None:
        self._plan, self._evidence, self._damping = plan, evidence, damping
        self._proven: set[str] = set()
        self._presumed: set[str] = set()
        self._restore_at: dict[str, float] = {}
        self._layer_for: dict[frozenset[str], int] = {}

    @property
    def nodes(self) -> frozenset[str]:
        return frozenset(self._proven | self._presumed)

    @property
    def is_sure(self) -> bool:
        return self._presumed <= self._proven

    @property
    def layer(self) -> int:
        """0 if no service that asks for layers crosses a failed node that a layer avoids."""
        if (nodes := self.nodes) not in self._layer_for:
            self._layer_for = {nodes: layer_for(self._plan, nodes)}
        return self._layer_for[nodes]

    def weigh(self, now: float, afresh: bool = False) -> None:
        if not self._plan.layer_ids:
            return
        if afresh:
            self._proven, self._presumed = set(), set()
        evidence, far_end = self._evidence, self._evidence.far_end
        reported: dict[str, float] = {}
        for port, since in evidence.down_since.items():
            node = far_end[port].switch
            is_one_sided = evidence.reports_down(port) and far_end[port] not in evidence.down_since
            is_node = node in self._plan.network.node_index
            if is_one_sided and is_node and since > evidence.answered_at([node]):
                reported[node] = max(since, reported.get(node, since))
        down = {node for node in reported if self._nobody_reports_up(node, reported, now)}
        fresh = {node for node, at in reported.items() if now - at < SUSPICION_S}
        self._presumed = fresh if down - self.nodes else fresh & self._presumed
        for node in () if afresh else down - self._proven:
            self._damping.failed(("node", node), now)
        self._proven |= down

    def assume(self, nodes: frozenset[str]) -> None:
        if self._plan.layer_ids:
            self._proven |= nodes & self._plan.network.node_index.keys()

    def restore(self, is_settled: Callable[[str], bool], now: float) -> None:
        """Take back the nodes that have held their tables, and answered, for long enough."""
        evidence = self._evidence
        for node in sorted(self._proven):
            wait_s = self._damping.wait_s(("node", node))
            if not is_settled(node) or evidence.heard_at[node] < self._last_lost_at(node):
                self._restore_at.pop(node, None)
            elif now >= self._restore_at.setdefault(node, now + wait_s):
                self._proven.remove(node)
                del self._restore_at[node]

    def _last_lost_at(self, node: str) -> float:
        evidence = self._evidence
        far_ends = (evidence.far_end[port] for port in evidence.ports[node])
        return max(evidence.down_since.get(port, 0.0) for port in far_ends)

    def _nobody_reports_up(self, node: str, reported: dict[str, float], now: float) -> bool:
        """One report may be the first half of one cut link, unless the node is silent."""
        evidence = self._evidence
        witnesses = [evidence.far_end[port] for port in evidence.ports[node]]
        reports = sum(map(evidence.reports_down, witnesses))
        if reports < 2 and node in evidence.responsive:
            return False
        return all(
            port in evidence.down_since
            or port.switch in reported
            or not (port.switch in evidence.responsive or evidence.may_yet_speak(port.switch, now))
            for port in witnesses
        )


def layer_for(plan: Plan, failed: frozenset[str]) -> int:
    if not (plan.layers and plan.layer_ids):
        return 0
    layer = plan.layers.sets.select(frozenset(plan.network.node_index[node] for node in failed))
    arcs, pairs = plan.network.arcs, (plan.protected_lsp(0, n) for n in plan.moved_by(layer))
    hit = (not failed.isdisjoint(arcs.names(pair[0].path)[1:-1]) for pair in pairs if pair)
    return layer if any(hit) else 0
