"""The one test for every change that the controller is free not to make: what would it stop?"""

from collections.abc import Iterator

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.delivery import Delivery, Services
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import deliver
from areaflip.schemes.registry import first_pce

_MOST_SEARCHES = 2000


def stopped_by_flip(plan: Plan, state: NetworkState, row: int, goes_back: bool) -> Services:
    """The services that a flip to ``row`` would stop.

    A flip that ``goes_back`` may stop a service whose room goes to a higher priority that is down,
    and one that the healthy network has no room for.
    """
    stopped = np.zeros(len(plan.network.services), np.bool_)
    for each in _possible(state) if row != state.row else ():
        now, after = deliver(plan, each), deliver(plan, each._replace(row=row))
        without_room = (after.routes < 0) & ~after.up
        if each is state:
            without_room |= _crowded_out(after)
        harmed = now.harmed_by(after) | now.up & without_room
        if goes_back and harmed.any():
            best = plan.priorities[after.up & ~now.up].max(initial=plan.priorities.min())
            harmed &= ~(without_room & ((plan.priorities < best) | (plan.choices[0] < 0)))
        stopped |= harmed
    return stopped


def put_at_risk(plan: Plan, state: NetworkState, row: int) -> Services:
    """The services that a flip would move onto an unsteady cable or a switch that is silent."""
    if row == state.row or not (state.unsteady or state.unreachable):
        return np.zeros(len(plan.network.services), np.bool_)
    now, after = deliver(plan, state), deliver(plan, state._replace(row=row))
    moves: Services = after.routes != now.routes
    for service in {*now.paths, *after.paths, *now.missed_a_flip, *after.missed_a_flip}:
        moves[service] = service not in state.overrides and now.ways(service) != after.ways(service)
    moves &= now.up & after.up
    risky = after.crossing(plan.network.arcs.at(state.unsteady), set())
    for switch in state.unreachable.keys() - state.switches_down if moves.any() else ():
        risky |= after.crossing(set(), {switch}) & ~now.crossing(set(), {switch})
    return moves & risky


def stopped_by_plan(now: Delivery, plan: Plan, state: NetworkState) -> list[str]:
    """The services that are up ``now``, and would not be under another plan in this state."""
    before, after = now.plan.network.service_index, deliver(plan, state)
    numbers = np.array([before.get(name, -1) for name in plan.network.service_index], np.intp)
    were_up = np.append(now.up, False)[numbers]
    stopped = were_up & (~after.up | _crowded_out(after))
    if stopped.any():  # a new plan's traffic moves only when restoration has had its turn
        stopped = were_up & ~_once_restored(after).up
    return plan.names(stopped)


def _possible(state: NetworkState) -> Iterator[NetworkState]:
    """The state as believed, as it is if no silent switch is dead, and once all have caught up."""
    yield state
    if not state.switches_down.isdisjoint(state.unreachable):
        yield state._replace(switches_down=state.switches_down.difference(state.unreachable))
    if state.unreachable:
        yield state._replace(unreachable={})


def _crowded_out(after: Delivery) -> Services:
    """Those that seem to be up, but whose links are overbooked and which find no other room."""
    capacity_bps = [link.capacity_bps for link in after.plan.network.links]
    is_as_planned = not (after.state.overrides or after.on_detour.any())
    if not is_as_planned and (after.load_bps(after.guaranteed) > capacity_bps).any():
        return after.up & ~_once_restored(after).up
    return np.zeros_like(after.up)


def _once_restored(delivery: Delivery) -> Delivery:
    """A trial of restoration. It runs in the event loop, so it is cut short if it is large."""
    plan, state = delivery.plan, delivery.state
    if not (pce := first_pce(plan)):
        return delivery
    pce.paths = dict(state.overrides)
    pce.begin(deliver(plan, state._replace(overrides={})), now=0)
    pce.advance(pce.longest_wait_s, _MOST_SEARCHES)
    stopped: dict[int, Path] = {n: () for n in pce.down if delivery.guaranteed[n]}
    return deliver(plan, state._replace(overrides=pce.paths | stopped))
