"""The controller's log of flips and readiness. It is written after the fact, to delay nothing."""

import logging

from areaflip.controller.core import Controller
from areaflip.model.errors import counted

log = logging.getLogger("areaflip")


class Journal:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._announced = 0
        self._unconfirmed: set[int] = set()
        self._was_ready = False
        self._restored = 0, 0

    def write_news(self) -> None:
        controller, hazards = self._controller, self._controller.plan.network.hazards
        for flip in controller.flips:
            if flip.number > self._announced:
                self._announced = flip.number
                self._unconfirmed.add(flip.number)
                if flip.to_id in controller.plan.layer_ids:
                    areas = (
                        f"the safe nodes of layer {1 + controller.plan.layer_ids.index(flip.to_id)}"
                    )
                else:
                    areas = ", ".join(hazards.names(hazards.pattern_of(flip.to_id))) or "no area"
                log.info(
                    "recovery ID %d -> %d (%s): avoiding %s",
                    flip.from_id,
                    flip.to_id,
                    flip.cause,
                    areas,
                )
            if flip.number in self._unconfirmed and flip.confirmed_at is not None:
                self._unconfirmed.remove(flip.number)
                took_ms = 1000 * (flip.confirmed_at - flip.decided_at)
                switches = counted(flip.switches, "switch")
                log.info("recovery ID %d confirmed by %s in %.1f ms", flip.to_id, switches, took_ms)
        restorer = controller.restoring.restorer
        if not controller.restoring.is_busy:
            counts = sum(map(bool, restorer.ways.values())), len(restorer.down)
            if counts != self._restored:
                log.info(
                    "restoration: %s off the plan, %d down",
                    counted(counts[0], "service"),
                    counts[1],
                )
            self._restored = counts
        if not self._was_ready and not controller.unconfirmed():
            self._was_ready = True
            log.info("ready: %s hold their tables", counted(len(controller.sessions), "switch"))
