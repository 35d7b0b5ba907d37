"""Work on the switches that is never urgent: removing strays, and keeping detours in force."""

from collections.abc import Callable, Set
from math import inf

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.rollout import LINGER_S
from areaflip.controller.switches.session import Session
from areaflip.dataplane.trace import is_over_the_plan
from areaflip.model.network import Port


class Upkeep:
    def __init__(self, datapaths: Datapaths, evidence: Evidence) -> None:
        self._datapaths, self._evidence = datapaths, evidence
        self.away: set[str] = set()  # seen to die, and not yet fit for traffic
        self.held_down: set[Port] = set()
        self._unused_since = inf

    @property
    def is_tidy(self) -> bool:
        """Whether each switch that answers holds what is wanted of it, and nothing else."""
        return all(s.stale == [] and s.is_idle for s in self._answering())

    def hold_down(
        self, flapping: Set[Port], is_fit: Callable[[str], bool], may_release: bool
    ) -> None:
        """A failover group goes back the moment that its port is up, whatever lies beyond.

        That is right after one cut link. But beyond may be a switch with no tables, or a second
        failure. Such ports are made their groups' last resort, until the switch is refilled and
        restoration has seen to the rest (``may_release``). The same calms a flapping cable.
        """
        down, far_end = self._evidence.down_since, self._evidence.far_end
        self._note_who_is_away(is_fit)
        ports = {far_end[port] for switch in self.away for port in self._evidence.ports[switch]}
        cut = {*down, *map(far_end.__getitem__, down)}
        if ports or len(cut) > 2:
            ports |= cut
        elif cut <= flapping:
            ports = set(flapping)
        self.held_down = ports = ports if may_release else ports | self.held_down
        numbers: dict[str, set[int]] = {}
        for switch, number in ports:
            numbers.setdefault(switch, set()).add(number)
        for switch, session in self._datapaths.sessions.items():
            session.hold_down(frozenset(numbers.get(switch, ())))

    def sweep(self, all_have_moved: bool, now: float) -> None:
        """Call it while restoration is at rest.

        Strays that take in traffic go at once. The others may carry that of a switch which has
        yet to move, and then still have its last packets to pass on.
        """
        sessions = [s for s in self._answering() if s.overlay_is_known and s.stale != []]
        if not all_have_moved or any(session.stale is None for session in sessions):
            self._unused_since = inf
        for session in sessions:
            shadow = session.shadow
            if session.stale is None:
                session.stale = shadow.stale()
                shadow.backlog += (
                    key
                    for key in session.stale
                    if is_over_the_plan(key) or shadow.load.is_ingress(key)
                )
            elif now >= self._unused_since + LINGER_S:
                shadow.backlog += session.stale
                session.stale = []
        if all_have_moved and not any(session.shadow.backlog for session in sessions):
            self._unused_since = min(self._unused_since, now)

    def carry_on(self, before: "Upkeep") -> None:
        self.away = before.away & self._evidence.ports.keys()
        self.held_down = before.held_down

    def _note_who_is_away(self, is_fit: Callable[[str], bool]) -> None:
        evidence = self._evidence
        lost = {evidence.far_end[port].switch for port in evidence.down_since}
        self.away |= set(filter(evidence.is_gone, lost))
        self.away = {
            switch for switch in self.away if switch in evidence.waking or not is_fit(switch)
        }

    def _answering(self) -> list[Session]:
        return [
            s for name, s in self._datapaths.sessions.items() if name in self._evidence.responsive
        ]
