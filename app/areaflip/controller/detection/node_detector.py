"""Which single nodes the evidence shows to be down, by the same reasoning as for areas."""

from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.model.network import Network


class NodeDetector:
    def __init__(self, network: Network, evidence: Evidence) -> None:
        self._nodes, self._evidence = network.node_index, evidence

    def detect(self, now: float) -> tuple[set[str], set[str]]:
        """The nodes that are down, and those that a neighbour has only just reported down.

        A node is down if it has not spoken since such a report, and no neighbour that is itself
        above suspicion still reports its cable to it up.
        """
        evidence, reported = self._evidence, dict[str, float]()
        for port, since in evidence.down_since.items():
            node = (far := evidence.far_end[port]).switch
            is_one_sided = evidence.reports_down(port) and far not in evidence.down_since
            if is_one_sided and node in self._nodes and since > evidence.answered_at([node]):
                reported[node] = max(since, reported.get(node, since))
        down = {node for node in reported if self._nobody_reports_up(node, reported, now)}
        return down, {node for node, at in reported.items() if now - at < SUSPICION_S}

    def _nobody_reports_up(self, node: str, reported: dict[str, float], now: float) -> bool:
        """One report may be the first half of one cut link, unless the node is silent."""
        evidence = self._evidence
        witnesses = [evidence.far_end[port] for port in evidence.ports[node]]
        reports = sum(map(evidence.reports_down, witnesses))
        if reports < 2 and node in evidence.responsive:
            return False
        return all(
            not evidence.sees_up(port)
            or port.switch in reported
            or not (port.switch in evidence.responsive or evidence.may_yet_speak(port.switch, now))
            for port in witnesses
        )
