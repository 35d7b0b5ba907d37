"""Removing the entries that an earlier plan or an earlier controller has left in the switches."""

from math import inf

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.controller.switches.sequencer import LINGER_S
from areaflip.controller.switches.session import Session
from areaflip.dataplane.trace import is_over_the_plan


class StaleEntries:
    """This is no `Sequencer`, because it never ends: any switch may come back with such entries."""

    def __init__(self, datapaths: Datapaths, evidence: Evidence) -> None:
        self._sessions, self._evidence, self._unused_since = datapaths.sessions, evidence, inf

    @property
    def are_gone(self) -> bool:
        """Whether each switch that answers holds what is wanted of it, and nothing else."""
        return all(s.stale == [] and s.is_idle for s in self._answering())

    def sweep(self, all_have_moved: bool, now: float) -> None:
        """Call it while no restored path is being set up or taken down.

        Stale ingress flows go at once. The other entries may still carry the traffic of a switch
        that has yet to move to the new ones, so they wait for that, and for its last packets.
        """
        sessions = [s for s in self._answering() if s.overlay_is_known and s.stale != []]
        if not all_have_moved or any(session.stale is None for session in sessions):
            self._unused_since = inf
        for session in sessions:
            shadow = session.shadow
            if session.stale is None:
                session.stale = keys = shadow.stale()
                shadow.backlog += (
                    k for k in keys if is_over_the_plan(k) or shadow.load.is_ingress(k)
                )
            elif now >= self._unused_since + LINGER_S:
                shadow.backlog += session.stale
                session.stale = []
        if all_have_moved and not any(session.shadow.backlog for session in sessions):
            self._unused_since = min(self._unused_since, now)

    def _answering(self) -> list[Session]:
        return [s for name, s in self._sessions.items() if name in self._evidence.responsive]
