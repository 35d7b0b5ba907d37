"""The shape of a network file. The docstrings are what an editor shows from its JSON Schema."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from areaflip.model.lsp import MAX_PATHS, RerouteSettings
from areaflip.model.network import MAX_VLAN
from areaflip.model.units import parse_bandwidth, parse_delay, parse_length, parse_probability
from areaflip.schemes.layers.layer_set import MAX_LAYERS
from areaflip.schemes.restoration.settings import Metric, RestorationSettings

VERSION = 1
MAX_PORT = 0xFEFF  # Open vSwitch numbers ports in 16 bits and reserves the rest
UNFIT_FOR_A_NAME = "[\x00-\x1f\x7f-\x9f\ud800-\udfff]"

_T = TypeVar("_T")


def _from_text(parse: Callable[[str], Any]) -> BeforeValidator:
    def validate(value: object) -> Any:
        if not isinstance(value, str):
            raise ValueError("must be one value, not a list, a mapping or true/false")
        return parse(value)

    return BeforeValidator(validate)


def _parse_name(text: str) -> str:
    if not text.strip():
        raise ValueError("a name cannot be empty")
    if re.search(UNFIT_FOR_A_NAME, text):
        raise ValueError(f"{text!a} holds a control character")
    return text


def _parse_dpid(text: str) -> int:
    if not re.fullmatch(r"0x[0-9a-fA-F]{1,16}|[1-9][0-9]{0,19}", text):
        raise ValueError(f'"{text}" is not a positive number. Write 26, or 0x1a for hexadecimal')
    return int(text, 0)


def _at_both_ends(value: object) -> object:
    return value if isinstance(value, list) else [value, value]


def _name_or_ends(value: object) -> object:
    names = value if isinstance(value, list) and len(value) == 2 else [value]
    if not all(isinstance(name, str) for name in names):
        raise ValueError("give a link's name, or its two ends as [one, other]")
    return tuple(names)


def _written_as(*forms: dict[str, Any]) -> WithJsonSchema:
    """What an editor sees. To its YAML parser some of our text is numbers or true/false."""
    return WithJsonSchema({"anyOf": list(forms)} if forms[1:] else forms[0])


def _with_unit(example: str) -> dict[str, Any]:
    return {"type": "string", "pattern": r"^\s*[\d.].*[^\d\s.]\s*$", "examples": [example]}


def _two(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": 2, "maxItems": 2}


_NAME = {"anyOf": [{"type": kind} for kind in ("string", "number", "boolean")]}
_VLAN = {"type": "integer", "minimum": 1, "maximum": MAX_VLAN}

Name = Annotated[str, _from_text(_parse_name), _written_as(_NAME)]
Bandwidth = Annotated[int, _from_text(parse_bandwidth), _written_as(_with_unit("10 Gbps"))]
Delay = Annotated[int, _from_text(parse_delay), _written_as(_with_unit("1.5 ms"), {"const": 0})]
Length = Annotated[float, _from_text(parse_length), _written_as(_with_unit("80 km"))]
Probability = Annotated[
    float,
    _from_text(parse_probability),
    _written_as({"type": "number", "minimum": 0, "maximum": 1}, {"type": "string"}),
]
Dpid = Annotated[
    int,
    Field(gt=0, lt=2**64),
    _from_text(_parse_dpid),
    _written_as({"type": "integer", "minimum": 1}, {"type": "string"}),
]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Count = Annotated[int, Field(ge=0)]
PortNumber = Annotated[int, Field(ge=1, le=MAX_PORT)]
Pair = Annotated[list[_T], Field(min_length=2, max_length=2)]
Vlans = Annotated[
    Pair[Annotated[int, Field(ge=1, le=MAX_VLAN)]],
    BeforeValidator(_at_both_ends),
    _written_as(_VLAN, _two(_VLAN)),
]
LinkName = Annotated[
    tuple[str, ...], BeforeValidator(_name_or_ends), _written_as(_NAME, _two(_NAME))
]


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value is not None}
        return {} if data is None else data


class DefaultsSpec(Spec):
    """For whatever gives no value of its own."""

    capacity: Bandwidth | None = None
    delay: Delay | None = None
    failure_probability: Probability | None = None
    """The share of time for which an area or risk is down."""


class NodeSpec(Spec):
    """A transport switch."""

    area: Name
    dpid: Dpid | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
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
    vlan: Vlans | None = None
    protection: Literal["none", "haskin", "one-to-one", "layers"] = "none"
    count: Annotated[int, Field(ge=1)] = 1
    """Makes this many services, named NAME-1, NAME-2 and so on."""

    def names(self) -> list[str]:
        """The names of the services that this entry stands for."""
        if self.count == 1:
            return [self.name]
        return [f"{self.name}-{number}" for number in range(1, self.count + 1)]


class CircleSpec(Spec):
    """Takes the nodes inside it, and the links that pass through it."""

    lat: Latitude
    lon: Longitude
    radius: Length


class RiskSpec(Spec):
    """Nodes and links that fail together."""

    nodes: list[Name] = []
    links: list[LinkName] = []
    """Each is a link's name, or two nodes for every link between them."""
    circle: CircleSpec | None = None


