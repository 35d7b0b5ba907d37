"""Run-time checks of the arguments that a script passes."""

from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any, TypeVar

from areaflip.model.errors import InputError
from areaflip.model.plan import Plan

_T = TypeVar("_T")


def whole(name: str, value: Any, allowed: range) -> int:
    if not isinstance(value, Integral) or int(value) not in allowed:
        bounds = f"from {allowed[0]:,} to {allowed[-1]:,}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def of_kind(value: _T, kind: type) -> _T:
    if not isinstance(value, kind):
        hint = "make_plan(network)" if kind is Plan else "read_network(path) or plan.network"
        raise InputError(f"a {kind.__name__} is needed, not a {type(value).__name__}. Try {hint}")
    return value


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return str(value)


def names(*given: Any) -> list[str]:
    """Names from text, numbers, or lists of them.

    >>> names("north", [1, 3])
    ['north', '1', '3']
    """
    found = []
    for each in given:
        if isinstance(each, str | Integral):
            found.append(str(each))
        elif isinstance(each, Iterable):
            found += names(*each)
        else:
            raise InputError(f"a name is text or a whole number, not {each!r}")
    return found
