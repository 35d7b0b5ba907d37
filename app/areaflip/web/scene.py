"""What the map draws of one moment, as JSON. ``static/report.js`` makes the same shape offline."""

from typing import Any

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.plan import Plan, Route
from areaflip.schemes.delivery import TIERS, Present, Snapshot
from areaflip.web.atlas import places


class Scene:
    def __init__(self, plan: Plan, now: Snapshot) -> None:
        self._plan, self._present = plan, Present(plan, now)
        arcs = plan.network.arcs
        self._whole = {
            "recovery_id": str(plan.table_ids[plan.table_row(now.row, now.layer)]),  # past 2^53
            "layer": now.layer,
            "avoided": places(plan.patterns[now.row]),
            "failed": places(now.failed),
            "drained": places(now.drained),
            "dead": sorted(arcs.number[name] for name in now.dead),
            "cut": sorted({arcs.leaving[port] >> 1 for port in now.ports_down}),
            "loads_bps": self._loads_bps(now.row),
            "tiers": "".join(map(str, self._present.tiers.tolist())),
        }

    def with_service(self, number: int | None) -> dict[str, Any]:
        if number is None:
            return self._whole | {"service": None}
        plan, working = self._plan, None
        ends, (_, way, reason) = plan.network.services[number].ends, self._present.of(number)
        if isinstance(route := plan.outcome(0, number), Route):
            working = plan.network.arcs.way(ends, route.nodes[0], route.links)
        service = {
            "number": number,
            "working": None if working is None else self._drawn(number, working),
            "present": None if reason else self._drawn(number, way or ()),
            "reason": reason,
        }
        return self._whole | {"service": service}

    def _drawn(self, service: int, way: Path) -> dict[str, Any]:
        arcs, start = self._plan.network.arcs, int(self._plan.service_ends[service, 0])
        switches, cables = [start, *(arcs.head[arc] for arc in way)], [arc >> 1 for arc in way]
        return {"switches": switches, "cables": cables, "delay_us": arcs.delay_of(way)}

    def _loads_bps(self, row: int) -> list[float]:
        """The bandwidth of the services that cross each link now."""
        plan, tiers = self._plan, self._present.tiers
        loads_bps = [0.0] * len(plan.network.links)
        as_planned = tiers <= TIERS.index("recovery")
        by_route_bps = np.bincount(plan.steered(row)[as_planned], plan.bandwidths_bps[as_planned])
        for route in np.flatnonzero(by_route_bps).tolist():
            for link in plan.routes[route].links:
                loads_bps[link] += float(by_route_bps[route])
        for number in np.flatnonzero(~as_planned & (tiers != TIERS.index("down"))).tolist():
            for link in set(plan.network.arcs.links_of(self._present.of(number).way or ())):
                loads_bps[link] += plan.network.services[number].bandwidth_bps
        return loads_bps
