"""The keys of ``recovery.reroute`` (docs/fast-reroute.md)."""

from typing import Annotated, Literal

from pydantic import Field

from areaflip.model.fields import Delay, Probability
from areaflip.model.limits import MAX_PATHS
from areaflip.model.network import Network
from areaflip.schemes.settings import SchemeSettings

NAME = "reroute"
HASKIN, ONE_TO_ONE = METHODS = ("haskin", "one-to-one")


class RerouteSettings(SchemeSettings):
    """How the services with "protection: haskin" or "one-to-one" are planned."""

    objective: Literal["capacity", "delay"] = "capacity"
    """Reserve least capacity, or add least delay on the detours."""
    sharing: Literal["shared", "dedicated"] = "shared"
    """Whether detours for different failures may reserve the same capacity."""
    candidates: Literal["seeded", "paper"] = "seeded"
    """With "paper", only disjoint pairs among the least-cost paths."""
    paths: Annotated[int, Field(ge=1, le=MAX_PATHS)] = 3
    """K, the number of least-cost paths for each service."""
    u_paths: Literal["variable", "fixed"] = "variable"
    max_first_portion: Annotated[int, Field(ge=1)] = 3
    """The most links of a route that one U-path covers. A packet turns back over one fewer."""
    time_limit_us: Delay | None = Field(None, alias="time_limit")
    """Search for up to this long, and not for a fixed effort."""
    gap: Probability = 0.02
    """Stop when the plan is sure to be this near the best."""

    @property
    def is_shared(self) -> bool:
        return self.sharing == "shared"


def settings_of(network: Network) -> RerouteSettings:
    return network.settings.get(NAME) or RerouteSettings.of()


def protected(network: Network) -> tuple[int, ...]:
    """The services that ask for fast reroute."""
    return tuple(number for number, asked in network.protected.items() if asked in METHODS)
