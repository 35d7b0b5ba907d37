"""The keys of ``recovery.restoration`` (docs/restoration.md)."""

from typing import Annotated, Literal

from pydantic import Field

from areaflip.model.fields import Delay, Probability
from areaflip.model.network import Metric, Network
from areaflip.schemes.settings import SchemeSettings

NAME = "restoration"


class RestorationSettings(SchemeSettings):
    """How the controller routes what is still down after a failure."""

    scheme: Literal["central", "hierarchical", "crankback", "none"] = "central"
    """With "hierarchical" and "crankback", each area keeps its inside to itself."""
    metric: Metric | None = None
    """Central: in place of recovery.metric."""
    back_off_us: Delay = Field(0, alias="back_off")
    """Each service first waits for a random time, of up to this."""
    abstraction: Literal["full-mesh", "simple-node"] = "full-mesh"
    """Hierarchical: what an area tells the others of its inside."""
    cost: Literal["relative-distance", "hops"] = "relative-distance"
    """Hierarchical: of a link in a loose route."""
    threshold: Probability = 0.1
    """Hierarchical: the change in a link's free bandwidth that is worth an update."""
    hold_off_us: Delay = Field(1_000_000, alias="hold_off")
    """The least time between an area's updates, and for which a full link is remembered."""
    retries: Annotated[int, Field(ge=0, le=100)] = 3
    """Hierarchical: how many more loose routes are tried."""
    h1: Annotated[int, Field(ge=0, le=100)] = 3
    """Crankback: tries of another way out of an area, before going back to the last."""
    h2: Annotated[int, Field(ge=0, le=100)] = 3
    """Crankback: how often a set-up may go back to the last area."""
    next_hops: Annotated[int, Field(ge=1)] = 5
    """Crankback: K, the ways out that an area knows towards each other one."""
    restart: Literal["end-to-end", "intermediate"] = "end-to-end"
    """Crankback: start at the source, or keep the route up to the area before the failure."""
    track_congestion: bool = True
    """Crankback: whether border nodes remember full links."""


def settings_of(network: Network) -> RestorationSettings:
    return network.settings.get(NAME) or RestorationSettings.of()
