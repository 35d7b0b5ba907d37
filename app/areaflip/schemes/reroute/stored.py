"""A plan's detours as the JSON and the array of its file (docs/plan-file.md)."""

from itertools import pairwise

import numpy as np
from pydantic import BaseModel, NonNegativeInt

from areaflip.model.arcs import Arcs, backwards
from areaflip.model.lsp import Detours, LspDirection, Unprotected
from areaflip.model.plan import Plan
from areaflip.schemes.base import Members

_Path = tuple[NonNegativeInt, ...]


class _StoredDetours(BaseModel):
    """``lanes`` holds the LSP directions. Each of ``guards`` is a protected LSP: two indices."""

    lanes: list[tuple[_Path, tuple[_Path, ...], tuple[Unprotected, ...]]]
    guards: list[tuple[NonNegativeInt, NonNegativeInt]]


def dump_detours(protection: Detours, prefix: str) -> dict[str, bytes]:
    numbers: dict[LspDirection, int] = {}
    pairs = [
        (numbers.setdefault(forth, len(numbers)), numbers.setdefault(back, len(numbers)))
        for forth, back in protection.pairs
    ]
    document = _StoredDetours(lanes=list(numbers), guards=pairs)
    return {
        f"{prefix}guards.json": document.model_dump_json().encode(),
        f"{prefix}guards.i32": protection.choices.T.astype("<i4", copy=False).tobytes(),
    }


def load_detours(
    plan: Plan, services: tuple[int, ...], is_shared: bool, members: Members, prefix: str
) -> Detours:
    """Raises ValueError unless they fit the plan's network and routes."""
    network = plan.network
    read = _StoredDetours.model_validate_json(members.read(f"{prefix}guards.json"))
    lsps = [LspDirection(*lsp) for lsp in read.lanes]
    if not all(_is_sound(network.arcs, lsp) for lsp in lsps):
        raise ValueError("a detour does not lead from its hop to a later switch")
    if any(max(pair) >= len(lsps) for pair in read.guards):
        raise ValueError("a guard names no lane")
    pairs = tuple((lsps[forth], lsps[back]) for forth, back in read.guards)
    choices = np.frombuffer(members.read(f"{prefix}guards.i32", 4 * plan.choices.size), "<i4")
    if len(choices) != len(services) * len(plan.recovery_ids):
        raise ValueError("an array is too short")
    choices = choices.reshape(-1, len(plan.recovery_ids))
    for service, column in zip(services, choices, strict=True):
        name, routes = network.services[service].name, plan.choices[:, service]
        for choice, pair in set(zip(routes.tolist(), column.tolist(), strict=True)):
            if choice < 0 and pair == -1:
                continue
            if choice >= 0 and 0 <= pair < len(pairs):
                path = plan.path_along(plan.routes[choice], service)
                if [lsp.path for lsp in pairs[pair]] == [path, backwards(path)]:
                    continue
            raise ValueError(f'the detours of "{name}" are for another route')
    return Detours(services, pairs, np.ascontiguousarray(choices.T, np.int32), is_shared)


def _is_sound(arcs: Arcs, lsp: LspDirection) -> bool:
    paths = [path for path in (lsp.path, *lsp.detours) if path]
    if not 0 < len(lsp.path) == len(lsp.detours) == len(lsp.lacks):
        return False
    if max(map(max, paths)) >= len(arcs.tail):
        return False
    joints = ((arcs.head[a], arcs.tail[b]) for path in paths for a, b in pairwise(path))
    places = arcs.places(lsp.path)
    return (
        all(here == there < arcs.nodes for here, there in joints)
        and len(places) > len(lsp.path)
        and all(
            arcs.tail[detour[0]] == arcs.tail[arc]
            and arcs.head[detour[0]] < arcs.nodes
            and places.get(arcs.head[detour[-1]], 0) > hop
            for hop, (arc, detour) in enumerate(zip(lsp.path, lsp.detours, strict=True))
            if detour
        )
    )
