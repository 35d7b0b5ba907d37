"""What the map draws of one network state, as JSON. ``static/report.js`` makes the same offline."""

from typing import Any

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import avoided_by_row, deliver
from areaflip.web.atlas import places


class Scene:
    def __init__(self, plan: Plan, now: NetworkState) -> None:
        self._plan, self._delivery = plan, (delivery := deliver(plan, now))
        arcs = plan.network.arcs
        self._whole = {
            "recovery_id": str(plan.table_ids[now.row]),  # JavaScript's numbers end at 2^53
            "avoiding": avoided_by_row(plan, now.row),
            "avoided": places(plan.patterns[delivery.row]),
            "failed": places(now.failed),
            "drained": places(now.drained),
            "dead": sorted(arcs.number[name] for name in now.switches_down),
            "unreachable": sorted(arcs.number[name] for name in now.unreachable),
            "cut": sorted({arc >> 1 for arc in delivery.arcs_down}),
            "broken": sorted({arc >> 1 for arc in delivery.arcs_broken - delivery.arcs_down}),
            "drained_elements": sorted(now.drained_elements),
            "loads_bps": delivery.load_bps(delivery.up).tolist(),
            "tiers": "".join(map("{:x}".format, delivery.tiers.tolist())),
            "unknown": np.flatnonzero(~delivery.certain).tolist(),
        }

    def with_service(self, number: int | None) -> dict[str, Any]:
        if number is None:
            return self._whole | {"service": None}
        working = self._plan.path(0, number)
        _, path, reason = self._delivery.of(number)
        service = {
            "number": number,
            "working": self._drawn(number, working) if self._plan.choices[0, number] >= 0 else None,
            "present": None if reason else self._drawn(number, path or ()),
            "reason": reason,
        }
        return self._whole | {"service": service}

    def _drawn(self, service: int, path: Path) -> dict[str, Any]:
        arcs, start = self._plan.network.arcs, int(self._plan.service_ends[service, 0])
        switches, cables = [start, *(arcs.head[arc] for arc in path)], [arc >> 1 for arc in path]
        return {"switches": switches, "cables": cables, "delay_us": arcs.delay_of(path)}
