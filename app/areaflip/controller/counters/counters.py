"""The traffic of each service and each link, as the switches have counted it."""

from collections import defaultdict
from collections.abc import Sequence
from math import nan

import numpy as np

from areaflip.controller import messages as m
from areaflip.controller.counters.polling import Pause, Polling
from areaflip.controller.counters.readings import Readings, Traffic
from areaflip.controller.counters.service_totals import ServiceTotals, meters_of
from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.session import SessionPhase
from areaflip.dataplane.entries import Key, Kind
from areaflip.model.arcs import Port
from areaflip.pipeline.program import Program


class Counters:
    """It outlasts a change of plan or of leader. Only a leader polls."""

    def __init__(self, datapaths: Datapaths) -> None:
        self.since = nan  # the first tick
        self.services = ServiceTotals()
        self.of_all_meters = np.zeros(len(m.COUNTERS), np.uint64)
        self._datapaths, self._polling, self._pause = datapaths, Polling(datapaths), Pause()
        self._program: Program | None = None
        self._next = self.services  # it takes over once it is built
        self._meters = defaultdict[str, Readings](lambda: Readings(self.since))  # rows are IDs
        self._ports = defaultdict[str, Readings](lambda: Readings(self.since))
        self._port_rows = defaultdict[str, dict[int, int]](dict)

    def tick(self, evidence: Evidence, is_calm: bool, now: float) -> m.Outgoing:
        datapaths, program = self._datapaths, self._datapaths.desired.program
        if program is not self._program:
            self.since = self.since if self._program else now
            self._program, self._next = program, ServiceTotals(len(program.plan.network.services))
        if not datapaths.desired.leads or self._pause.is_on(is_calm, now):
            return {}
        awaited = datapaths.flips.awaited & evidence.responsive
        if any(datapaths.sessions[switch].is_flipping for switch in awaited):
            return {}
        if self._next is not self.services:
            self._next.build(program, self.services)
            self.services = self._next if self._next.is_whole else self.services
        return self._polling.requests(evidence.responsive, now)

    def heard(self, switch: str, report: m.Report, now: float) -> None:
        if isinstance(report, m.MeterStats | m.PortStats):
            self._polling.records[switch] += len(report.counts)
        if isinstance(report, m.PortStats):
            self._take_ports(switch, report, now)
        # The switch goes on counting, so nothing is lost by waiting to know whose meters they are.
        elif isinstance(report, m.MeterStats) and self._next is self.services:
            self._take_meters(switch, report, now)

    def of_port(self, port: Port, evidence: Evidence, now: float) -> Traffic:
        """What has left by a port on a link or an uplink."""
        row = self._port_rows[port.switch].get(port.number, -1)
        return self._ports[port.switch].traffic(row, now, port.switch in evidence.responsive)

    def of_service(self, name: str, side: int, evidence: Evidence, now: float) -> Traffic:
        """What one end has sent. It is as old as the oldest reading of a meter that may be in use.

        A total of 0 is given only if all those meters say so.
        """
        program, row = self._datapaths.desired.program, self.services.numbers.get(name)
        if row is None or (number := program.plan.network.service_index.get(name)) is None:
            return Traffic()
        meters = meters_of(program, number, side)
        in_use = [meter for meter in meters if self._may_be_in_use(*meter, evidence)]
        parts = [
            self._meters[node].traffic(meter_id, now, node in evidence.responsive)
            for node, meter_id in in_use or meters
        ]
        readings, rates, ages_s = zip(*parts, strict=True)
        counts = self.services.counts[2 * row + side].tolist()
        each = zip(counts, zip(*readings, strict=True), strict=True)
        return Traffic(
            [count if count or None not in read else None for count, read in each],
            list(map(_sum, zip(*rates, strict=True))),
            None if None in ages_s else max(ages_s),
        )

    def _may_be_in_use(self, node: str, meter_id: int, evidence: Evidence) -> bool:
        """Not if the node is dead, or if the ID is only reserved for a restored path."""
        session = self._datapaths.sessions.get(node)
        if session and session.phase is SessionPhase.READY and node not in evidence.lost:
            return Key(Kind.METER, meter_id) in session.shadow.held
        return node not in evidence.lost

    def _take_meters(self, switch: str, report: m.MeterStats, now: float) -> None:
        if (owners := self.services.directions.get(switch)) is None:
            return
        ids = report.meter_ids
        ours = np.flatnonzero(owners[np.where(ids < len(owners), ids, 0)] >= 0)  # no meter is 0
        readings = ids[ours], report.counts[ours], report.durations_s[ours]
        grown = self._meters[switch].take(*readings, now)
        self.services.counts[owners[ids[ours]]] += grown
        self.of_all_meters += grown.sum(axis=0)

    def _take_ports(self, switch: str, report: m.PortStats, now: float) -> None:
        """A port's duration is no sign of a reset: Open vSwitch restarts it, and not the counts."""
        cabled = self._datapaths.sessions[switch].shadow.load.cabled
        known, numbers = self._port_rows[switch], report.ports.tolist()
        ours = [place for place, number in enumerate(numbers) if number in cabled]
        rows = np.array([known.setdefault(numbers[n], len(known)) for n in ours], np.int64)
        self._ports[switch].take(rows, report.counts[ours], np.full(len(rows), nan), now)


def _sum(parts: Sequence[float | None]) -> float | None:
    known = [part for part in parts if part is not None]
    return sum(known) if len(known) == len(parts) else None
