"""A new controller's caution. The one before may have had reasons that this one has yet to find."""

from collections.abc import Iterator

from areaflip.controller.detection.flapping import QUIET_S
from areaflip.model.delivery import Delivery
from areaflip.model.network import Port

_FIRST_SWEEP_S = 15.0  # for which it waits for the continuity checks


class Probation:
    """While it lasts, no cable is trusted, so restored paths and held-down ports stay as found.

    It ends once flapping would have shown, and every LSP has been checked.
    """

    def __init__(self) -> None:
        self.knows_the_cables = False  # as after a reload, which loses no record of them
        self._until: float | None = None

    @property
    def is_on(self) -> bool:
        return self._until is not None

    def begin(self, now: float) -> None:
        self._until = now if self.knows_the_cables else now + QUIET_S

    def tick(self, has_checked: bool, now: float) -> None:
        if self._until is not None and now > self._until + (0 if has_checked else _FIRST_SWEEP_S):
            self._until = None


def uplinks_left(planned: Delivery, restored: list[int]) -> Iterator[Port]:
    """The ports on the uplinks of planned routes that look whole, and that services have left."""
    arcs = planned.plan.network.arcs
    for service in filter(planned.on_route.__getitem__, restored):
        way = planned.way(service, 0)
        for arc in (way[0], way[-1]):
            yield from () if arcs.is_link(arc) else (arcs.port[arc], arcs.port[arc ^ 1])
