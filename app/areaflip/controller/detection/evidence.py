"""What the switches have said: who still answers, and which ports are down since when."""

from collections.abc import Collection, Iterable, Mapping
from itertools import filterfalse
from math import inf

from areaflip.controller.detection.liveness import KEEPALIVE_S, SILENT_S
from areaflip.model.network import Network, Port

SUSPICION_S = 1.0
"""How long a first report of a failure stays fresh, while the others are on their way."""

CONNECT_WINDOW_S = 10.0
"""How long after the first switch the others may take to connect. Open vSwitch retries in 8 s."""

WAKING_S = 3.0
"""How long the ports of a switch that is back may take to come up. BFD needs a second or two."""

_REPORTING_S = 0.2


class Evidence:
    def __init__(self, network: Network) -> None:
        self.far_end = network.far_end
        self.ports: dict[str, list[Port]] = {switch: [] for switch in network.dpids}
        for port in self.far_end:
            self.ports[port.switch].append(port)
        self.down_since: dict[Port, float] = {}  # by the last word of the port's own switch
        self.responsive: set[str] = set()
        self.heard_at: dict[str, float] = {}
        self.waking: dict[str, float] = {}  # since when. What is down there proves nothing
        self.suspected: set[str] = set()  # a neighbour has lost them, and they have said nothing
        self.lost: set[str] = set()  # they were seen to die, and do not hold their tables again yet
        self._miswired = frozenset[Port]()  # their word is about some other neighbour
        self._flapping = frozenset[Port]()  # they count as down, yet show that it lives
        self._first_heard_at, self._all_had_time = inf, False
        self._within_reach: set[str] | None = None

    def carried_over(
        self, network: Network, ports_up: Mapping[str, Mapping[int, bool]], now: float
    ) -> "Evidence":
        """The same evidence about another network, which may have more cables or fewer."""
        new = Evidence(network)
        new.responsive, new.heard_at = set(self.responsive), dict(self.heard_at)
        new.waking = {switch: at for switch, at in self.waking.items() if switch in new.ports}
        new._first_heard_at, new._all_had_time = self._first_heard_at, self._all_had_time
        for port in new.far_end:
            if port.switch in ports_up and not ports_up[port.switch].get(port.number):
                new.down_since[port] = self.down_since.get(port, now)
        far_ends = map(new.far_end.__getitem__, new.down_since)
        new.suspected = {far.switch for far in far_ends if far not in new.down_since}
        new.lost = self.lost & new.ports.keys()
        return new

    def connected(self, switch: str, ports_up: Mapping[int, bool], now: float) -> None:
        self.heard(switch, now)
        for port in self.ports[switch]:
            self.port_changed(port, ports_up.get(port.number, False), now)

    def heard(self, switch: str, now: float) -> None:
        if switch not in self.responsive:
            self.responsive.add(switch)
            self._within_reach = None
        self.heard_at[switch] = now
        self._first_heard_at = min(self._first_heard_at, now)

    def is_back(self, switch: str) -> None:
        """It has spoken, and holds its tables."""
        self.suspected.discard(switch)
        self.lost.discard(switch)

    def went_silent(self, switch: str) -> None:
        if switch in self.responsive:
            self.responsive.remove(switch)
            self._within_reach = None

    def port_changed(self, port: Port, up: bool, now: float) -> bool:
        """Note a port's state. True if that is news about a link or uplink."""
        if port not in self.far_end or up == (port not in self.down_since):
            return False
        self._within_reach = None
        if up:
            del self.down_since[port]
        else:
            self.down_since[port] = now
            if (far := self.far_end[port]) not in self.down_since:
                self.suspected.add(far.switch)
        return True

    def connect_window_is_over(self, now: float) -> bool:
        return now - self._first_heard_at >= CONNECT_WINDOW_S

    def is_gone(self, switch: str) -> bool:
        """Whether a switch is silent, and each neighbour that answers reports its cable down.

        If no neighbour answers, and none is just slow to connect, their own neighbours decide.
        """
        if switch in self.responsive or switch in self.silent_within_reach():
            return False
        seen, ring = {switch}, {switch}
        while ring:
            far_ends = [self.far_end[port] for each in ring for port in self.ports[each]]
            if any(far.switch in self.responsive for far in far_ends):
                return True
            if not (self._all_had_time or all(far.switch in self.heard_at for far in far_ends)):
                break
            seen |= (ring := {far.switch for far in far_ends} - seen)
        return False

    def has_likely_died(self, switch: str) -> bool:
        """It is gone, or would be if it had no silent neighbour, and was not silent long before."""
        if switch in self.responsive or self.is_gone(switch):
            return switch not in self.responsive
        far_ends = [self.far_end[port] for port in self.ports[switch]]
        if not self._flapping.isdisjoint(far_ends):
            return False
        times = [self.down_since.get(far, inf) for far in far_ends if far.switch in self.responsive]
        last_word = self.heard_at.get(switch, inf)
        return bool(times) and max(times) < inf and min(times) < last_word + KEEPALIVE_S + SILENT_S

    def unreachable(self) -> set[str]:
        """The switches that do not answer, and that may be forwarding for all that is known."""
        return {
            switch for switch in self.ports.keys() - self.responsive if not self.is_gone(switch)
        }

    def silent_within_reach(self) -> set[str]:
        """Those to which a cable is reported up, and their silent neighbours.

        Nobody can report on a cable between two silent switches, so it may be up too.
        """
        if self._within_reach is None:
            silent = self.ports.keys() - self.responsive
            ends = (self.far_end[port] for switch in silent for port in self.ports[switch])
            answering = (far for far in ends if far.switch not in silent)
            up = (far for far in answering if self.sees_up(far) or far in self._flapping)
            self._within_reach, ring = set(), {self.far_end[far].switch for far in up}
            while ring:
                self._within_reach |= ring
                beside = {self.far_end[port].switch for each in ring for port in self.ports[each]}
                ring = (beside & silent) - self._within_reach
        return self._within_reach

    def note_faulty(self, miswired: frozenset[Port], flapping: frozenset[Port]) -> None:
        if (miswired, flapping) != (self._miswired, self._flapping):
            self._miswired, self._flapping, self._within_reach = miswired, flapping, None

    def sees_up(self, port: Port) -> bool:
        """Whether a port's last word is that the planned neighbour is there."""
        return not (port in self.down_since or port in self._miswired)

    def ports_down(self) -> frozenset[Port]:
        return frozenset(filterfalse(self._is_outdated, self.down_since))

    def _is_outdated(self, port: Port) -> bool:
        """Whether a port's switch is silent, and its neighbour has since had the cable up."""
        if port.switch in self.responsive or not self.sees_up(far := self.far_end[port]):
            return False
        spoke_later = self.heard_at.get(far.switch, -inf) > self.down_since[port] + SUSPICION_S
        return spoke_later or far.switch in self.responsive

    def reports_down(self, port: Port) -> bool:
        if port not in self.down_since or port.switch not in self.responsive:
            return False
        return port.switch not in self.waking and self.far_end[port].switch not in self.waking

    def tick(self, now: float) -> None:
        """End the waking of a switch once it has had time to report, and its cables are up."""
        self._all_had_time = self.connect_window_is_over(now)
        for switch, since in list(self.waking.items()):
            cables = ((port, self.far_end[port]) for port in self.ports[switch])
            slow = (
                far for near, far in cables if near in self.down_since or far in self.down_since
            )
            is_done = now > since + _REPORTING_S and self.are_silent(far.switch for far in slow)
            if is_done or now > since + WAKING_S or switch not in self.responsive:
                del self.waking[switch]

    def last_heard(self, switches: Iterable[str]) -> float:
        """When the latest word came from any of these switches that is not silent by now."""
        return max((self.heard_at[s] for s in switches if s in self.responsive), default=-inf)

    def are_silent(self, switches: Iterable[str]) -> bool:
        return self.responsive.isdisjoint(switches)

    def answered_at(self, switches: Collection[str]) -> float:
        """When these switches were last known to live. Only a later report counts against them."""
        # A switch's last word may have been sent before the disaster and overtaken by its news.
        last_word = max(self.heard_at.get(switch, -inf) for switch in switches)
        return max(self.last_heard(switches), last_word - SUSPICION_S)

    def may_yet_speak(self, switch: str, now: float) -> bool:
        """Whether a switch has never connected, and still has time to."""
        return switch not in self.heard_at and not self.connect_window_is_over(now)
