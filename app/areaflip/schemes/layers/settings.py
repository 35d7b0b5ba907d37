"""The keys of ``recovery.layers`` (docs/layers.md)."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from areaflip.model.fields import Count, Name
from areaflip.model.network import Network
from areaflip.schemes.settings import SchemeSettings

NAME = "layers"
MAX_LAYERS = 5000


class LayersSpec(SchemeSettings):
    """The routing layers of the services with "protection: layers"."""

    construction: Literal["hub", "attribute", "random"] | None = None
    """Which nodes are safe together. Default: "attribute" if one is named, and else "hub"."""
    attribute: Name | None = None
    """A key of the nodes' tags. Without one, the area."""
    selection: Literal["static", "dynamic"] | None = None
    """Whether the controller picks the layer, or the switches do. Default: "dynamic"."""
    overlap: bool | None = None
    """Whether a node may be safe in several layers. Default: true."""
    count: Annotated[int, Field(ge=1, le=MAX_LAYERS)] | None = None
    """How many layers to aim for."""
    seed: Count | None = None


@dataclass(frozen=True)
class LayerSettings:
    """`LayersSpec` with the defaults filled in. That one keeps only the keys that a file gave."""

    construction: Literal["hub", "attribute", "random"] = "hub"
    attribute: str | None = None
    selection: Literal["static", "dynamic"] = "dynamic"
    overlap: bool = True
    count: int | None = None
    seed: int = 0


def settings_of(network: Network) -> LayerSettings:
    given = network.settings[NAME].as_written() if NAME in network.settings else {}
    implied: dict[str, Any] = {"construction": "attribute"} if "attribute" in given else {}
    return LayerSettings(**implied | given)
