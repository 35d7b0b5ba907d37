"""How the controller finds routes after a failure that no plan covers."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Metric = Literal["delay", "path-count"]


@dataclass(frozen=True)
class RestorationSettings:
    """The keys of ``recovery.restoration`` (docs/restoration.md)."""

    scheme: Literal["central", "hierarchical", "crankback", "none"] = "central"
    metric: Metric | None = None  # None for the planner's
    back_off_us: int = 0
    abstraction: Literal["full-mesh", "simple-node"] = "full-mesh"
    cost: Literal["relative-distance", "hops"] = "relative-distance"
    threshold: float = 0.1
    hold_off_us: int = 1_000_000
    retries: int = 3
    h1: int = 3
    h2: int = 3
    next_hops: int = 5
    restart: Literal["end-to-end", "intermediate"] = "end-to-end"
    track_congestion: bool = True


class TeLink(NamedTuple):
    """One direction of a link that is up, in a traffic-engineering database."""

    source: str
    target: str
    ports: tuple[int, int]
    capacity_bps: int
    free_bps: int
    delay_us: int
    paths: int  # how many services cross it
