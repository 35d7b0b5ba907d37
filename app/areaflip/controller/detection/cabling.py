"""Checking with LLDP that each cable leads where the network file says."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Set
from math import inf

from areaflip.controller import messages as m
from areaflip.model.network import Network, Port

_ROUND_S, _RETRY_S, _RECHECK_S = 0.2, 1.0, 30.0
_TRIES = 3


class Cabling:
    """``faults`` has, for each miswired port, the port that it hears instead, or None.

    A cable that has come up is ``unverified`` until LLDP has crossed it, or has had its tries.
    """

    def __init__(self, network: Network) -> None:
        self._far_end, self._dpids = network.far_end, network.dpids
        self._names = {dpid: name for name, dpid in network.dpids.items()}
        self.faults: dict[Port, Port | None] = {}
        self.unverified = set(self._far_end)  # these three are by the port that listens
        self._due_at: dict[Port, float] = {}
        self._unanswered: Counter[Port] = Counter()
        self.miswired: set[Port] = set()  # until the right neighbour is heard
        self._has_heard: set[Port] = set()
        self._round_at = -inf

    @property
    def broken(self) -> set[Port]:
        """Silence counts only where LLDP has been heard before, since some media filter it out."""
        return self.miswired | self._has_heard.intersection(self.faults)

    def to_verify(self, down: Container[Port]) -> frozenset[Port]:
        """The unverified ports on cables that are up."""
        return frozenset(p for p in self.unverified if not (p in down or self._far_end[p] in down))

    def carried_over(self, network: Network) -> "Cabling":
        """What is known of the cables that another network has too."""
        new = Cabling(network)
        same = {port for port, far in new._far_end.items() if self._far_end.get(port) == far}
        new.faults = {port: found for port, found in self.faults.items() if port in same}
        new.unverified -= same - self.unverified
        new.miswired, new._has_heard = self.miswired & same, self._has_heard & same
        return new

    def expect(self, ports: Iterable[Port]) -> None:
        """Take it that these have heard LLDP before, so that silence means that they are broken."""
        self._has_heard.update(ports)

    def heard(self, switch: str, lldp: m.LldpPacketIn, now: float) -> None:
        if (port := Port(switch, lldp.port)) not in self._far_end:
            return
        name = self._names.get(lldp.from_dpid, f"dpid {lldp.from_dpid:#x}")
        self._unanswered.pop(port, None)
        self.unverified.discard(port)
        if (sender := Port(name, lldp.from_port)) == self._far_end[port]:
            self._due_at[port] = now + _RECHECK_S
            self.faults.pop(port, None)
            self._has_heard.add(port)
            self.miswired -= {port, sender}
        else:
            self.faults[port] = sender
            for end in {port, sender} & self._far_end.keys():
                self.miswired.add(end)
                for doubtful in (end, self._far_end[end]):
                    self._due_at[doubtful] = min(self._due_at.get(doubtful, inf), now + _RETRY_S)

    def forget(self, port: Port) -> None:
        """Its cable may have been moved."""
        for end in (port, self._far_end[port]):
            self.unverified.add(end)
            for record in (self.faults, self._due_at, self._unanswered):
                record.pop(end, None)
        self._round_at = -inf

    def round(self, is_ready: Callable[[str], bool], down: Set[Port], now: float) -> m.Outgoing:
        """Send LLDP from ready switches, out of each port that is up and due for a check."""
        if now < self._round_at:
            return {}
        self._round_at, lldp = now + _ROUND_S, dict[str, list[int]]()
        for port, far in self._far_end.items():
            if now < self._due_at.get(port, -inf) or far in down or not is_ready(far.switch):
                continue
            self._due_at[port] = now + _RETRY_S
            lldp.setdefault(far.switch, []).append(far.number)
            if port not in down and is_ready(port.switch):
                if self._unanswered[port] >= _TRIES:
                    self.faults[port] = None
                    self.unverified.discard(port)
                self._unanswered[port] += 1
            else:  # some other port may hear it, and this one soon can
                self._due_at[port] = now + _ROUND_S
        return {switch: [m.SendLldp(self._dpids[switch], own)] for switch, own in lldp.items()}


def in_words(port: Port, expected: Port, found: Port | None) -> str:
    here, there = (f'port {each.number} of "{each.switch}"' for each in (port, expected))
    if found is None:
        return f"{here} is up and hears nothing from {there}"
    return f'{here} leads to port {found.number} of "{found.switch}", not to {there}'
