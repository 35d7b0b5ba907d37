"""A bounded record of what has happened, and of the incidents that it belongs to."""

from collections import deque
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

MAX_EVENTS, MAX_INCIDENTS = 2000, 64

_HALF_A_TIMELINE = 150
_ONE_INCIDENT_S = 2.0  # reports of harm that are closer than this belong together


class Event(NamedTuple):
    number: int
    at: float
    kind: str
    text: str
    incident: int | None


@dataclass
class Incident:
    """It lasts until nothing is broken. A long timeline keeps its start and its end."""

    number: int
    began_at: float
    ended_at: float | None = None
    failed: list[str] = field(default_factory=list)  # the areas and risks that it came to
    events: int = 0
    _start: list[Event] = field(default_factory=list)
    _end: deque[Event] = field(default_factory=lambda: deque(maxlen=_HALF_A_TIMELINE))

    @property
    def timeline(self) -> list[Event]:
        return sorted([*self._start, *self._end], key=lambda event: event.at)

    def add(self, event: Event) -> None:
        self.events += 1
        (self._start if len(self._start) < _HALF_A_TIMELINE else self._end).append(event)


class EventLog:
    def __init__(self) -> None:
        self.incidents: deque[Incident] = deque(maxlen=MAX_INCIDENTS)
        self.latest = 0  # the number of the newest event
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._harm_at = 0.0

    @property
    def incident(self) -> Incident | None:
        """The latest, unless it is over."""
        return self.incidents[-1] if self.incidents and not self.incidents[-1].ended_at else None

    def add(self, kind: str, text: str, at: float) -> None:
        self.latest += 1
        incident = self.incident
        self._events.append(
            event := Event(self.latest, at, kind, text, incident.number if incident else None)
        )
        if incident:
            incident.add(event)

    def add_harm(self, kind: str, text: str, at: float) -> None:
        """An event that begins an incident, or is a part of one that has just begun."""
        if not self.incident or at - self._harm_at > _ONE_INCIDENT_S:
            self.incidents.append(
                Incident(self.incidents[-1].number + 1 if self.incidents else 1, at)
            )
        self._harm_at = at
        self.add(kind, text, at)

    def close_incidents(self, at: float) -> None:
        self.add("whole", "nothing is broken, and all traffic is where the plan has it", at)
        for incident in self.incidents:
            incident.ended_at = incident.ended_at or at

    def since(self, number: int) -> list[Event]:
        """Those after an event that are still kept, oldest first."""
        return list(islice(reversed(self._events), max(self.latest - number, 0)))[::-1]
