"""The one answer to "where is each service?", and the configuration that failed nodes call for."""

from areaflip.model.delivery import Delivery, Diagnosis
from areaflip.model.missed_flips import note_missed_flips
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.registry import schemes


def deliver(plan: Plan, state: NetworkState) -> Delivery:
    """Each service's tier, path and reason. Status, metrics, the map and drills all read this.

    Before an optional change, such as a drain, the controller compares the result for the present
    state with that for the state after. It holds the change back if a service would be harmed.
    """
    delivery = _in_one_row(plan, state)
    if behind := {
        switch: row
        for switch, row in state.unreachable.items()
        if row != state.row and switch not in state.switches_down
    }:
        earlier = {row: _in_one_row(plan, state._replace(row=row)) for row in {*behind.values()}}
        note_missed_flips(delivery, {switch: earlier[row] for switch, row in behind.items()})
    return delivery


def _diagnose(delivery: Delivery) -> Diagnosis:
    return next(filter(None, (scheme.diagnosis(delivery) for scheme in schemes())))


def _in_one_row(plan: Plan, state: NetworkState) -> Delivery:
    delivery = Delivery(plan, state, [scheme.tier for scheme in schemes()], _diagnose)
    for scheme in schemes():
        for service, paths in list(scheme.carry(delivery)):
            delivery.move(service, scheme.tier, paths)
    return delivery


def row_for_nodes(plan: Plan, failed_nodes: frozenset[str]) -> int:
    """The table row that a scheme has prepared for the loss of these nodes, or else 0."""
    return next(filter(None, (scheme.row_for(plan, failed_nodes) for scheme in schemes())), 0)


def avoided_by_row(plan: Plan, row: int) -> str | None:
    """What a scheme's own table row keeps out of, in words. None for the row of a pattern."""
    return next(filter(None, (scheme.avoids(plan, row) for scheme in schemes())), None)
