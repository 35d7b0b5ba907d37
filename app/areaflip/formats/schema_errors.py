"""Plain messages for the schema errors in a network file or a scenario."""

from contextlib import suppress
from functools import lru_cache
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from areaflip.formats.document import Place, Problem
from areaflip.formats.schema import NetworkSpec, full_spec
from areaflip.model.errors import did_you_mean

_SUBJECTS = {f"{noun}s": noun for noun in ("node", "link", "site", "service", "risk", "event")}
_NEEDED_FOR_NAMES = ("name", "count", "vlan")
_EXPECTED = {
    "model_type": "a mapping of keys to values",
    "dict_type": "a mapping of names to values",
    "list_type": "a list",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "float_parsing": "a number, with a point for decimals",
    "float_type": "a number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def explain(error: ValidationError, root: type[BaseModel]) -> list[Problem]:
    """Pydantic's findings, in the words of the file."""
    return [(detail["loc"], _explain(detail["loc"], detail, root)) for detail in error.errors()]


def _explain(place: Place, detail: Any, root: type[BaseModel]) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "missing":
        return f'{_subject(place[:-1])} has no "{place[-1]}"'
    if kind == "extra_forbidden":
        advice = _advice_on_key(str(place[-1]), _spec_at(root, place[:-1]))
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


def salvage(data: Any, error: ValidationError) -> NetworkSpec | None:
    """The file without its faulty values, so that its names can be checked in the same run.

    It is None if the names cannot be checked without them. The values are removed from ``data``.
    """
    for detail in error.errors():
        if not (place := detail["loc"]) or (
            len(place) == 1 and detail["type"] != "extra_forbidden"
        ):
            return None
        if detail["type"] == "model_type":  # a whole node is unreadable, and its name with it
            return None
        with suppress(LookupError, TypeError):
            holder = data
            for step in place[:-1]:
                holder = holder[step]
            if place[-1] == "bandwidth" and place[0] == "services":
                holder["bandwidth"] = "1 bps"
            elif place[-1] in _NEEDED_FOR_NAMES or not isinstance(holder, dict):
                return None
            else:
                del holder[place[-1]]
    with suppress(ValidationError):
        return full_spec().model_validate(data)
    return None


@lru_cache(maxsize=1000)
def _advice_on_key(key: str, spec: type[BaseModel]) -> str:
    keys = [field.alias or name for name, field in spec.model_fields.items()]
    return did_you_mean(key, keys) or f" Its keys are {', '.join(keys)}."


def _spec_at(root: type[BaseModel], place: Place) -> Any:
    annotation: Any = root
    for step in place:
        inner = [arg for arg in get_args(annotation) if arg is not type(None)]
        if inner and type(None) not in get_args(annotation):  # a list or a dict
            annotation = inner[-1]
        else:
            annotation = (inner[0] if inner else annotation).model_fields[step].annotation
    return next(iter(get_args(annotation)), annotation)
