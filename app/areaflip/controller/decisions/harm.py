"""The one test for every change that the controller is free not to make: what would it stop?"""

from collections.abc import Iterator

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.delivery import Delivery, Services
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import deliver
from areaflip.schemes.registry import first_pce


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
            stopped |= now.up & _onto_the_untrusted(now, after)
        harmed = now.harmed_by(after) | now.up & without_room
        if goes_back and harmed.any():
            best = plan.priorities[after.up & ~now.up].max(initial=plan.priorities.min())
            harmed &= ~(without_room & ((plan.priorities < best) | (plan.choices[0] < 0)))
        stopped |= harmed
    return stopped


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


def _onto_the_untrusted(now: Delivery, after: Delivery) -> Services:
    """Those that would move to a path with a cable that is only just back, or unchecked."""
    moves: Services = after.routes != now.routes
    for service in {*now.paths, *after.paths, *now.missed_a_flip, *after.missed_a_flip}:
        is_restored = service in now.state.overrides
        moves[service] = not is_restored and now.ways(service) != after.ways(service)
    return moves & after.up & after.crossing(now.plan.network.arcs.at(now.state.unsteady), set())


def _crowded_out(after: Delivery) -> Services:
    """Those that seem to be up, but whose links are overbooked and which find no other room."""
    capacity_bps = [link.capacity_bps for link in after.plan.network.links]
    is_as_planned = not (after.state.overrides or after.on_detour.any())
    if not is_as_planned and (after.load_bps(after.guaranteed) > capacity_bps).any():
        return after.up & ~_once_restored(after).up
    return np.zeros_like(after.up)


def _once_restored(delivery: Delivery) -> Delivery:
    plan, state = delivery.plan, delivery.state
    if not (pce := first_pce(plan)):
        return delivery
    pce.paths = dict(state.overrides)
    pce.begin(deliver(plan, state._replace(overrides={})), now=0)
    pce.advance(now=pce.longest_wait_s)
    stopped: dict[int, Path] = {n: () for n in pce.down if delivery.guaranteed[n]}
    return deliver(plan, state._replace(overrides=pce.paths | stopped))
