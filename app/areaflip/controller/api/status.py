"""The controller's state as the JSON of ``GET /api/v1/status``."""

from typing import Any

from areaflip.areas.stand_in import planned_row
from areaflip.controller.decisions.controller import Controller
from areaflip.controller.flips import Flip
from areaflip.model.domains import bits_of


def status(controller: Controller, epoch_offset_s: float) -> dict[str, Any]:
    """``epoch_offset_s`` turns the controller's clock into Unix time."""
    plan, sessions = controller.plan, controller.sessions
    network, domains = plan.network, plan.network.domains
    failed, drained = controller.failed.bits, controller.choice.drains.bits
    avoided = failed | plan.patterns[controller.choice.row]
    set_aside = sum(bit for bit in bits_of(drained) if not domains.covers(avoided, bit))
    unconfirmed = controller.unconfirmed()
    served = int((plan.choices[controller.choice.row] >= 0).sum())
    on_detour, in_layers = _carried_by_the_switches(controller)
    return {
        "ready": controller.is_ready,
        "recovery_id": controller.recovery_id,
        "failed_areas": domains.area_names(failed),
        "failed_risks": domains.risk_names(failed),
        "planned": planned_row(plan, failed) is not None,
        "drained_areas": domains.area_names(drained),
        "drained_risks": domains.risk_names(drained),
        "drains_set_aside": domains.names(set_aside),
        "network": network.name,
        "flip_modes": sorted({session.mode.value for session in sessions.values()}),
        "services": {"total": len(network.services), "served": served},
        "on_detour": [network.services[n].name for n in sorted(on_detour)],
        "left_to_detours": domains.names(controller.choice.bypassed),
        "layers": _layers(controller, in_layers) if plan.layers else None,
        "restoration": _restoration(controller, in_layers, epoch_offset_s),
        "switches": {
            "total": len(network.dpids),
            "connected": len(sessions),
            "silent": sorted(sessions.keys() - controller.evidence.responsive),
            "unconfirmed": unconfirmed,
            "errors": {name: session.error for name, session in sessions.items() if session.error},
        },
        "ports_down": sorted(controller.evidence.down_since),
        "miswired": [
            {"port": port, "expected": network.far_end[port], "found": found}
            for port, found in sorted(controller.cabling.faults.items())
        ],
        "damped": controller.failed.waits_s(),
        "openflow_errors": controller.datapaths.openflow_errors,
        "tidy": controller.is_tidy,
        "flips": [_flip(flip, epoch_offset_s) for flip in controller.flips],
    }


def _carried_by_the_switches(controller: Controller) -> tuple[set[int], set[int]]:
    """The services that are on detours, and those that are in layers."""
    if not (controller.plan.protection or controller.plan.layers):
        return set(), set()
    damage, restored = controller.damage(), controller.restoring.restorer.ways.keys()
    on_detour = set(damage.on_detour(controller.choice.row).nonzero()[0].tolist())
    return on_detour - restored, damage.in_layers(
        controller.choice.row, controller.choice.layer
    ).keys() - restored


def _layers(controller: Controller, in_layers: set[int]) -> dict[str, Any]:
    network = controller.plan.network
    return {
        "selection": network.layer_settings.selection,
        "layer": controller.choice.layer,
        "failed_nodes": sorted(controller.layer_judge.nodes),
        "services": [network.services[number].name for number in sorted(in_layers)],
        "guarantee": "reachability",
    }


def _restoration(
    controller: Controller, in_layers: set[int], epoch_offset_s: float
) -> dict[str, Any]:
    network, restoring = controller.plan.network, controller.restoring
    names, ways = [service.name for service in network.services], restoring.restorer.ways
    return {
        "scheme": network.restoration.scheme,
        "busy": restoring.is_busy,
        "tidy": restoring.is_tidy,
        "restored": {
            names[number]: {
                "path": [name for name in network.arcs.names(way) if name in network.node_index],
                "delay_ms": network.arcs.delay_of(way) / 1000,
            }
            for number, way in sorted(ways.items())
            if way
        },
        "down": [names[number] for number in sorted(restoring.restorer.down - in_layers)],
    } | {key: at + epoch_offset_s for key, at in restoring.timeline.items()}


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
