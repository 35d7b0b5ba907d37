"""How likely the planned patterns are, and how much of the time each service is up."""

from dataclasses import dataclass
from math import fsum

import numpy as np
from numpy.typing import NDArray

from areaflip.model.odds import Odds
from areaflip.model.plan import Plan


@dataclass(frozen=True, eq=False)
class Availability:
    """In a pattern that was not planned, ``at_least`` counts a service down and ``at_most`` up."""

    chances: NDArray[np.float64]  # of each row's pattern
    covered: float
    at_least: NDArray[np.float64]  # for each service

    @property
    def at_most(self) -> NDArray[np.float64]:
        return np.minimum(self.at_least + (1 - self.covered), 1)


def availability(plan: Plan) -> Availability | None:
    """None if the network gives no probabilities. Areas and risks fail independently."""
    if plan.network.probabilities is None:
        return None
    chances = list(map(Odds(plan.network.probabilities).of, plan.patterns))
    covered = 1.0 if Odds.reaches(fsum(chances), 1) else fsum(chances)
    down = np.zeros(len(plan.network.services))
    for chance, choices in zip(chances, plan.choices, strict=True):
        down[choices < 0] += chance
    return Availability(np.array(chances), covered, np.maximum(covered - down, 0))
