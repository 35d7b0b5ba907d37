"""A drill's outcome as the JSON of ``areaflip drill --json`` (docs/lab.md)."""

from statistics import median
from typing import Any

from areaflip.lab.drill import DrillOutcome
from areaflip.model.network import Network


def drill_report(network: Network, outcome: DrillOutcome) -> dict[str, Any]:
    forecast, flips = outcome.forecast, outcome.flips
    pattern, elements = forecast.failure
    # A service that moved and lost nothing may only have been sampled too slowly to tell.
    recovered = [
        loss for index, loss in outcome.losses.items() if forecast.moves(index) and loss.outage_s
    ]
    outages_s = [loss.outage_s or 0.0 for loss in recovered]
    returns = [loss.back_at for loss in recovered if loss.back_at is not None]
    intervals_s = list(outcome.intervals_s.values())
    restoring = outcome.status["restoration"] if forecast.restored else {}
    moments = {
        "failure": outcome.failed_at,
        "first_evidence": (flips[0] if flips else restoring).get("first_evidence_at"),
        "decision": flips[-1]["decided_at"] if flips else None,
        "last_barrier": flips[-1]["confirmed_at"] if flips else None,
        "restoration_begun": restoring.get("decided_at"),
        "restoration_done": restoring.get("confirmed_at"),
        "first_packet": min(returns, default=None),
        "all_back": max(returns, default=None),
    }
    return {
        "ok": not outcome.problems,
        "problems": outcome.problems,
        "network": network.name,
        "failed": network.domains.names(pattern),
        "failed_risks": network.domains.risk_names(pattern),
        "failed_links": [
            network.elements.names[p] for p in sorted(elements) if p < len(network.links)
        ],
        "failed_nodes": network.elements.nodes_among(elements),
        "controller_killed": not forecast.with_controller,
        "recovery_id": outcome.status["recovery_id"],
        "flips": [flip["to_id"] for flip in flips],
        "switches_flipped": sum(flip["switches"] for flip in flips),
        "flip_modes": outcome.status["flip_modes"],
        "restoration": outcome.status["restoration"]["scheme"],
        "framework": outcome.status["framework"],
        "timeline_ms": {k: _ms(at and at - outcome.failed_at) for k, at in moments.items()},
        "timed_services": len(outcome.losses),
        "packet_interval_ms": _ms(median(intervals_s) if intervals_s else None),
        "median_outage_ms": _ms(median(outages_s) if outages_s else None),
        "max_outage_ms": _ms(max(outages_s, default=None)),
        "repair_ms": _ms(outcome.repair_s),
        "services": {s.name: _service(outcome, i) for i, s in enumerate(network.services)},
    }


def _service(outcome: DrillOutcome, index: int) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "planned": outcome.forecast.fate(index),
        "reason": outcome.forecast.reason(index),
        "up": index in outcome.up,
    }
    if loss := outcome.losses.get(index):
        entry |= {"sent": loss.sent, "lost": loss.lost, "outage_ms": _ms(loss.outage_s)}
        entry["interval_ms"] = _ms(outcome.intervals_s[index])
    return entry


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else round(1000 * seconds, 2)
