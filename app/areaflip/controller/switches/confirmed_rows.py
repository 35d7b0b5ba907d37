"""The configuration that a switch is in while it does not follow the controller."""

from collections.abc import Mapping

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.session import Session


class ConfirmedRows:
    def __init__(self, sessions: Mapping[str, Session], evidence: Evidence) -> None:
        self._sessions, self._evidence = sessions, evidence
        self.found: int | None = None  # in the other switches, as the controller took over
        self._of_the_departed: dict[str, int] = {}

    def leaving(self, switch: str) -> None:
        """Call it while the switch still has its session."""
        if (row := self._row_of(switch)) is not None:
            self._of_the_departed[switch] = row

    def out_of_hand(self, ours: int) -> dict[str, int]:
        """The rows of the switches that may be forwarding, and do not answer or do not obey."""
        evidence = self._evidence
        refusing = (
            s for s in evidence.responsive & evidence.ports.keys() if self._sessions[s].error
        )
        rows = {switch: self._row_of(switch) for switch in evidence.unreachable().union(refusing)}
        guess = ours if self.found is None else self.found
        return {switch: guess if row is None else row for switch, row in rows.items()}

    def _row_of(self, switch: str) -> int | None:
        if (session := self._sessions.get(switch)) and session.confirmed_row is not None:
            return session.confirmed_row
        return self._of_the_departed.get(switch)
