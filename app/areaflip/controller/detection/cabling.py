"""Checking with LLDP that each cable leads where the network file says."""

from collections import Counter
from collections.abc import Set
from math import inf

from areaflip.controller import messages as m
from areaflip.model.network import Network, Port

_ROUND_S, _RECHECK_S = 1.0, 30.0
_TRIES = 3


class Cabling:
    """``faults`` has, for each miswired port, the port that it hears instead, or None."""

    def __init__(self, network: Network) -> None:
        self._far_end, self._dpids = network.far_end, network.dpids
        self._names = {dpid: name for name, dpid in network.dpids.items()}
        self.faults: dict[Port, Port | None] = {}
        self._good_until: dict[Port, float] = {}  # by the port that heard
        self._unanswered: Counter[Port] = Counter()
        self._round_at = -inf

    def heard(self, switch: str, lldp: m.LldpPacketIn, now: float) -> None:
        if (port := Port(switch, lldp.port)) not in self._far_end:
            return
        name = self._names.get(lldp.from_dpid, f"dpid {lldp.from_dpid:#x}")
        self._unanswered.pop(port, None)
        if (sender := Port(name, lldp.from_port)) == self._far_end[port]:
            self._good_until[port] = now + _RECHECK_S
            self.faults.pop(port, None)
        else:
            self.faults[port] = sender
            for doubtful in (port, sender, self._far_end[port]):
                self._good_until.pop(doubtful, None)

    def forget(self, port: Port) -> None:
        """Its cable may have been moved."""
        for end in (port, self._far_end[port]):
            for record in (self.faults, self._good_until, self._unanswered):
                record.pop(end, None)

    def round(self, ready: Set[str], down: Set[Port], now: float) -> m.Outgoing:
        """Send LLDP over each cable that is up between ready switches, and is due for a check."""
        if now < self._round_at:
            return {}
        self._round_at, lldp = now + _ROUND_S, dict[str, list[int]]()
        for port, far in self._far_end.items():
            is_due = now >= self._good_until.get(port, -inf)
            if is_due and {port.switch, far.switch} <= ready and down.isdisjoint((port, far)):
                if self._unanswered[port] >= _TRIES:
                    self.faults[port] = None
                self._unanswered[port] += 1
                lldp.setdefault(far.switch, []).append(far.number)
        return {switch: [m.SendLldp(self._dpids[switch], own)] for switch, own in lldp.items()}


def in_words(port: Port, expected: Port, found: Port | None) -> str:
    here, there = (f'port {each.number} of "{each.switch}"' for each in (port, expected))
    if found is None:
        return f"{here} is up and hears nothing from {there}"
    return f'{here} leads to port {found.number} of "{found.switch}", not to {there}'
