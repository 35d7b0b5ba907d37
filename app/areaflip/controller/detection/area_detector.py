"""Which areas the evidence shows to be down.

A destroyed switch says nothing, and neither does a healthy one with nothing to report. They differ
in one way: when a cable goes down, a living switch reports its own end too. So an area is *reported
down* when a neighbour has lost a cable into it, and none of its switches has spoken since. It is
*reported up* while a living neighbour still sees another cable into it as up.
"""

from collections.abc import Container
from math import inf
from typing import NamedTuple

from areaflip.controller.detection.evidence import SUSPICION_S, Evidence
from areaflip.controller.detection.liveness import KEEPALIVE_S, SILENT_S
from areaflip.model.domains import bits_of
from areaflip.model.network import Network, Port


class Detected(NamedTuple):
    """Two patterns. A suspect has just been reported down, and is still reported up too."""

    down: int
    suspects: int


class _Border(NamedTuple):
    inside: Port
    outside: Port


class AreaDetector:
    def __init__(self, network: Network, evidence: Evidence) -> None:
        self._evidence, self._down_since = evidence, evidence.down_since
        self._bit, self._far_end = network.area_bits, network.far_end
        domains = network.domains
        self._cut_by = network.port_domains
        self._members = {bit: domains.nodes[bit] for bit in bits_of(domains.all_areas)}
        self._neighbours = {switch: self._nodes_beside(switch, ()) for switch in evidence.ports}
        self._borders: dict[int, list[_Border]] = {bit: [] for bit in self._members}
        for port, far in self._far_end.items():
            if self._bit[port.switch] not in (0, self._bit[far.switch]):
                self._borders[self._bit[port.switch]].append(_Border(port, far))

    def detect(self, failed: int, risks: int, now: float) -> Detected:
        """``failed`` is already taken to be down. What ``risks`` have cut is no area's fault."""
        if not self._down_since:
            return Detected(0, 0)
        times = {bit: self._reported_at(bit, risks) for bit in self._members}
        reported_at = {bit: at for bit, at in times.items() if at is not None}
        reported = sum(reported_at)
        down = self._cut_off(failed, risks)
        for bit in reported_at:
            if self._nobody_reports_up(bit, reported, now) or self._lies_in_a_silent_region(bit):
                down |= bit
        down |= self._enclosed(down | failed, now)
        fresh = sum(bit for bit, at in reported_at.items() if now - at < SUSPICION_S)
        return Detected(down, fresh & ~down)

    def _reported_at(self, bit: int, risks: int) -> float | None:
        """When an area was last reported down, unless one of its switches has spoken since."""
        evidence, members = self._evidence, self._members[bit]
        excuses = 0 if evidence.are_silent(members) else risks
        times = [
            self._down_since[outside]
            for inside, outside in self._borders[bit]
            if evidence.reports_down(outside) and inside not in self._down_since
            if not self._cut_by[outside] & excuses
        ]
        return max(times) if times and max(times) > evidence.answered_at(members) else None

    def _reports_up(self, port: Port, reported: int, now: float) -> bool:
        evidence, switch = self._evidence, port.switch
        if switch not in evidence.responsive:
            return evidence.may_yet_speak(switch, now)
        if not evidence.sees_up(port) or self._bit[switch] & reported:
            return False
        return not any(  # one dead node in a living area is no witness either
            self._down_since[far] > evidence.heard_at[switch]
            for own in evidence.ports[switch]
            if own not in self._down_since and (far := self._far_end[own]) in self._down_since
        )

    def _nobody_reports_up(self, bit: int, reported: int, now: float) -> bool:
        """The usual case. The word of an area that is itself reported down does not count."""
        outside = [border.outside for border in self._borders[bit]]
        if any(
            self._reports_up(p, reported, now) and not self._is_late(p, bit, now) for p in outside
        ):
            return False
        # One report may be the first half of one cut link, unless the area is known to be silent.
        reports = sum(map(self._evidence.reports_down, outside))
        return reports >= 2 or self._evidence.are_silent(self._members[bit])

    def _is_late(self, port: Port, bit: int, now: float) -> bool:
        """Whether a neighbour may be keeping back a report about an area that has just gone silent.

        On most NICs, Linux tells of at most one change of carrier a second.
        """
        evidence, members = self._evidence, self._members[bit]
        if not evidence.are_silent(members):
            return False
        last_word = max(evidence.heard_at.get(switch, -inf) for switch in members)
        return any(
            now - SUSPICION_S < self._down_since[own] < last_word + KEEPALIVE_S + SILENT_S
            for _, own in self._borders[bit]
            if own.switch == port.switch and evidence.reports_down(own)
        )

    def _lies_in_a_silent_region(self, bit: int) -> bool:
        """Whether an area's remaining links lead only to nodes that have said nothing either."""
        evidence, region = self._evidence, self._region(self._members[bit])
        cuts = {
            far: self._down_since[far]
            for far in self._down_since
            if far.switch not in region and self._bit[far.switch] and evidence.reports_down(far)
            if (near := self._far_end[far]).switch in region and near not in self._down_since
        }
        if len(cuts) < 2 or max(cuts.values()) <= evidence.last_heard(region):
            return False
        # To a few nodes that have been cut off themselves, all the others look just like this.
        witnesses = self._region([port.switch for port in cuts])
        return len(set(map(self._bit.get, witnesses))) > 1 or evidence.are_silent(region)

    def _cut_off(self, failed: int, risks: int) -> int:
        """Areas that, alive or not, have lost every link to a network that still stands."""
        links = {
            bit: [border for border in borders if self._bit[border.outside.switch]]
            for bit, borders in self._borders.items()
        }
        islands = sum(
            bit
            for bit, borders in links.items()
            if all(inside in self._down_since or out in self._down_since for inside, out in borders)
        )
        return sum(
            bit
            for bit, borders in links.items()
            if bit & islands
            and sum(
                self._evidence.reports_down(out) and not self._bit[out.switch] & (islands | failed)
                for _, out in borders
                if not self._cut_by[out] & risks
            )
            >= 2
        )

    def _enclosed(self, down: int, now: float) -> int:
        """Silent areas that could be seen only from areas that are down."""
        evidence, enclosed = self._evidence, 0
        for bit, members in self._members.items():
            if down & bit or not evidence.responsive or not evidence.are_silent(members):
                continue
            if any(self._reports_up(border.outside, down, now) for border in self._borders[bit]):
                continue
            region = self._region(members)
            if evidence.are_silent(region) and any(self._bit[s] & down for s in region):
                enclosed |= bit
        return enclosed

    def _region(self, nodes: list[str]) -> set[str]:
        """The nodes that can be reached from these over links that nobody has reported down."""
        down = {end for port in self._down_since for end in (port, self._far_end[port])}
        touched = {port.switch for port in down}
        neighbours = self._neighbours | {s: self._nodes_beside(s, down) for s in touched}
        region, ring = set(nodes), set(nodes)
        while ring := set().union(*map(neighbours.__getitem__, ring)) - region:
            region |= ring
        return region

    def _nodes_beside(self, switch: str, down: Container[Port]) -> set[str]:
        far_ends = map(self._far_end.__getitem__, self._evidence.ports[switch])
        return {far.switch for far in far_ends if far not in down and self._bit[far.switch]}
