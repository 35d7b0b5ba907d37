"""The shape of a network file, and plain words for each way to miss it."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from areaflip.formats.document import Place, Problem
from areaflip.model.errors import did_you_mean
from areaflip.model.network import MAX_VLAN
from areaflip.model.units import parse_bandwidth, parse_delay

VERSION = 1
MAX_PORT = 0xFEFF  # Open vSwitch numbers ports in 16 bits and reserves the rest
MAX_SERVICES = 1_000_000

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
    if re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise ValueError(f"{text!a} holds a control character")
    return text


def _parse_dpid(text: str) -> int:
    if not re.fullmatch(r"0x[0-9a-fA-F]{1,16}|[1-9][0-9]{0,19}", text):
        raise ValueError(f'"{text}" is not a positive number. Write 26, or 0x1a for hexadecimal')
    return int(text, 0)


def _at_both_ends(value: object) -> object:
    return value if isinstance(value, list) else [value, value]


Name = Annotated[str, _from_text(_parse_name)]
Bandwidth = Annotated[int, _from_text(parse_bandwidth)]
Delay = Annotated[int, _from_text(parse_delay)]
Dpid = Annotated[int, Field(gt=0, lt=2**64), _from_text(_parse_dpid)]
PortNumber = Annotated[int, Field(ge=1, le=MAX_PORT)]
Vlan = Annotated[int, Field(ge=1, le=MAX_VLAN)]
Pair = Annotated[list[_T], Field(min_length=2, max_length=2)]


class _Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value is not None}
        return {} if data is None else data


class DefaultsSpec(_Spec):
    capacity: Bandwidth | None = None
    delay: Delay | None = None


class NodeSpec(_Spec):
    area: Name
    dpid: Dpid | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    tags: dict[Name, Name] = {}


class LinkSpec(DefaultsSpec):
    ends: Pair[Name]
    ports: Pair[PortNumber] | None = None


class SiteSpec(_Spec):
    attach: Annotated[list[Name], Field(min_length=1)]
    dpid: Dpid | None = None
    ports: list[Pair[PortNumber]] | None = None


class ServiceSpec(_Spec):
    name: Name
    ends: Pair[Name]
    bandwidth: Bandwidth
    max_delay: Delay | None = None
    priority: Annotated[int, Field(ge=-(2**31), lt=2**31)] = 0
    ports: Pair[PortNumber] | None = None
    vlan: Annotated[Pair[Vlan], BeforeValidator(_at_both_ends)] | None = None
    protection: Literal["none", "haskin", "one-to-one", "layers"] = "none"
    count: Annotated[int, Field(ge=1, le=MAX_SERVICES)] = 1

    def names(self) -> list[str]:
        """The names of the services that this entry stands for."""
        if self.count == 1:
            return [self.name]
        return [f"{self.name}-{number}" for number in range(1, self.count + 1)]


class LayersSpec(_Spec):
    construction: Literal["hub", "attribute", "random"] | None = None
    attribute: Name | None = None
    selection: Literal["static", "dynamic"] | None = None


class RecoverySpec(_Spec):
    max_failed_areas: Annotated[int, Field(ge=0)] | None = None
    layers: LayersSpec | None = None


class NetworkSpec(_Spec):
    version: Annotated[int, Field(ge=1)] = VERSION
    name: Name = "network"
    defaults: DefaultsSpec = DefaultsSpec()
    areas: list[Name] | None = None
    nodes: Annotated[dict[Name, NodeSpec], Field(min_length=1)]
    links: list[LinkSpec] = []
    sites: dict[Name, SiteSpec] = {}
    services: list[ServiceSpec] = []
    recovery: RecoverySpec = RecoverySpec()


_SUBJECTS = {"nodes": "node", "links": "link", "sites": "site", "services": "service"}
_EXPECTED = {
    "model_type": "a mapping of keys to values",
    "dict_type": "a mapping of names to values",
    "list_type": "a list",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "float_parsing": "a number, with a point for decimals",
    "float_type": "a number",
}


def explain(error: ValidationError) -> list[Problem]:
    """Pydantic's findings, in the words of the network file."""
    return [(detail["loc"], _explain(detail["loc"], detail)) for detail in error.errors()]


def _explain(place: Place, detail: Any) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "missing":
        return f'{_subject(place[:-1])} has no "{place[-1]}"'
    if kind == "extra_forbidden":
        keys = _keys_beside(place)
        advice = did_you_mean(str(place[-1]), keys) or f" Its keys are {', '.join(keys)}."
        return f'{_subject(place[:-1])} has the unknown key "{place[-1]}".{advice}'
    if kind == "value_error":
        return f"{_subject(place)}: {context['error']}"
    if kind in ("too_short", "too_long"):
        wanted = context.get("min_length") or context["max_length"]
        needs = "is empty" if wanted == 1 else f"needs {wanted} entries and has {len(given)}"
        return f"{_subject(place)} {needs}"
    expected = _EXPECTED.get(kind) or detail["msg"].removeprefix("Input should be ")
    instead = f', not "{given[:60]}"' if isinstance(given, str) else ""
    return f"{_subject(place)} must be {expected}{instead}"


def _subject(place: Place) -> str:
    """Words for a place, such as ``node "osaka": dpid``."""
    words = [str(step) for step in place if isinstance(step, str) and step != "[key]"]
    if len(place) > 1 and place[0] in _SUBJECTS:
        noun = _SUBJECTS[str(place[0])]
        words[0] = noun
        if isinstance(place[1], str):
            words[:2] = [f'{noun} "{place[1]}"' if place[1].isprintable() else noun]
    return ": ".join(words) or "the file"


def _keys_beside(place: Place) -> list[str]:
    spec: type[BaseModel] = NetworkSpec
    if len(place) > 1:
        spec = _spec_in(spec.model_fields[str(place[0])].annotation)
    if spec is RecoverySpec and len(place) > 2:
        spec = LayersSpec
    return list(spec.model_fields)


def _spec_in(annotation: Any) -> Any:
    """The spec class in an annotation such as ``list[LinkSpec]``."""
    return get_args(annotation)[-1] if get_args(annotation) else annotation
