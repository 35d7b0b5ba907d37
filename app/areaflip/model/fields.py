"""The types of the values in areaflip's files, such as "10 Gbps", for pydantic to check."""

import re
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)

from areaflip.model.network import MAX_VLAN
from areaflip.model.units import (
    format_delay,
    parse_bandwidth,
    parse_delay,
    parse_length,
    parse_probability,
)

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
    """The JSON Schema for editors. Their YAML parsers read some of our text as numbers or bools."""
    return WithJsonSchema({"anyOf": list(forms)} if forms[1:] else forms[0])


def _with_unit(example: str) -> dict[str, Any]:
    return {"type": "string", "pattern": r"^\s*[\d.].*[^\d\s.]\s*$", "examples": [example]}


def _two(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": 2, "maxItems": 2}


_NAME = {"anyOf": [{"type": kind} for kind in ("string", "number", "boolean")]}
_VLAN = {"type": "integer", "minimum": 1, "maximum": MAX_VLAN}

Name = Annotated[str, _from_text(_parse_name), _written_as(_NAME)]
Bandwidth = Annotated[int, _from_text(parse_bandwidth), _written_as(_with_unit("10 Gbps"))]
Delay = Annotated[
    int,
    _from_text(parse_delay),
    PlainSerializer(format_delay),
    _written_as(_with_unit("1.5 ms"), {"const": 0}),
]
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
