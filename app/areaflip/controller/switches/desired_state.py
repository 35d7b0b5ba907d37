"""The controller's life cycle, and what it asks of every switch in each phase."""

from enum import IntEnum
from typing import NamedTuple

from areaflip.pipeline.program import Program


class Phase(IntEnum):
    """A `Controller` passes through these in order (docs/architecture.md has the diagram)."""

    STANDBY = 0  # another controller leads, so nothing is written
    READING = 1  # the switches' pointers may know of failures that we do not, so they stay
    RECONCILING = 2  # it flips and adds what is missing, but changes and removes nothing
    COMMITTING = 3  # restored paths are taken over, and entries that differ change in order
    RUNNING = 4


class DesiredState(NamedTuple):
    """Only the `Controller` makes a new one."""

    program: Program
    phase: Phase = Phase.STANDBY
    generation: int | None = None  # of the leader, if controllers elect one
    row: int = 0  # of the tables

    @property
    def leads(self) -> bool:
        return self.phase > Phase.STANDBY
