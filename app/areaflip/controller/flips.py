"""The record of recent flips, and of who has yet to confirm each."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

_KEPT = 64


@dataclass
class Flip:
    """One change of recovery ID, with its times."""

    number: int
    from_id: int
    to_id: int
    cause: str
    avoids: str
    first_evidence_at: float | None
    decided_at: float
    switches: int
    waiting_for: set[str]
    confirmed_at: float | None


class Flips:
    def __init__(self) -> None:
        self._recent: deque[Flip] = deque(maxlen=_KEPT)
        self.awaited: set[str] = set()

    def __iter__(self) -> Iterator[Flip]:
        return iter(self._recent)

    def add(
        self,
        ids: tuple[int, int],
        cause: str,
        avoids: str,
        first_evidence_at: float | None,
        switches: set[str],
        now: float,
    ) -> None:
        number = self._recent[-1].number + 1 if self._recent else 1
        done_at = None if switches else now
        self._recent.append(
            Flip(
                number,
                *ids,
                cause,
                avoids,
                first_evidence_at,
                now,
                len(switches),
                switches,
                done_at,
            )
        )
        self.awaited |= switches

    def stop_waiting(self, switch: str, now: float) -> None:
        """The switch has caught up with every flip, or is gone."""
        if switch in self.awaited:
            self.awaited.remove(switch)
            for flip in self._recent:
                if flip.waiting_for == {switch}:
                    flip.confirmed_at = now
                flip.waiting_for.discard(switch)
