"""The residual capacities on the Mesh that the paper reports, in Mbit/s."""

from areaflip.schemes.reroute.settings import HASKIN, ONE_TO_ONE
from areaflip.studies.reroute.trial import Trial

VARIANTS = [(scheme, length) for length in ("fixed", "variable") for scheme in (ONE_TO_ONE, HASKIN)]

_RESIDUAL_MBPS = {  # one for each variant
    (5, "capacity", "shared", "A"): (16580, 16590, 16580, 16590),
    (5, "capacity", "shared", "B"): (16310, 16350, 16320, 16370),
    (5, "capacity", "shared", "A+B"): (16270, 16290, 16270, 16300),
    (5, "capacity", "dedicated", "A"): (16520, 16530, 16520, 16530),
    (5, "capacity", "dedicated", "B"): (16240, 16260, 16240, 16260),
    (5, "capacity", "dedicated", "A+B"): (16180, 16200, 16180, 16200),
    (10, "capacity", "shared", "A"): (16470, 16490, 16470, 16480),
    (10, "capacity", "shared", "B"): (15950, 16000, 15970, 16010),
    (10, "capacity", "shared", "A+B"): (15790, 15850, 15810, 15880),
    (10, "capacity", "dedicated", "A"): (16410, 16420, 16410, 16420),
    (10, "capacity", "dedicated", "B"): (15870, 15920, 15870, 15920),
    (10, "capacity", "dedicated", "A+B"): (15690, 15750, 15690, 15750),
    (10, "delay", "shared", "A+B"): (15700, 15760, 15720, 15790),
    (10, "delay", "dedicated", "A+B"): (15500, 15600, 15500, 15600),
}


def published_residual_mbps(trial: Trial) -> int | None:
    figures = _RESIDUAL_MBPS.get((trial.k, trial.objective, trial.sharing, trial.demands))
    variant = trial.scheme, trial.u_paths
    as_published = (trial.network, trial.candidates, trial.cheap_link_cost) == ("Mesh", "paper", 1)
    if figures and as_published and variant in VARIANTS:
        return figures[VARIANTS.index(variant)]
    return None
