"""What verifying has found."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from areaflip.dataplane.rowsets import first_row
from areaflip.dataplane.verifier.bookings import Finding
from areaflip.dataplane.verifier.walker import Walk
from areaflip.model.plan import Plan


@dataclass(frozen=True)
class Violation:
    """``recovery_id`` is the first configuration that shows it, or None if only a flip does."""

    kind: str
    recovery_id: int | None
    message: str

    def __str__(self) -> str:
        when = "during a flip" if self.recovery_id is None else f"recovery ID {self.recovery_id}"
        return f"{when}: {self.message}"


@dataclass
class Verdict:
    walks: int = 0
    mid_flip_walks: int = 0
    failover_walks: int = 0
    violations: list[Violation] = field(default_factory=list)

    def count(self, walks: Iterable[Walk], times: int = 1) -> None:
        for walk in walks:
            self.walks += times
            self.mid_flip_walks += times * (not walk.rows)
            self.failover_walks += times * bool(walk.failed)

    def report(self, plan: Plan, *findings: Finding) -> None:
        for kind, rows, message in findings:
            recovery_id = plan.table_ids[first_row(rows)] if rows else None
            self.violations.append(Violation(kind, recovery_id, message))

    def take_in(self, other: "Verdict") -> None:
        self.walks += other.walks
        self.mid_flip_walks += other.mid_flip_walks
        self.failover_walks += other.failover_walks
        self.violations += other.violations
