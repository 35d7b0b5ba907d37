"""Checks of the arguments that a type checker cannot vouch for in a script."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

from areaflip.model.errors import InputError


def whole(name: str, value: Any, allowed: range) -> int:
    if not isinstance(value, Integral) or int(value) not in allowed:
        bounds = f"from {allowed[0]:,} to {allowed[-1]:,}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return str(value)


def names(*given: Any) -> list[str]:
    """Names from text, numbers, or lists of them.

    >>> names("north", [1, 3])
    ['north', '1', '3']
    """
    groups = ([each] if isinstance(each, str | Integral) else each for each in given)
    return [str(name) for group in groups for name in group]
