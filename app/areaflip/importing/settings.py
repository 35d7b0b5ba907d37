"""What a user may choose about an import. Each field is the flag of the same name."""

from dataclasses import dataclass
from pathlib import Path

NOTHING = "none"
"""For a flag that names an attribute: use none."""


@dataclass(frozen=True)
class ImportSettings:
    name: str | None = None
    names_from: str | None = None
    areas: int | None = None
    areas_from: str | None = None
    max_failed_areas: int | None = None
    coordinates: str = "auto"
    directions: str = "auto"

    capacity_bps: int | None = None
    capacity_from: str | None = None
    capacity_unit: str | None = None
    delay_us: int | None = None
    delay_from: str | None = None
    delay_unit: str | None = None
    length_unit: str | None = None
    min_delay_us: int = 10
    km_per_unit: float | None = None

    demands: Path | None = None
    no_demands: bool = False
    demand_unit: str | None = None
    merge_demands: str = "larger"
    gravity: bool = False
    services: int | None = None
    seed: int = 0
    gravity_load: float = 0.3

    encoding: str | None = None
    decimal: str | None = None
    alone: bool = False
    topo: str | None = None
    hosts: str = "sites"
