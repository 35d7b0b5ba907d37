"""The controller's state as the JSON of ``GET /api/v1/status``."""

from typing import Any

import numpy as np

from areaflip.areas.stand_in import planned_row
from areaflip.controller.decisions.controller import Controller
from areaflip.controller.flips import Flip
from areaflip.controller.switches.lsp_trace import Fault
from areaflip.model.domains import bits_of
from areaflip.model.plan import Plan
from areaflip.schemes.base import Activity
from areaflip.schemes.delivery import deliver
from areaflip.schemes.registry import schemes

_NAMES_LISTED = 1000


def status(controller: Controller, epoch_offset_s: float) -> dict[str, Any]:
    """``epoch_offset_s`` turns the controller's clock into Unix time."""
    plan, sessions = controller.plan, controller.sessions
    network, domains = plan.network, plan.network.domains
    failed, drained = controller.failed.bits, controller.choice.drains.bits
    avoided = failed | plan.patterns[controller.choice.row]
    set_aside = sum(bit for bit in bits_of(drained) if not domains.covers(avoided, bit))
    unconfirmed = controller.unconfirmed()
    delivery, dynamic = deliver(plan, controller.state()), controller.dynamic
    state, elements = delivery.state, network.elements
    served, single = int(delivery.up.sum()), sorted(state.drained_elements)
    broken = sorted({arc >> 1 for arc in delivery.arcs_broken - delivery.arcs_down})
    setup: dict[str, Any] = {"busy": dynamic.is_busy, "tidy": dynamic.is_tidy}
    setup |= {key: at + epoch_offset_s for key, at in dynamic.timeline.items()}
    activity = Activity(controller.failed.nodes, dynamic.unhelped, setup)
    return {
        "ready": controller.is_ready,
        "recovery_id": controller.recovery_id,
        "failed_areas": domains.area_names(failed),
        "failed_risks": domains.risk_names(failed),
        "planned": planned_row(plan, failed) is not None,
        "drained_areas": domains.area_names(drained),
        "drained_risks": domains.risk_names(drained),
        "drained_nodes": elements.nodes_among(single),
        "drained_links": [elements.names[n] for n in single if elements.kind(n) == "link"],
        "staying": plan.names(delivery.staying) if drained or single else [],
        "held_back": controller.failed.held_back(),
        "drains_set_aside": domains.names(set_aside),
        "network": network.name,
        "flip_modes": sorted({session.mode.value for session in sessions.values()}),
        "services": {
            "total": len(network.services),
            "served": served,
            "down": len(network.services) - served,
            "unknown": int((~delivery.certain).sum()),
        },
        "down": [network.services[n].name for n in np.flatnonzero(~delivery.up)[:_NAMES_LISTED]],
        "on_detour": plan.names(delivery.on_detour),
        "left_to_detours": domains.names(controller.choice.bypassed),
        **{key: it for each in schemes() for key, it in each.status(delivery, activity).items()},
        "switches": {
            "total": len(network.dpids),
            "connected": len(sessions),
            "silent": sorted(sessions.keys() - controller.evidence.responsive),
            "unconfirmed": unconfirmed,
            "unreachable": sorted(state.unreachable.keys() - controller.evidence.responsive),
            "errors": {name: session.error for name, session in sessions.items() if session.error},
        },
        "ports_down": sorted(state.ports_down),
        "miswired": [
            {"port": port, "expected": network.far_end[port], "found": found}
            for port, found in sorted(controller.cabling.faults.items())
        ],
        "broken_cables": [elements.cable_name(n, network.cables[n]) for n in broken],
        "flapping": sorted(controller.datapaths.flapping.ports),
        "held_down": sorted(state.held_down),
        "failed_lsps": [_fault(plan, fault) for fault in controller.checks.faults.values()],
        "checked": controller.checks.checked == state,
        "lsp_checks_passed": controller.checks.passed,
        "damped": controller.failed.waits_s(),
        "openflow_errors": controller.datapaths.openflow_errors,
        "tidy": controller.is_tidy,
        "flips": [_flip(flip, epoch_offset_s) for flip in controller.flips],
    }


def _fault(plan: Plan, fault: Fault) -> dict[str, Any]:
    network, lsp = plan.network, fault.lsp
    return {
        "service": network.services[lsp.service].name,
        "path": network.arcs.names(lsp.path),
        "last_reached": fault.last_reached,
        "link": network.elements.names[fault.element] if fault.is_link else None,
        "text": fault.in_words(network),
    }


def _flip(flip: Flip, epoch_offset_s: float) -> dict[str, Any]:
    times = {
        "first_evidence_at": flip.first_evidence_at,
        "decided_at": flip.decided_at,
        "confirmed_at": flip.confirmed_at,
    }
    return {
        "number": flip.number,
        "from_id": flip.from_id,
        "to_id": flip.to_id,
        "cause": flip.cause,
        "switches": flip.switches,
        "waiting_for": sorted(flip.waiting_for),
    } | {key: None if at is None else at + epoch_offset_s for key, at in times.items()}