class LayersSpec(Spec):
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


class RerouteSpec(Spec):
    """How the services with "protection: haskin" or "one-to-one" are planned."""

    objective: Literal["capacity", "delay"] = RerouteSettings.objective
    """Reserve least capacity, or add least delay on the detours."""
    sharing: Literal["shared", "dedicated"] = RerouteSettings.sharing
    """Whether detours for different failures may reserve the same capacity."""
    candidates: Literal["seeded", "paper"] = RerouteSettings.candidates
    """With "paper", only disjoint pairs among the least-cost paths."""
    paths: Annotated[int, Field(ge=1, le=MAX_PATHS)] = RerouteSettings.paths
    """K, the number of least-cost paths for each service."""
    u_paths: Literal["variable", "fixed"] = RerouteSettings.u_paths
    max_first_portion: Annotated[int, Field(ge=1)] = RerouteSettings.max_first_portion
    """The most links of a route that one U-path covers. A packet turns back over one fewer."""
    time_limit: Delay | None = None
    """Search for up to this long, and not for a fixed effort."""
    gap: Probability = RerouteSettings.gap
    """Stop when the plan is sure to be this near the best."""


class RestorationSpec(Spec):
    """How the controller routes what is still down after a failure."""

    scheme: Literal["central", "hierarchical", "crankback", "none"] = RestorationSettings.scheme
    """With "hierarchical" and "crankback", each area keeps its inside to itself."""
    metric: Metric | None = None
    """Central: in place of recovery.metric."""
    back_off: Delay = RestorationSettings.back_off_us
    """Each service first waits for a random time, of up to this."""
    abstraction: Literal["full-mesh", "simple-node"] = RestorationSettings.abstraction
    """Hierarchical: what an area tells the others of its inside."""
    cost: Literal["relative-distance", "hops"] = RestorationSettings.cost
    """Hierarchical: of a link in a loose route."""
    threshold: Probability = RestorationSettings.threshold
    """Hierarchical: the change in a link's free bandwidth that is worth an update."""
    hold_off: Delay = RestorationSettings.hold_off_us
    """The least time between an area's updates, and for which a full link is remembered."""
    retries: Annotated[int, Field(ge=0, le=100)] = RestorationSettings.retries
    """Hierarchical: how many more loose routes are tried."""
    h1: Annotated[int, Field(ge=0, le=100)] = RestorationSettings.h1
    """Crankback: tries of another way out of an area, before going back to the last."""
    h2: Annotated[int, Field(ge=0, le=100)] = RestorationSettings.h2
    """Crankback: how often a set-up may go back to the last area."""
    next_hops: Annotated[int, Field(ge=1)] = RestorationSettings.next_hops
    """Crankback: K, the ways out that an area knows towards each other one."""
    restart: Literal["end-to-end", "intermediate"] = RestorationSettings.restart
    """Crankback: start at the source, or keep the route up to the area before the failure."""
    track_congestion: bool = RestorationSettings.track_congestion
    """Crankback: whether border nodes remember full links."""


class RecoverySpec(Spec):
    """Which patterns of failures are planned."""

    max_failed_areas: Count | None = None
    max_areas_with_risk: Count = 1
    """How many failed areas are planned together with a risk."""
    adjacent_only: bool = False
    """Plan only patterns whose areas hang together."""
    failure_probabilities: dict[Name, Probability] = {}
    """By area or risk."""
    coverage: Probability | None = None
    """Plan the likeliest patterns until their probabilities add up to this."""
    metric: Metric = "delay"
    """Take the quickest route, or the one whose links carry fewest services."""
    reroute: RerouteSpec = RerouteSpec()
    restoration: RestorationSpec = RestorationSpec()
    layers: LayersSpec | None = None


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


KEYS = frozenset(key for spec in Spec.__subclasses__() for key in spec.model_fields)


def json_schema() -> dict[str, Any]:
    schema = NetworkSpec.model_json_schema()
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
