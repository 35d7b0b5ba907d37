"""How well fast reroute covers a plan, what that reserves, and whether to plan afresh."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from areaflip.model.arcs import Arcs
from areaflip.model.lsp import LspDirection, ProtectedLsp, Unprotected, exposed
from areaflip.model.plan import Plan
from areaflip.model.same_arcs import same_arcs
from areaflip.schemes.reroute.settings import protected, settings_of
from areaflip.schemes.spare_capacity import spare_for

STATES = ("full", "partial", "none")
_WORTH_MOVING = 0.05  # of the reserved capacity. It is well above the solver's usual gap


class Cover(NamedTuple):
    """What the detours of one route do."""

    state: str
    exposed: dict[int, Unprotected]
    first_portion: int  # the longest, in links
    switching_delay_us: int  # the longest


def cover_of(arcs: Arcs, pair: ProtectedLsp) -> Cover:
    hops = [(lsp, hop) for lsp in pair for hop, detour in enumerate(lsp.detours) if detour]
    elements = exposed(arcs, pair)
    return Cover(
        "full" if not elements else "partial" if hops else "none",
        elements,
        max((lsp.first_portion(hop) for lsp, hop in hops), default=0),
        max((max(lsp.switching_delay_us(arcs, hop), 0) for lsp, hop in hops), default=0),
    )


class Covers:
    """For the services that ask for fast reroute."""

    def __init__(self, plan: Plan) -> None:
        self._plan, arcs = plan, plan.network.arcs
        self._cover = cache(lambda pair: cover_of(arcs, pair))
        served = (n for n in protected(plan.network) if plan.choices[0, n] >= 0)
        self.healthy = {service: self.of(0, service) for service in served}

    def of(self, row: int, service: int) -> Cover:
        pair = self._plan.protected_lsp(row, service)
        assert pair, "the service has a route"
        return self._cover(pair)

    def after_failures(self, service: int) -> Counter[str]:
        """In how many of the other patterns the service's route is in each state."""
        plan, states = self._plan, Counter[str]()
        choices = plan.choices[:, service]
        for detours in (each for each in plan.detours if service in each.columns):
            choices = detours.choices[:, detours.columns[service]]
        kinds = np.unique(choices[1:], return_index=True, return_counts=True)
        for choice, place, count in zip(*(each.tolist() for each in kinds), strict=True):
            if choice >= 0:
                states[self.of(1 + place, service).state] += count
        return states


@dataclass(frozen=True)
class Standing:
    """Totals for the healthy network. Bandwidth is summed over both directions of all links."""

    served: int
    fully_protected: int
    working_bps: int
    spare_bps: int
    spare_if_dedicated_bps: int
    cost: float  # working and spare bandwidth, each link's times its cost


def working_lsps(plan: Plan, services: Iterable[int]) -> list[tuple[LspDirection, int]]:
    """Both directions of each of these services that has a working route, with its bandwidth."""
    served = ((n, plan.network.services[n]) for n in services if plan.choices[0, n] >= 0)
    return [(lsp, s.bandwidth_bps) for n, s in served for lsp in plan.protected_lsp(0, n) or ()]


def standing(plan: Plan) -> Standing:
    network, covers = plan.network, Covers(plan).healthy
    working_bps = plan.route_index.load(plan.choices[0], plan.bandwidths_bps).repeat(2)
    lsps = working_lsps(plan, covers)
    spare_bps, dedicated_bps = (
        list(spare_for(network.arcs, lsps, shared).spare_bps().values())
        for shared in (settings_of(network).is_shared, False)
    )
    costs = np.repeat([link.cost for link in network.links], 2)
    return Standing(
        served=int((plan.choices[0] >= 0).sum()),
        fully_protected=sum(cover.state == "full" for cover in covers.values()),
        working_bps=int(working_bps.sum()),
        spare_bps=sum(spare_bps),
        spare_if_dedicated_bps=sum(dedicated_bps),
        cost=float(costs @ (working_bps + np.array(spare_bps, np.float64))),
    )


@dataclass(frozen=True)
class Advice:
    """What a plan made afresh would gain over one that keeps the old routes."""

    pays: bool
    more_served: int
    more_protected: int
    saving: float  # as a share of the cost
    would_move: int


def advise(kept: Plan, fresh: Plan, old: Plan) -> Advice:
    now, then = standing(kept), standing(fresh)
    gains = then.served - now.served, then.fully_protected - now.fully_protected
    saving = 1 - then.cost / now.cost if now.cost else 0.0
    pays = (*gains, saving) >= (0, 0, _WORTH_MOVING)
    return Advice(pays, *gains, round(saving, 6), len(moved(old, fresh)))


def moved(old: Plan, new: Plan) -> list[str]:
    """The services of both plans that have left their working route."""
    same_arc = same_arcs(old.network, new.network)
    before, after = (
        {name: plan.path(0, number) for name, number in plan.network.service_index.items()}
        for plan in (old, new)
    )
    was = {name: tuple(map(same_arc.get, path)) for name, path in before.items() if path}
    return [name for name, path in after.items() if was.get(name, path) != path]
