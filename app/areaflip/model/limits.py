"""Limits that keep a mistake from using up the machine. Each has a variable that raises it."""

import os
from typing import NamedTuple

from areaflip.model.errors import InputError


class Limit(NamedTuple):
    variable: str
    default: int

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable) or str(self.default)
        if not (text.isascii() and text.isdecimal() and len(text) < 19 and int(text)):
            raise InputError(f'{self.variable} must be a whole number above 0, not "{text}"')
        return int(text)

    @property
    def advice(self) -> str:
        return f"{self.variable} raises the limit"


FILE_MIB = Limit("AREAFLIP_MAX_FILE_MIB", 256)
EXPANSION = Limit("AREAFLIP_MAX_EXPANSION", 2_000_000)  # values by alias; characters by entity
SERVICES = Limit("AREAFLIP_MAX_SERVICES", 1_000_000)
PATTERNS = Limit("AREAFLIP_MAX_PATTERNS", 2**16)
CHOICES = Limit("AREAFLIP_MAX_CHOICES", 10**9)  # services times patterns

SCHEMES_VARIABLE = "AREAFLIP_SCHEMES"  # names the files of a user's own schemes
MAX_EFFORT = 10_000
MAX_PATHS = 100  # the K of a search for the K shortest paths
MAX_DEPTH = 32
TOO_DEEP = (
    f"values are nested more than {MAX_DEPTH} deep. No network needs that, so no setting allows "
    "it: look for a bracket or tag that is never closed"
)
