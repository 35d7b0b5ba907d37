"""The optimality gap of a finished plan, including the detours added after the integer program."""

import numpy as np

from areaflip.model.lsp import Unprotected
from areaflip.model.plan import Plan
from areaflip.schemes.reroute.coverage import working_lsps
from areaflip.schemes.reroute.optimiser import Optimum
from areaflip.schemes.reroute.settings import protected, settings_of
from areaflip.schemes.spare_capacity import spare_for


def delivered_gap(plan: Plan, optimum: Optimum, chosen: list[int]) -> float:
    """``chosen`` lists the services offered to the program, even any that it had no time for.

    If one of them lacks capacity, the result is at least the program's gap, which has its penalty.
    """
    network, arcs = plan.network, plan.network.arcs
    if len(optimum.lsps) == len(chosen) and optimum.gap <= settings_of(network).gap:
        return optimum.gap
    own, shared = working_lsps(plan, chosen), settings_of(network).is_shared
    spared = working_lsps(plan, protected(network)) if shared else own
    reserved_bps = np.array(list(spare_for(arcs, spared, shared).spare_bps().values()), np.float64)
    delay_us = 0
    for lsp, bandwidth_bps in own:
        reserved_bps[[arc for arc in lsp.path if arcs.is_link(arc)]] += bandwidth_bps
        hops = (hop for hop, detour in enumerate(lsp.detours) if detour)
        delay_us += sum(max(lsp.switching_delay_us(arcs, hop), 0) for hop in hops)
    cost = float(optimum.prices @ reserved_bps) + optimum.delay_price * delay_us
    gap = max(1 - optimum.bound / cost, 0) if cost else 0.0
    lacks_room = any(Unprotected.CAPACITY in lsp.lacks for lsp, _ in own)
    return max(gap, optimum.gap) if lacks_room or len(own) < 2 * len(chosen) else gap
