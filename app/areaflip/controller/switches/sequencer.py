"""Make-before-break: sending a change in stages, each of which waits for the one before."""

from collections.abc import Iterable, Iterator, Mapping, Set
from math import inf
from typing import NamedTuple

from areaflip.controller import messages as m
from areaflip.controller.switches.session import Session

LINGER_S = 0.25  # for packets that are still on an old path


class Stage(NamedTuple):
    """The next waits until the ``awaited`` switches have confirmed all that they were sent."""

    outgoing: m.Outgoing
    awaited: Iterable[str] = ()
    lingers: bool = False  # whether it then also waits for the packets on their way


class Sequencer:
    """A stage is worked out only when its turn comes. A silent switch is not waited for,
    nor one that takes longer than ``patience_s``.
    """

    def __init__(
        self, stages: Iterator[Stage], sessions: Mapping[str, Session], patience_s: float = inf
    ) -> None:
        self._stages, self._sessions = stages, sessions
        self._patience_s, self._waits_until = patience_s, inf
        self._awaited: list[tuple[Session, int]] = []  # with the serial of a barrier
        self._not_before, self._lingers, self.is_done = -inf, False, False

    @property
    def has_moved_traffic(self) -> bool:
        return self._not_before > -inf

    def advance(self, answering: Set[str], now: float) -> m.Outgoing:
        parts = []
        while self._may_go_on(answering, now):
            if (stage := next(self._stages, None)) is None:
                self.is_done = True
                break
            parts.append(stage.outgoing)
            self._awaited = [(self._sessions[s], self._sessions[s].sent) for s in stage.awaited]
            self._lingers, self._waits_until = stage.lingers, now + self._patience_s
        return m.merged(*parts)

    def _may_go_on(self, answering: Set[str], now: float) -> bool:
        while self._awaited:
            session, serial = self._awaited[-1]
            is_there = session.switch in answering and self._sessions[session.switch] is session
            if is_there and session.confirmed < serial and now < self._waits_until:
                return False
            self._awaited.pop()
        if self._lingers:
            self._lingers, self._not_before = False, now + LINGER_S
        return now >= self._not_before
