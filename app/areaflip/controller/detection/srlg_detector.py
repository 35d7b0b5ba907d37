"""Which risks, or shared-risk link groups (SRLGs), the evidence shows to have failed.

A risk's *witnesses* are the ports that would survive it and lose their cable: both ends of each
link that it cuts, and the far end of each cable to a node that it destroys. It has failed when
every witness that still answers has reported its port down, and its own nodes have not spoken
since.
"""

from collections import defaultdict

from areaflip.controller.detection.evidence import Evidence
from areaflip.model.domains import bits_of, union
from areaflip.model.network import Network, Port


class SrlgDetector:
    def __init__(self, network: Network, evidence: Evidence) -> None:
        self._evidence, self._domains = evidence, network.domains
        self._cut_by = network.port_domains
        self._witnesses: dict[int, list[Port]] = defaultdict(list)
        for port in network.far_end:
            for bit in bits_of(self._risks_seen_at(port)):
                self._witnesses[bit].append(port)

    def detect(self, areas_down: int, failed: int, now: float) -> int:
        """The risks that have struck. ``failed`` is already taken to be down.

        A risk counts only if it explains a report that areas and larger risks do not. So the
        loss of an area does not bring with it every conduit that leads there.
        """
        evidence, struck = self._evidence, 0
        reported = union(
            map(self._risks_seen_at, filter(evidence.reports_down, evidence.down_since))
        )
        for bit in sorted(bits_of(reported), key=self._size, reverse=True):
            down = areas_down | struck
            reports = list(filter(evidence.reports_down, self._witnesses[bit]))
            if (
                any(not self._seen_at(port) & down for port in reports)
                and all(self._agrees(p, bit, down | failed, now) for p in self._witnesses[bit])
                and self._stands_unanswered(bit, reports)
            ):
                struck |= bit
        return struck

    def _seen_at(self, port: Port) -> int:
        """The failure domains that cut a port's cable, and spare the port's own switch."""
        return self._cut_by[port] & ~self._domains.of_switch[port.switch]

    def _risks_seen_at(self, port: Port) -> int:
        return self._seen_at(port) & ~self._domains.all_areas

    def _size(self, bit: int) -> tuple[int, int]:
        return len(self._domains.nodes[bit]), len(self._witnesses[bit])

    def _agrees(self, witness: Port, bit: int, down: int, now: float) -> bool:
        evidence, of_switch = self._evidence, self._domains.of_switch
        if not evidence.sees_up(witness) or of_switch[witness.switch] & down:
            return True
        is_late = evidence.may_yet_speak(witness.switch, now) and not evidence.is_gone(
            witness.switch
        )
        if witness.switch in evidence.responsive or is_late:
            return False
        # Silence at both ends of a link says nothing about the link.
        far = evidence.far_end[witness]
        return far in evidence.down_since or bool(of_switch[far.switch] & (bit | down))

    def _stands_unanswered(self, bit: int, reports: list[Port]) -> bool:
        evidence, members = self._evidence, self._domains.nodes[bit]
        if not members:
            return True
        times = [
            evidence.down_since[port]
            for port in reports
            if (far := evidence.far_end[port]).switch not in members
            or far not in evidence.down_since
        ]
        # One report may be the first half of one cut link, unless the nodes are known to be silent.
        enough = 1 if evidence.are_silent(members) else 2
        return len(times) >= enough and max(times) > evidence.answered_at(members)
