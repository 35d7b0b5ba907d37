"""The schemes, in order. This is the only module of the core that names any of them."""

import os
import re
import sys
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from areaflip.model.delivery import PLAN_TIERS
from areaflip.model.errors import InputError
from areaflip.model.limits import SCHEMES_VARIABLE
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.schemes.base import Pce, Scheme
from areaflip.schemes.layers.scheme import LAYERS
from areaflip.schemes.reroute.scheme import REROUTE
from areaflip.schemes.restoration.scheme import RESTORATION
from areaflip.schemes.settings import SchemeSettings

Overrides = dict[str, dict[str, Any]]
"""Settings that take the place of a network file's, by scheme."""


def schemes() -> tuple[Scheme, ...]:
    """Each gets the capacity that those before it leave, and may carry what they cannot."""
    return _with_those_of(os.environ.get(SCHEMES_VARIABLE, ""))


def named(name: str) -> Scheme:
    return next(scheme for scheme in schemes() if scheme.name == name)


def in_plan(plan: Plan) -> list[Scheme]:
    """Those that have a section in a plan."""
    return [scheme for scheme in schemes() if scheme.name in plan.sections]


def first_pce(plan: Plan) -> Pce | None:
    return next(filter(None, (scheme.pce(plan) for scheme in schemes())), None)


def protections() -> tuple[str, ...]:
    return "none", *(value for scheme in schemes() for value in scheme.protections)


def configured(network: Network, overrides: Overrides) -> Network:
    """A value of None is left as the network has it."""
    for name, values in overrides.items():
        network = named(name).configure(
            network, **{k: v for k, v in values.items() if v is not None}
        )
    return network


def with_protection(network: Network, value: str) -> Network:
    """The network with one ``protection`` for every service."""
    if value not in protections():
        raise InputError(f'--protection: "{value}" is not one of {", ".join(protections())}')
    return replace(network, services=tuple(replace(s, protection=value) for s in network.services))


def reconfigured(plan: Plan, overrides: Overrides) -> Plan:
    """`configured` for a plan, and for settings that only its controller reads."""
    return replace(plan, network=configured(plan.network, overrides)) if overrides else plan


@cache
def _with_those_of(files: str) -> tuple[Scheme, ...]:
    own, last = [_load(Path(f)) for f in files.split(os.pathsep) if f], (LAYERS, RESTORATION)
    taken = {"none", "metric", "coverage", *(tier.name for tier in PLAN_TIERS)}
    for scheme in (REROUTE, *last, *own):
        if clash := taken & (words := {scheme.name, scheme.tier.name, *scheme.protections}):
            raise InputError(f'{SCHEMES_VARIABLE}: the name "{min(clash)}" is taken')
        taken |= words
    return REROUTE, *own, *last


def _load(file: Path) -> Scheme:
    """It is imported like any module, so it may import others from its folder."""
    place, file = f"{SCHEMES_VARIABLE}: {file}", file.resolve()
    if not (file.suffix == ".py" and file.is_file()):
        raise InputError(f"{place}: there is no such Python file")
    sys.path.append(str(file.parent))
    try:
        module = import_module(file.stem)
    except Exception as error:
        raise InputError(f"{place}: cannot be imported: {type(error).__name__}: {error}") from error
    if Path(getattr(module, "__file__", None) or "").resolve() != file:
        raise InputError(f'{place}: Python has another module "{file.stem}". Rename the file')
    if not isinstance(scheme := getattr(module, "SCHEME", None), Scheme):
        raise InputError(f'{place}: needs a line like "SCHEME = MyScheme()"')
    if not re.fullmatch("[a-z][a-z0-9]*", str(getattr(scheme, "name", ""))):
        raise InputError(f'{place}: the scheme needs a "name" of lower-case letters and digits')
    is_ours = issubclass(scheme.Settings, SchemeSettings)
    if not is_ours or any(key.is_required() for key in scheme.Settings.model_fields.values()):
        raise InputError(f"{place}: Settings must extend DetourScheme.Settings, with all defaults")
    return scheme
