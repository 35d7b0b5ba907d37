"""Which trials make up each table."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from areaflip.schemes.reroute.settings import HASKIN, ONE_TO_ONE
from areaflip.schemes.reroute.u_paths import MAKAM
from areaflip.studies.form import Results, Row, StudyRequest
from areaflip.studies.reroute import cases, layout
from areaflip.studies.reroute.published import VARIANTS, published_residual_mbps
from areaflip.studies.reroute.trial import Trial, run

_SETS, _SHARING = ("A", "B", "A+B"), ("shared", "dedicated")
_Choices = dict[str, Sequence[Any]]


def study(request: StudyRequest) -> Results:
    seed, network = request.seed, request.network
    if network:
        all_cases = [cases.of_user(network, seed)]
    else:
        all_cases = [cases.mesh(), cases.molecule(seed), cases.maze(seed)]
    by_name = {case.network.name: case for case in all_cases}
    planned = _experiments(list(by_name), request.quick)
    trials = list(dict.fromkeys(trial for each in planned.values() for trial in each))
    rows: dict[Trial, Row] = {}
    for trial in trials:
        rows[trial] = run(by_name[trial.network], trial, request)
        rows[trial]["paper_residual_mbps"] = None if network else published_residual_mbps(trial)
        if request.progress:
            request.progress(len(rows), len(trials))
    return layout.results({name: [rows[trial] for trial in each] for name, each in planned.items()})


def _experiments(networks: list[str], quick: bool) -> dict[str, list[Trial]]:
    """The paper's four tables use its own candidates. The others use seeded ones too."""
    objectives, costs, haskin = ["capacity", "delay"], [0.2, 0.8], [(HASKIN, "variable")]
    schemes = [(scheme, "variable") for scheme in (ONE_TO_ONE, HASKIN, MAKAM)]
    first, loads = (networks[:1], [1]) if quick else (networks, [1, 3])
    all_choices: _Choices = {"demands": _SETS, "sharing": _SHARING}
    fewer_choices: _Choices = {} if quick else all_choices
    seeded: _Choices = {"candidates": ["seeded"], "k": [3]}
    return {
        "I": _trials(VARIANTS, network=networks, **all_choices, k=[5]),
        "II": _trials(VARIANTS, network=first, **all_choices, k=[10]),
        "III": _trials(VARIANTS, network=first, objective=objectives, sharing=_SHARING),
        "IV": _trials(VARIANTS, network=first, cheap_link_cost=costs, **fewer_choices),
        "candidates": _trials(haskin, network=first, candidates=["paper", "seeded"], k=[5, 10]),
        "schemes": _trials(schemes, network=networks, sharing=_SHARING, **seeded),
        "growth": _trials(haskin, network=first, load=loads, added_at_once=[1, 5, None], **seeded),
    }


def _trials(variants: list[tuple[str, Any]], **choices: Sequence[Any]) -> list[Trial]:
    """A trial for each combination of a variant and the choices."""
    return [
        Trial(**dict(zip(choices, values, strict=True)), scheme=scheme, u_paths=u_paths)
        for values in product(*choices.values())
        for scheme, u_paths in variants
    ]
