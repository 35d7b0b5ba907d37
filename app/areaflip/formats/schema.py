"""The shape of a network file. The docstrings are what an editor shows from its JSON Schema."""

import json
import re
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from areaflip.model import fields as f
from areaflip.model.fields import Bandwidth, Count, Delay, Dpid, Name, Pair, PortNumber, Spec
from areaflip.model.network import Metric
from areaflip.schemes.base import Scheme
from areaflip.schemes.registry import protections, schemes

VERSION = 1


class DefaultsSpec(Spec):
    """For whatever gives no value of its own."""

    capacity: Bandwidth | None = None
    delay: Delay | None = None
    failure_probability: f.Probability | None = None
    """The share of time for which an area or risk is down."""
    burst: Annotated[Delay, Field(le=10_000_000)] | None = None
    """How much of its bandwidth a service may send at once, as a time of up to 10 s."""


class NodeSpec(Spec):
    """A transport switch."""

    area: Name
    dpid: Dpid | None = None
    lat: f.Latitude | None = None
    lon: f.Longitude | None = None
    tags: dict[Name, Name] = {}


class LinkSpec(Spec):
    """A full-duplex link between two nodes."""

    ends: Pair[Name]
    name: Name | None = None
    """Lets a risk name one of several parallel links."""
    ports: Pair[PortNumber] | None = None
    capacity: Bandwidth | None = None
    """For each direction."""
    delay: Delay | None = None
    """One way."""
    cost: Annotated[float, Field(ge=0.001, le=1000)] = 1.0
    """Of reserving bandwidth on it, to the fast-reroute planner."""


class SiteSpec(Spec):
    """An access switch, attached to one or more nodes."""

    attach: Annotated[list[Name], Field(min_length=1)]
    dpid: Dpid | None = None
    ports: list[Pair[PortNumber]] | None = None
    """One [site port, node port] for each attachment."""


class ServiceSpec(Spec):
    """A pseudowire between two nodes or sites."""

    name: Name
    ends: Pair[Name]
    bandwidth: Bandwidth
    max_delay: Delay | None = None
    """One way, over the links."""
    priority: Annotated[int, Field(ge=-(2**31), lt=2**31)] = 0
    """Higher is served first."""
    ports: Pair[PortNumber] | None = None
    vlan: f.Vlans | None = None
    protection: str = "none"
    count: Annotated[int, Field(ge=1)] = 1
    """Makes this many services, named NAME-1, NAME-2 and so on."""

    def names(self) -> list[str]:
        """The names of the services that this entry stands for."""
        return list(map(self.name_of, range(self.count)))

    def name_of(self, copy: int) -> str:
        return self.name if self.count == 1 else f"{self.name}-{copy + 1}"


class CircleSpec(Spec):
    """Takes the nodes inside it, and the links that pass through it."""

    lat: f.Latitude
    lon: f.Longitude
    radius: f.Length


class RiskSpec(Spec):
    """Nodes and links that fail together."""

    nodes: list[Name] = []
    links: list[f.LinkName] = []
    """Each is a link's name, or two nodes for every link between them."""
    circle: CircleSpec | None = None


class RecoverySpec(Spec):
    """Which patterns of failures are planned."""

    max_failed_areas: Count | None = None
    max_areas_with_risk: Count = 1
    """How many failed areas are planned together with a risk."""
    adjacent_only: bool = False
    """Plan only patterns whose areas hang together."""
    failure_probabilities: dict[Name, f.Probability] = {}
    """By area or risk."""
    coverage: f.Probability | None = None
    """Plan the likeliest patterns until their probabilities add up to this."""
    metric: Metric = "delay"
    """Take the quickest route, or the one whose links carry fewest services."""


class NetworkSpec(Spec):
    """A network for areaflip."""

    version: Annotated[int, Field(ge=1)] = VERSION
    name: Name = "network"
    defaults: DefaultsSpec = DefaultsSpec()
    areas: list[Name] | None = None
    """Fixes the bits of the recovery ID. Without it they go by first use."""
    nodes: Annotated[dict[Name, NodeSpec], Field(min_length=1)]
    links: list[LinkSpec] = []
    sites: dict[Name, SiteSpec] = {}
    services: list[ServiceSpec] = []
    risks: dict[Name, RiskSpec] = {}
    recovery: RecoverySpec = RecoverySpec()


def full_spec() -> type[NetworkSpec]:
    return _spec_with(schemes())


@cache
def _spec_with(known: tuple[Scheme, ...]) -> type[NetworkSpec]:
    """`NetworkSpec`, with the ``protection`` values and the ``recovery`` key of each scheme."""

    def extended(base: type[Spec], **fields: Any) -> Any:
        return create_model(base.__name__, __base__=base, __doc__=base.__doc__, **fields)

    keys = {
        s.name: (s.Settings | None, None) if s.is_opt_in else (s.Settings, s.Settings())
        for s in sorted(known, key=lambda scheme: scheme.is_opt_in)
    }
    recovery = extended(RecoverySpec, **keys)
    service = extended(ServiceSpec, protection=(Literal[protections()], "none"))
    fields = {"services": (list[service], []), "recovery": (recovery, recovery())}  # type: ignore[valid-type]
    return extended(NetworkSpec, **fields)  # type: ignore[no-any-return]


def known_keys() -> set[str]:
    specs = *Spec.__subclasses__(), *(scheme.Settings for scheme in schemes())
    keys = {field.alias or key for spec in specs for key, field in spec.model_fields.items()}
    return keys | {scheme.name for scheme in schemes()}


def json_schema() -> dict[str, Any]:
    text = json.dumps(full_spec().model_json_schema())
    schema: dict[str, Any] = json.loads(re.sub(r'\BSettings"', 'Spec"', text))  # as the others
    for spec in (schema, *schema["$defs"].values()):
        spec["title"] = spec["title"].removesuffix("Spec")
        for key, field in spec["properties"].items():
            notes = {k: field.pop(k) for k in ("description", "default") if k in field}
            field.pop("title", None)
            forms = field.get("anyOf", [field])
            if key not in spec.get("required", ()) and {"type": "null"} not in forms:
                field = {"anyOf": [*forms, {"type": "null"}]}  # an empty value is an absent one
            if notes.get("default") is None or isinstance(notes["default"], dict | list):
                notes.pop("default", None)
            spec["properties"][key] = notes | field
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
