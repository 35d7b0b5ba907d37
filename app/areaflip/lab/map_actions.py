"""Doing what a click on the map asks for, under traffic, and keeping what was measured."""

import threading
import time
from typing import Any

from areaflip.controller.decisions.forecast import Forecast, spread
from areaflip.controller.decisions.supervisor import NotNow
from areaflip.lab.lab import Emulator
from areaflip.lab.packets.stopwatch import Stopwatch
from areaflip.lab.rest import HANDS_OFF_S, await_rest
from areaflip.model.elements import Failure
from areaflip.model.errors import AreaflipError
from areaflip.web.atlas import places

_SAMPLE = 8


class MapActions:
    """Hold the ``hands_off`` lock for each request to the controller, so that none slows a flip."""

    def __init__(self, lab: Emulator) -> None:
        self._lab, self.hands_off, self._busy = lab, threading.Lock(), threading.Lock()
        self._doing: str | None = None
        self._last: dict[str, Any] | None = None
        self._left = lab.broken

    def state(self) -> dict[str, Any]:
        lab, (pattern, elements) = self._lab, self._lab.broken
        return {
            "broken": [*(f"h{n}" for n in places(pattern)), *(f"p{n}" for n in sorted(elements))],
            "doing": self._doing,
            "last": self._last if self._left == lab.broken else None,  # unless the prompt has acted
            "scale": lab.emulation.scale,
            "emulation": lab.emulation.in_words(lab.plan.network),
        }

    def begin(self, target: Failure, repairs: bool, chosen: int | None) -> None:
        """Start a step in a thread. It times a sample of services, and the ``chosen`` one."""
        if not self._busy.acquire(blocking=False):
            raise NotNow("the lab is still busy with the last step")
        what = self._lab.plan.network.elements.in_words(target)
        self._doing = f"{'Repairing' if repairs else 'Destroying'} {what}"
        threading.Thread(target=self._take, args=(target, repairs, chosen), daemon=True).start()

    def wait(self) -> None:
        """Wait until the current step is done, and let no other begin."""
        self._busy.acquire()

    def _take(self, target: Failure, repairs: bool, chosen: int | None) -> None:
        try:
            self._last = {"step": self._doing, "services": self._measured(target, repairs, chosen)}
        except (AreaflipError, OSError) as error:
            self._last = {"step": self._doing, "services": [], "error": str(error)}
        finally:
            self._left, self._doing = self._lab.broken, None
            self._busy.release()

    def _measured(self, target: Failure, repairs: bool, chosen: int | None) -> list[dict[str, Any]]:
        lab, names = self._lab, self._lab.plan.network.elements.labels(target)
        timed = {*self._sample(target), *([] if chosen is None else [chosen])}
        with Stopwatch(lab, sorted(timed)) as watch:
            if repairs:
                watch.lap()
                lab.repair(names)
            else:
                with self.hands_off:
                    watch.lap()
                    lab.fail(names)
                    time.sleep(HANDS_OFF_S)
            await_rest(lab, may_go_back=repairs)
        lab.stop_destroyed()
        return [
            {"number": number, "result": lap.result, "outage_ms": lap.outage_ms}
            | {"interval_ms": 1000 * lap.interval_s}
            for number, lap in watch.laps[0].items()
        ]

    def _sample(self, target: Failure) -> list[int]:
        """The services to time: mostly those that this step moves, not an earlier one."""
        plan = self._lab.plan
        alone, with_all = Forecast(plan, target), Forecast(plan, self._lab.broken.plus(target))
        candidates = alone.sample(8 * _SAMPLE)
        moved = [n for n in candidates if alone.moves(n) and n in with_all.up_after]
        chosen = spread(moved, _SAMPLE - 1)
        return chosen + spread([n for n in candidates if n not in moved], _SAMPLE - len(chosen))
