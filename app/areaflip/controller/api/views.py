"""Areas, services, events and incidents as the API's JSON. Times are Unix time."""

from typing import Any

import numpy as np

from areaflip.controller.decisions.controller import Controller
from areaflip.controller.events import Event, Incident
from areaflip.schemes.delivery import TIERS, Present, Snapshot

Json = dict[str, Any]


def snapshot(controller: Controller) -> Snapshot:
    nodes, choice = controller.plan.network.node_index, controller.choice
    return Snapshot(
        choice.row,
        choice.layer,
        frozenset(controller.evidence.down_since),
        frozenset(n for n in nodes if not (controller.is_settled(n) or controller.is_living(n))),
        dict(controller.restoring.restorer.ways),
        controller.failed.bits,
        choice.drains.bits,
    )


def areas(controller: Controller) -> Json:
    domains, waits_s = controller.plan.network.domains, controller.failed.waits_s()

    def view(name: str) -> Json:
        bit = domains.bit[name]
        return {
            "name": name,
            "failed": bool(controller.failed.bits & bit),
            "drained": bool(controller.choice.drains.bits & bit),
            "avoided": bool(controller.plan.patterns[controller.choice.row] & bit),
            "damped_for_s": waits_s.get(name),
            "nodes": list(domains.nodes[bit]),
            "silent": [n for n in domains.nodes[bit] if n not in controller.evidence.responsive],
        }

    return {"areas": list(map(view, domains.areas)), "risks": list(map(view, domains.risks))}


def services(
    controller: Controller, name: str | None, tier: str | None, offset: int, limit: int
) -> Json:
    present, network = Present(controller.plan, snapshot(controller)), controller.plan.network
    chosen = np.ones(len(network.services), np.bool_)
    if name is not None:
        chosen &= np.array([service.name == name for service in network.services], np.bool_)
    if tier is not None:
        chosen &= present.tiers == TIERS.index(tier)

    def view(number: int) -> Json:
        service, (tier, way, reason) = network.services[number], present.of(number)
        names = network.arcs.names(way) if way else service.ends[:1]
        return {
            "name": service.name,
            "ends": list(service.ends),
            "bandwidth_bps": service.bandwidth_bps,
            "protection": service.protection,
            "tier": tier,
            "path": None if reason else [n for n in names if n in network.node_index],
            "delay_ms": None if reason else network.arcs.delay_of(way or ()) / 1000,
            "reason": reason,
        }

    page = np.flatnonzero(chosen)[offset : offset + limit].tolist()
    return {
        "total": int(chosen.sum()),
        "tiers": present.counts(),
        "services": list(map(view, page)),
    }


def event(it: Event, epoch_offset_s: float) -> Json:
    return it._asdict() | {"at": it.at + epoch_offset_s}


def incident(it: Incident, epoch_offset_s: float) -> Json:
    timeline = it.timeline
    return {
        "number": it.number,
        "began_at": it.began_at + epoch_offset_s,
        "ended_at": it.ended_at and it.ended_at + epoch_offset_s,
        "failed": list(it.failed),
        "timeline": [event(each, epoch_offset_s) for each in timeline],
        "left_out": it.events - len(timeline),
    }
