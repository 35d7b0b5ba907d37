"""Which meter counts for which service under one plan, and each service's totals."""

from itertools import compress

import numpy as np
from numpy.typing import NDArray

from areaflip.controller.messages import COUNTERS
from areaflip.model.network import Service
from areaflip.pipeline.program import Program

MOST_EXPORTED = 500
"""So many services have series of their own in the metrics: those of the highest priority."""

_SERVICES_A_STEP = 500


def meters_of(program: Program, service: int, side: int) -> list[tuple[str, int]]:
    """The node and ID of each meter that can police what one end sends, restored paths included."""
    overlay = program.overlay
    entrances = overlay.directions[service][side].near.at_node
    return [(node, overlay.meter_ids[entrance]) for node, entrance in entrances.items()]


class ServiceTotals:
    """It is built in short steps. A service keeps its totals for as long as it keeps its name.

    A *direction* is numbered ``2 * service + side``.
    """

    def __init__(self, services: int = 0) -> None:
        self.numbers: dict[str, int] = {}
        self.counts = np.zeros((2 * services, len(COUNTERS)), np.uint64)  # by direction
        self.directions: dict[str, NDArray[np.int32]] = {}  # by node and meter ID, or else -1
        self.exported: list[Service] = []

    @property
    def is_whole(self) -> bool:
        return 2 * len(self.numbers) == len(self.counts)

    def build(self, program: Program, before: "ServiceTotals") -> None:
        """Take in a few more of the plan's services."""
        first, kept = len(self.numbers), []
        services = program.plan.network.services[first : first + _SERVICES_A_STEP]
        for number, service in enumerate(services, first):
            self.numbers[service.name] = number
            for side in (0, 1):
                for node, meter_id in meters_of(program, number, side):
                    if node not in self.directions:
                        length = program.usual[node].highest_meter_id + 1
                        self.directions[node] = np.full(length, -1, np.int32)
                    self.directions[node][meter_id] = 2 * number + side
                if (old := before.numbers.get(service.name)) is not None:
                    kept.append((2 * number + side, 2 * old + side))
        new_rows, old_rows = np.array(kept, np.intp).reshape(-1, 2).T
        self.counts[new_rows] = before.counts[old_rows]
        ranked = sorted([*self.exported, *services], key=lambda each: -each.priority)
        self.exported = ranked[:MOST_EXPORTED]

    def dropping(self) -> list[str]:
        """The services whose meters have dropped anything."""
        dropped = self.counts[:, COUNTERS.index("dropped_packets")]
        return list(compress(self.numbers, (dropped[::2] | dropped[1::2]).astype(np.bool_).data))
