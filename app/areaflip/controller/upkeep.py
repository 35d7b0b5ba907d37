"""Work on the switches that is never urgent: removing strays, and keeping detours in force."""

from collections.abc import Callable, Set
from math import inf

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.fleet import Fleet
from areaflip.controller.rollout import LINGER_S
from areaflip.controller.session import Session
from areaflip.dataplane.trace import is_over_the_plan
from areaflip.model.network import Port


class Upkeep:
    def __init__(self, fleet: Fleet, evidence: Evidence) -> None:
        self._fleet, self._evidence = fleet, evidence
        self.away: set[str] = set()  # seen to die, and not yet refilled
        self._unused_since = inf

    @property
    def is_tidy(self) -> bool:
        """Whether each switch that answers holds what is wanted of it, and nothing else."""
        return all(s.strays == [] and s.is_idle for s in self._answering())

    def shun(self, flapping: Set[Port], is_fit: Callable[[str], bool]) -> None:
        """A failover group goes back as soon as its port has carrier, to a switch with no tables.

        So ports towards a dead switch are made their groups' last resort until it is refilled.
        The same calms a flapping cable, while it is the only trouble.
        """
        evidence, far_end = self._evidence, self._evidence.far_end
        self.away |= set(filter(evidence.is_gone, {far_end[p].switch for p in evidence.down_since}))
        self.away -= {switch for switch in self.away if is_fit(switch)}
        ports = {far_end[port] for switch in self.away for port in evidence.ports[switch]}
        if not self.away and evidence.down_since.keys() <= flapping:
            ports = set(flapping)
        numbers: dict[str, set[int]] = {}
        for switch, number in ports:
            numbers.setdefault(switch, set()).add(number)
        for switch, session in self._fleet.sessions.items():
            session.shun(frozenset(numbers.get(switch, ())))

    def sweep(self, all_have_moved: bool, now: float) -> None:
        """Call it while restoration is at rest.

        Strays that take in traffic go at once. The others may carry that of a switch which has
        yet to move, and then still have its last packets to pass on.
        """
        sessions = [s for s in self._answering() if s.overlay_is_known and s.strays != []]
        if not all_have_moved or any(session.strays is None for session in sessions):
            self._unused_since = inf
        for session in sessions:
            holdings = session.holdings
            if session.strays is None:
                session.strays = holdings.strays()
                holdings.backlog += (
                    key
                    for key in session.strays
                    if is_over_the_plan(key) or holdings.load.is_door(key)
                )
            elif now >= self._unused_since + LINGER_S:
                holdings.backlog += session.strays
                session.strays = []
        if all_have_moved and not any(session.holdings.backlog for session in sessions):
            self._unused_since = min(self._unused_since, now)

    def _answering(self) -> list[Session]:
        return [s for name, s in self._fleet.sessions.items() if name in self._evidence.responsive]
