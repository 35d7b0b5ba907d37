"""What the switches have said, and which areas it shows to be down.

A destroyed switch says nothing, and neither does a healthy one with nothing to report. They
differ in one way: when a cable goes down, a living switch reports its own end too. So a report
from outside an area *accuses* it, and any later word from inside answers the accusation. A
living neighbour that still sees a cable into the area as up *vouches* for it.
"""

from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple

from areaflip.model.network import Network, Port

SUSPICION_S = 1.0
"""How long a part of the evidence stays fresh while the rest is on its way."""

ROLL_CALL_S = 10.0
"""How long after the first switch the others may take to connect. Open vSwitch retries in 8 s."""


class Findings(NamedTuple):
    """Areas as recovery-ID bits. A suspect is freshly accused, and somebody still vouches."""

    down: int
    suspects: int


class _Border(NamedTuple):
    inside: Port
    outside: Port


class Evidence:
    def __init__(self, network: Network) -> None:
        self._bit = network.area_bits
        self.far_end = network.far_end
        self._ports: dict[str, list[Port]] = {switch: [] for switch in network.dpids}
        self._members = network.members
        self._borders: dict[int, list[_Border]] = {bit: [] for bit in self._members}
        for port, far in self.far_end.items():
            self._ports[port.switch].append(port)
            if self._bit[port.switch] not in (0, self._bit[far.switch]):
                self._borders[self._bit[port.switch]].append(_Border(port, far))

        self.down_since: dict[Port, float] = {}  # by the last word of the port's own switch
        self.responsive: set[str] = set()
        self._heard_at: dict[str, float] = {}
        self._first_heard_at = inf

    def connected(self, switch: str, ports_up: Mapping[int, bool], now: float) -> None:
        self.heard(switch, now)
        for port in self._ports[switch]:
            self.port_changed(port, ports_up.get(port.number, False), now)

    def heard(self, switch: str, now: float) -> None:
        self.responsive.add(switch)
        self._heard_at[switch] = now
        self._first_heard_at = min(self._first_heard_at, now)

    def went_silent(self, switch: str) -> None:
        self.responsive.discard(switch)

    def port_changed(self, port: Port, up: bool, now: float) -> bool:
        """Note a port's state. True if that is news about a link or uplink."""
        if port not in self.far_end or up == (port not in self.down_since):
            return False
        if up:
            del self.down_since[port]
        else:
            self.down_since[port] = now
        return True

    def roll_call_is_over(self, now: float) -> bool:
        return now - self._first_heard_at >= ROLL_CALL_S

    def is_gone(self, switch: str) -> bool:
        """Whether one switch is silent, and each of its neighbours has lost it or is silent too."""
        far_ends = [self.far_end[port] for port in self._ports[switch]]
        witnessed = [far for far in far_ends if far.switch in self.responsive]
        return (
            switch not in self.responsive
            and bool(witnessed)
            and all(far in self.down_since for far in witnessed)
        )

    def judge(self, failed: int, now: float) -> Findings:
        """Weigh the evidence. ``failed`` holds the areas that are already taken to be down."""
        if not self.down_since:
            return Findings(0, 0)
        accused_at = {bit: at for bit in self._members if (at := self._accused_at(bit)) is not None}
        accused = sum(accused_at)
        down = self._cut_off(failed)
        for bit in accused_at:
            if self._nobody_vouches(bit, accused, now) or self._lies_in_a_mute_region(bit):
                down |= bit
        down |= self._enclosed(down | failed, now)
        fresh = sum(bit for bit, at in accused_at.items() if now - at < SUSPICION_S)
        return Findings(down, fresh & ~down)

    def _reports_down(self, port: Port) -> bool:
        return port in self.down_since and port.switch in self.responsive

    def _last_heard(self, switches: Iterable[str]) -> float:
        """When the latest word came from any of these switches that is not silent by now."""
        return max((self._heard_at[s] for s in switches if s in self.responsive), default=-inf)

    def _accused_at(self, bit: int) -> float | None:
        """The time of the latest accusation against an area, if it stands unanswered."""
        members = self._members[bit]
        # A switch's last word may have been sent before the disaster and overtaken by its news.
        last_word = max(self._heard_at.get(switch, -inf) for switch in members)
        answered_at = max(self._last_heard(members), last_word - SUSPICION_S)
        times = [
            self.down_since[outside]
            for inside, outside in self._borders[bit]
            if self._reports_down(outside) and inside not in self.down_since
        ]
        return max(times) if times and max(times) > answered_at else None

    def _vouches(self, port: Port, accused: int, now: float) -> bool:
        switch = port.switch
        if switch not in self._heard_at:  # it may yet connect, and say that all is well
            return not self.roll_call_is_over(now)
        if port in self.down_since or switch not in self.responsive or self._bit[switch] & accused:
            return False
        return not any(  # one dead node in a living area is no witness either
            self.down_since.get(self.far_end[own], -inf) > self._heard_at[switch]
            for own in self._ports[switch]
            if own not in self.down_since
        )

    def _nobody_vouches(self, bit: int, accused: int, now: float) -> bool:
        """The usual case. Two accused neighbours cannot vouch for each other."""
        outside = [border.outside for border in self._borders[bit]]
        if any(self._vouches(port, accused, now) for port in outside):
            return False
        # One report may be the first half of one cut link, unless the area is known to be silent.
        reports = sum(map(self._reports_down, outside))
        return reports >= 2 or self._last_heard(self._members[bit]) == -inf

    def _lies_in_a_mute_region(self, bit: int) -> bool:
        """Whether an area's last links lead only to others that are cut off with it, unheard."""
        region = self._region(self._members[bit])
        cuts = [
            self.down_since[far]
            for switch in region
            for far in map(self.far_end.__getitem__, self._ports[switch])
            if self._reports_down(far) and self._bit[far.switch] and far.switch not in region
            if self.far_end[far] not in self.down_since
        ]
        return len(cuts) >= 2 and max(cuts) > self._last_heard(region)

    def _cut_off(self, failed: int) -> int:
        """Areas that, alive or not, have lost every link to a network that still stands."""
        links = {
            bit: [border for border in borders if self._bit[border.outside.switch]]
            for bit, borders in self._borders.items()
        }
        islands = sum(
            bit
            for bit, borders in links.items()
            if all(inside in self.down_since or out in self.down_since for inside, out in borders)
        )
        return sum(
            bit
            for bit, borders in links.items()
            if bit & islands
            and sum(
                self._reports_down(out) and not self._bit[out.switch] & (islands | failed)
                for _, out in borders
            )
            >= 2
        )

    def _enclosed(self, down: int, now: float) -> int:
        """Silent areas that could be seen only from areas that are down."""
        enclosed = 0
        for bit, members in self._members.items():
            if down & bit or not self.responsive or self._last_heard(members) > -inf:
                continue
            if any(self._vouches(border.outside, down, now) for border in self._borders[bit]):
                continue
            region = self._region(members)
            if self._last_heard(region) == -inf and any(self._bit[s] & down for s in region):
                enclosed |= bit
        return enclosed

    def _region(self, nodes: list[str]) -> set[str]:
        """The nodes that can be reached from these over links that nobody has reported down."""
        region, frontier = set(nodes), list(nodes)
        while frontier:
            for port in self._ports[frontier.pop()]:
                far = self.far_end[port]
                intact = port not in self.down_since and far not in self.down_since
                if intact and self._bit[far.switch] and far.switch not in region:
                    region.add(far.switch)
                    frontier.append(far.switch)
        return region
