"""Asking switches whether they are there. A destroyed switch does not close its connection."""

from math import inf

KEEPALIVE_S = 1.0
AFTER_EVIDENCE_S = 0.1  # a flip is normally over by then, so the questions do not slow it
SILENT_S = 0.25
SILENT_WHILE_BUSY_S = 5.0  # an echo queues behind the tables
HANG_UP_S = 60.0


class Liveness:
    def __init__(self) -> None:
        self._asked_at: dict[str, float] = {}
        self._next_round_at = -inf

    def answered(self, switch: str) -> None:
        self._asked_at.pop(switch, None)

    def ask(self, switch: str, now: float) -> None:
        self._asked_at.setdefault(switch, now)

    def hurry(self, now: float) -> None:
        """Bring the next round forward, because something has failed."""
        self._next_round_at = min(self._next_round_at, now + AFTER_EVIDENCE_S)

    def round(self, switches: list[str], now: float) -> list[str]:
        """The switches to send an echo to now."""
        if now < self._next_round_at:
            return []
        self._next_round_at = now + KEEPALIVE_S
        for switch in switches:
            self.ask(switch, now)
        return switches

    def waits(self, now: float) -> list[tuple[str, float]]:
        """For each switch that owes an answer, the seconds since it was first asked."""
        return [(switch, now - asked_at) for switch, asked_at in self._asked_at.items()]
