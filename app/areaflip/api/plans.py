"""Making plans, storing them and looking into them."""

import os
from collections.abc import Iterable
from pathlib import Path

from areaflip.api.arguments import names, of_kind
from areaflip.areas.stand_in import best_row, outcomes
from areaflip.formats.files import read_bytes
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError
from areaflip.model.limits import MAX_EFFORT
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.pipeline import plan_file


def make_plan(network: Network, *, effort: int = 0) -> Plan:
    """Route every service for every pattern, as ``areaflip plan`` does."""
    from areaflip.pipeline.planner import plan_network  # which loads the compiled kernel

    if type(effort) is not int or not 0 <= effort <= MAX_EFFORT:
        raise InputError(f"effort must be a whole number from 0 to {MAX_EFFORT:,}, not {effort!r}")
    return plan_network(of_kind(network, Network), effort=effort)


def read_plan(path: str | os.PathLike[str]) -> Plan:
    """The plan in a plan file."""
    return plan_file.parse_plan(read_bytes(Path(path)), str(path))


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a plan file, which every command takes."""
    plan_file.write_plan(of_kind(plan, Plan), Path(path))


def routes(plan: Plan, failed: Iterable[str | int] = ()) -> dict[str, list[str] | None]:
    """Each service's nodes when these areas and risks have failed, or None if it has no route."""
    elements, words = of_kind(plan, Plan).network.elements, names(failed)
    pattern, single = elements.failure(words) if words else Failure(0)
    if single:
        raise InputError(
            f"a plan has routes for areas and risks, not {elements.describe(min(single))}"
        )
    choices = outcomes(plan, best_row(plan, pattern), pattern)
    return {
        service.name: list(plan.routes[choice].nodes) if choice >= 0 else None
        for service, choice in zip(plan.network.services, choices.tolist(), strict=True)
    }
