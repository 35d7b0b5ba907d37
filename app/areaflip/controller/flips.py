"""The record of recent flips, and of who has yet to confirm each."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

CAUSES = "failure", "false alarm", "repair", "operator", "takeover"

_KEPT = 64


@dataclass
class Flip:
    """One change of recovery ID, with its times."""

    from_id: int
    to_id: int
    cause: str
    avoids: str
    first_evidence_at: float | None
    decided_at: float
    waiting_for: set[str]
    number: int = 0  # this and the rest are set by `Flips`
    switches: int = 0
    confirmed_at: float | None = None


class Flips:
    def __init__(self) -> None:
        self._recent: deque[Flip] = deque(maxlen=_KEPT)
        self.awaited: set[str] = set()

    def __iter__(self) -> Iterator[Flip]:
        return iter(self._recent)

    def add(self, flip: Flip) -> None:
        flip.number = self._recent[-1].number + 1 if self._recent else 1
        flip.switches = len(flip.waiting_for)
        flip.confirmed_at = None if flip.waiting_for else flip.decided_at
        self._recent.append(flip)
        self.awaited |= flip.waiting_for

    def stop_waiting(self, switch: str, now: float) -> None:
        """The switch has caught up with every flip, or is gone."""
        if switch in self.awaited:
            self.awaited.remove(switch)
            for flip in self._recent:
                if flip.waiting_for == {switch}:
                    flip.confirmed_at = now
                flip.waiting_for.discard(switch)
