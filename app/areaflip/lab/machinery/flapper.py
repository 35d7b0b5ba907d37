"""A thread that takes a cable down and up."""

import threading
from collections.abc import Callable


class Flapper:
    """It goes down once in each period, for half of it, and is left up."""

    def __init__(self, set_up: Callable[[bool], None], period_s: float) -> None:
        self._set_up, self._half_s, self._stop = set_up, period_s / 2, threading.Event()
        set_up(False)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        is_up = False
        while not self._stop.wait(self._half_s):
            self._set_up(is_up := not is_up)
        self._set_up(True)
