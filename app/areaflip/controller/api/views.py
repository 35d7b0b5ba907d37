"""Areas, services, events and incidents as the API's JSON. Times are Unix time."""

from typing import Any

import numpy as np

from areaflip.controller.decisions.controller import Controller
from areaflip.controller.events import Event, Incident
from areaflip.model.delivery import Delivery

Json = dict[str, Any]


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


def services(now: Delivery, name: str | None, tier: str | None, offset: int, limit: int) -> Json:
    network = now.plan.network
    chosen = np.ones(len(network.services), np.bool_) if tier is None else now.in_tier(tier)
    if name is not None:
        chosen &= np.arange(len(chosen)) == network.service_index.get(name, -1)

    def view(number: int) -> Json:
        service, (tier, path, reason) = network.services[number], now.of(number)
        return {
            "name": service.name,
            "ends": list(service.ends),
            "bandwidth_bps": service.bandwidth_bps,
            "protection": service.protection,
            "tier": tier,
            **(network.arcs.as_json(path) if path else {"path": None, "delay_ms": None}),
            "reason": reason,
            "certain": bool(now.certain[number]),
            **({"why": now.diagnosis.obstacles(number)} if reason and name is not None else {}),
        }

    page = np.flatnonzero(chosen)[offset : offset + limit].tolist()
    return {
        "total": int(chosen.sum()),
        "tiers": now.counts(),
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
