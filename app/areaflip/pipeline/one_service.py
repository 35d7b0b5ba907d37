"""Adding, changing or removing one service. All others keep their routes and their detours.

The service is planned by itself, in the capacity that the others leave. That differs from pattern
to pattern, so the planner runs once for each group of patterns in which the same links are full.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.lsp import Detours, ProtectedLsp
from areaflip.model.network import Network, Service
from areaflip.model.plan import Plan, Reason, Route
from areaflip.model.plan_columns import with_service, without_service
from areaflip.model.renumbering import freed_after, in_words
from areaflip.model.units import format_bandwidth, format_delay
from areaflip.pipeline.planner import plan_network
from areaflip.pipeline.succession import NeedsForce
from areaflip.schemes.base import PlanJob
from areaflip.schemes.registry import schemes
from areaflip.schemes.spare_capacity import room_bps
from areaflip.workers.local import Threads

_MOST_COPIES = 4  # of a protected service that its route and its detours can put on one link


class DoesNotFit(AreaflipError):
    """The healthy network has no route for a service."""


def edited(old: Plan, name: str, service: Service | None, force: bool = False) -> Plan:
    """The plan with ``service`` in the place of the one with that name, if there is one."""
    before, plan = old.network.service(name), old
    if before and service and set(before.access) != set(service.access) and not force:
        raise NeedsForce(
            f'service "{name}" moves from {in_words(*before.access)} to '
            f"{in_words(*service.access)}. Add --force to do it anyway"
        )
    place = old.network.service_index.get(name, len(old.network.services))
    if before:
        plan = without_service(old, place)
    if service:
        plan = with_service(plan, place, _route(plan, service, old if before else None))
    names = tuple(dict.fromkeys((*old.network.edited, name)))
    network = replace(plan.network, freed=freed_after(old.network, plan.network), edited=names)
    sections = plan.sections
    detours = {scheme: own for scheme, own in sections.items() if isinstance(own, Detours)}
    plan = replace(plan, network=network, sections=detours)
    for scheme in schemes():
        section = sections.get(scheme.name)
        if isinstance(section, Detours):
            if section.services != scheme.services(network):
                raise InputError("the running plan is too old to have detours. Plan it again")
        elif section or (service and service.protection in scheme.protections):
            plan = scheme.plan(plan, PlanJob(old))  # layers get what capacity is left
    return plan


def _route(others: Plan, service: Service, old: Plan | None) -> Plan:
    """The service's own plan. It keeps its working route of the ``old`` plan, if that suits it."""
    rows, routes, pairs = len(others.patterns), dict[Route, int](), dict[ProtectedLsp, int]()
    choices, held = np.empty((rows, 1), np.int32), np.zeros((rows, 1), np.bool_)
    pair_choices, sections, working = np.full((rows, 1), -1, np.int32), {}, None
    for group, left_bps in _alike_rows(others, service):
        patterns = tuple(dict.fromkeys((0, *(others.patterns[row] for row in group))))
        network = _alone(others.network, service, left_bps)
        part = plan_network(network, PlanJob(old), workers=Threads(1), patterns=patterns)
        if working is None:
            if isinstance(working := part.outcome(0, 0), Reason):
                raise DoesNotFit(_why_not(others, service, working))
            old = part
        for row in group:
            outcome = part.outcome(own := part.rows[others.patterns[row]], 0)
            if isinstance(outcome, Route):
                choices[row] = routes.setdefault(outcome, len(routes))
            else:
                choices[row] = outcome
            held[row] = part.held[own, 0] and part.outcome(0, 0) == working
            for name, section in part.sections.items():
                if isinstance(section, Detours) and (pair := section.protected_lsp(own, 0)):
                    sections[name], pair_choices[row] = section, pairs.setdefault(pair, len(pairs))
    whole = {n: replace(s, pairs=tuple(pairs), choices=pair_choices) for n, s in sections.items()}
    network = replace(others.network, services=(service,))
    return Plan(network, others.recovery_ids, tuple(routes), choices, held, whole)


def _alike_rows(others: Plan, service: Service) -> Iterator[tuple[list[int], list[int]]]:
    """Groups of rows, that of row 0 first, each with the capacity that the service may count on."""
    most, groups = 1 if service.protection == "none" else _MOST_COPIES, dict[bytes, list[int]]()
    for row, left_bps in enumerate(room_bps(others)):
        copies = np.clip(left_bps // service.bandwidth_bps, 0, most).astype(np.uint8)
        groups.setdefault(copies.tobytes(), []).append(row)
    for key, rows in groups.items():
        yield rows, [copies * service.bandwidth_bps for copies in key]


def _alone(network: Network, service: Service, capacities_bps: list[int]) -> Network:
    pairs = zip(network.links, capacities_bps, strict=True)
    links = tuple(replace(link, capacity_bps=bps) for link, bps in pairs)
    return replace(network, links=links, services=(service,))


def _why_not(others: Plan, service: Service, reason: Reason) -> str:
    network, ends = others.network, '"{}" and "{}"'.format(*service.ends)
    lead = f'service "{service.name}" does not fit'
    if reason is Reason.DISCONNECTED:
        return f"{lead}: no links join {ends}"
    bare = replace(service, max_delay_us=None, protection="none")
    ample = _alone(network, bare, [service.bandwidth_bps] * len(network.links))
    quickest = plan_network(ample, patterns=(0,)).routes[0]
    if reason is Reason.DELAY:
        return f"{lead}: the quickest route between {ends} takes {format_delay(quickest.delay_us)}"
    left_bps = next(room_bps(others))
    link = min(quickest.links, key=left_bps.__getitem__)
    within = "" if service.max_delay_us is None else " within its delay"
    return (
        f"{lead}: no route between {ends}{within} has {format_bandwidth(service.bandwidth_bps)} "
        f"free. On the quickest, {network.elements.describe(link)} has "
        + (format_bandwidth(int(left_bps[link])) if left_bps[link] > 0 else "nothing")
        + " left"
    )
