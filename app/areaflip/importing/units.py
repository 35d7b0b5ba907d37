"""The quantities that a user gives as flags or arguments."""

import re
from collections.abc import Callable
from typing import TypeVar

from areaflip.model.errors import InputError
from areaflip.model.units import plain_number

_T = TypeVar("_T")


def quantity(text: str | None, parse: Callable[[str], _T], flag: str) -> _T | None:
    try:
        return None if text is None else parse(str(text))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def unit(text: str | None, parse: Callable[[str], float], flag: str) -> str | None:
    """What a 1 without a unit stands for, written as a number, a space and a unit.

    >>> unit("ms", len, "--delay-unit"), unit("2,5G", len, "--capacity-unit")
    ('1 ms', '2.5 G')
    """
    if text is None:
        return None
    whole = str(text) if re.match(r"\s*[\d.]", str(text)) else f"1 {text}"
    quantity(whole, parse, flag)
    name = re.sub(r".*[\d.,\s]", "", whole.strip(), flags=re.DOTALL)
    if not name:
        raise InputError(f'{flag}: "{text}" has no unit')
    return f"{plain_number(whole.strip().removesuffix(name).strip())} {name}"
