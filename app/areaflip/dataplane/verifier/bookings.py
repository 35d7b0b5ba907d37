"""The link capacity and meters that the verified services use, and whether it all fits."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from areaflip.dataplane.rowsets import first_row, row_flags, row_set
from areaflip.model.network import Network, Port
from areaflip.model.plan import Plan
from areaflip.model.units import format_bandwidth

Finding = tuple[str, int, str]
"""A violation's kind, the rows that show it, and its message."""

_PortLoads = dict[Port, NDArray[np.int64]]


@dataclass
class Bookings:
    """A held service counts on its whole route, since a drained area still carries its packets."""

    load_bps: Counter[tuple[Port, int]] = field(default_factory=Counter)  # by port and set of rows
    # By arc, failed element and set of rows: how that failure changes the load.
    shifted_bps: Counter[tuple[int, int, int]] = field(default_factory=Counter)
    # By port and by who sends: the rate of the meter on unreserved traffic, or None for no meter.
    unreserved_kbps: set[tuple[Port, str, int | None]] = field(default_factory=set)
    meter_users: dict[tuple[str, int], tuple[str, int]] = field(default_factory=dict)

    def take_in(self, other: "Bookings") -> list[Finding]:
        """Add the bookings of other services, and report any meter that two of them share."""
        self.load_bps.update(other.load_bps)
        self.shifted_bps.update(other.shifted_bps)
        self.unreserved_kbps |= other.unreserved_kbps
        return [
            ("policing", 1, f'"{user[0]}" has no meter of its own at "{meter[0]}"')
            for meter, user in other.meter_users.items()
            if self.meter_users.setdefault(meter, user) != user
        ]

    def findings(self, plan: Plan) -> Iterator[Finding]:
        network, count = plan.network, len(plan.recovery_ids)
        loads = {port: np.zeros(count, np.int64) for link in network.links for port in link.ends}
        for (port, rows), bandwidth_bps in self.load_bps.items():
            if port in loads:
                loads[port][row_flags(rows, count)] += bandwidth_bps
        for port, load_bps in loads.items():
            yield from _overbooked(network, port, load_bps)
        yield from self._after_failures(network, loads)
        yield from self._unreserved(network, loads)

    def _after_failures(self, network: Network, loads: _PortLoads) -> Iterator[Finding]:
        changes: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for (arc, element, rows), bps in self.shifted_bps.items():
            if network.arcs.is_link(arc):
                changes[arc, element][rows] = bps
        peaks_bps = {port: int(bps.max()) for port, bps in loads.items()}
        for (arc, element), changes_bps in changes.items():
            port, more_bps = network.arcs.port[arc], sum(max(n, 0) for n in changes_bps.values())
            if peaks_bps[port] + more_bps > _capacity_bps(network, port):
                load_bps = loads[port].copy()
                for rows, bps in changes_bps.items():
                    load_bps[row_flags(rows, len(load_bps))] += bps
                load_bps[load_bps <= loads[port]] = 0  # the failure is not to blame for those
                when = f"with {network.elements.describe(element)} down "
                yield from _overbooked(network, port, load_bps, when)

    def _unreserved(self, network: Network, loads: _PortLoads) -> Iterator[Finding]:
        for port, who, rate_kbps in sorted(self.unreserved_kbps, key=lambda each: each[0]):
            left_bps = _capacity_bps(network, port) - int(loads[port].max())
            if rate_kbps is None or rate_kbps > max(left_bps // 1000, 1):
                left = f"{format_bandwidth(max(left_bps, 1))} left {_from_to(network, port)}"
                yield "policing", 1, f"{who} can send more than the {left}"


def _overbooked(
    network: Network, port: Port, load_bps: NDArray[np.int64], when: str = ""
) -> Iterator[Finding]:
    capacity_bps = _capacity_bps(network, port)
    if rows := row_set(load_bps > capacity_bps):
        load, capacity = map(format_bandwidth, (int(load_bps[first_row(rows)]), capacity_bps))
        link = f"the link {_from_to(network, port)}"
        yield "overbooked", rows, f"{link} {when}carries {load} and has {capacity}"


def _capacity_bps(network: Network, port: Port) -> int:
    return network.links[network.arcs.leaving[port] >> 1].capacity_bps


def _from_to(network: Network, port: Port) -> str:
    return f'from "{port.switch}" to "{network.far_end[port].switch}"'
