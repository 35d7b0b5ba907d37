"""Putting one service into a plan, or taking it out. Each is a column of the plan's arrays.

These keep the `Detours` in step. Other sections are left as they are, and must be planned again.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from areaflip.model.lsp import Detours
from areaflip.model.plan import Plan

_T = TypeVar("_T")


def with_service(plan: Plan, place: int, alone: Plan) -> Plan:
    """A plan with the one service of another, which has the same patterns."""
    services = plan.network.services
    services = *services[:place], *alone.network.services, *services[place:]
    routes, choices = _joined(plan.routes, plan.choices, place, alone.routes, alone.choices)
    sections, none = dict(plan.sections), np.empty((len(plan.patterns), 0), np.int32)
    for name, own in {**alone.sections, **sections}.items():
        if isinstance(own, Detours):
            old = (
                own if name in plan.sections else replace(own, services=(), pairs=(), choices=none)
            )
            numbers = [number + (number >= place) for number in old.services]
            pairs, columns = old.pairs, old.choices
            if isinstance(new := alone.sections.get(name), Detours):
                column = sum(number < place for number in numbers)
                pairs, columns = _joined(pairs, columns, column, new.pairs, new.choices)
                numbers.insert(column, place)
            sections[name] = replace(old, services=tuple(numbers), pairs=pairs, choices=columns)
    held = np.insert(plan.held, place, alone.held[:, 0], axis=1)
    network = replace(plan.network, services=services)
    return Plan(network, plan.recovery_ids, routes, choices, held, sections)


def only_service(plan: Plan, place: int) -> Plan:
    routes, choices = _pruned(plan.routes, plan.choices[:, [place]])
    network, sections = replace(plan.network, services=(plan.network.services[place],)), {}
    for name, own in plan.sections.items():
        if isinstance(own, Detours) and place in own.columns:
            pairs, column = _pruned(own.pairs, own.choices[:, [own.columns[place]]])
            sections[name] = replace(own, services=(0,), pairs=pairs, choices=column)
    return Plan(network, plan.recovery_ids, routes, choices, plan.held[:, [place]], sections)


def without_service(plan: Plan, place: int) -> Plan:
    routes, choices = _pruned(plan.routes, np.delete(plan.choices, place, axis=1))
    sections = dict(plan.sections)
    for name, own in plan.sections.items():
        if isinstance(own, Detours):
            kept = [column for column, number in enumerate(own.services) if number != place]
            numbers = tuple(n - (n > place) for n in own.services if n != place)
            pairs, columns = _pruned(own.pairs, own.choices[:, kept])
            sections[name] = replace(own, services=numbers, pairs=pairs, choices=columns)
            if not numbers:
                del sections[name]
    services = plan.network.services
    network = replace(plan.network, services=services[:place] + services[place + 1 :])
    held = np.delete(plan.held, place, axis=1)
    return Plan(network, plan.recovery_ids, routes, choices, held, sections)


def _joined(
    things: tuple[_T, ...],
    choices: NDArray[np.int32],
    place: int,
    more: tuple[_T, ...],
    column: NDArray[np.int32],
) -> tuple[tuple[_T, ...], NDArray[np.int32]]:
    """Insert a column of indices into ``more``. Negative choices are no indices, and stay."""
    numbers = {thing: number for number, thing in enumerate(things)}
    new = [thing for thing in more if thing not in numbers]
    numbers |= {thing: number for number, thing in enumerate(new, len(things))}
    own = [numbers[more[choice]] if choice >= 0 else choice for choice in column[:, 0].tolist()]
    return (*things, *new), np.insert(choices, place, own, axis=1)


def _pruned(
    things: tuple[_T, ...], choices: NDArray[np.int32]
) -> tuple[tuple[_T, ...], NDArray[np.int32]]:
    """Without the things that no choice names."""
    is_used = np.zeros(len(things) + 1, np.bool_)
    is_used[places := np.maximum(choices, -1)] = True
    numbers = (np.cumsum(is_used) - 1).astype(np.int32)
    kept = tuple(things[number] for number in np.flatnonzero(is_used[:-1]).tolist())
    return kept, np.where(choices >= 0, numbers[places], choices)
