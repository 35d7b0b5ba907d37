"""A whole plan and its analysis, as one HTML file."""

import base64
import zlib
from typing import Any

import numpy as np

from areaflip.analysis import questions
from areaflip.analysis.availability import availability
from areaflip.dataplane.entries import FlipMode
from areaflip.model.plan import Plan, Reason
from areaflip.pipeline.compiler import compile_tables
from areaflip.web.atlas import atlas, places
from areaflip.web.page import page

_WORST = 100  # rows of patterns and of services
_AS_WHEN_HEALTHY = -9


def report(plan: Plan, mode: FlipMode, version: str) -> str:
    odds, index = availability(plan), plan.network.node_index
    patterns = [row for row in questions.worst_patterns(plan, odds) if row["lost_bps"]][:_WORST]
    data = {
        "version": version,
        "atlas": atlas(plan),
        "routes": [[index[route.nodes[0]], *route.links] for route in plan.routes],
        "reasons": {reason.value: str(reason) for reason in Reason},
        "as_when_healthy": _AS_WHEN_HEALTHY,
        "patterns": [_pattern(plan, row) for row in range(len(plan.patterns))],
        "findings": {
            "probability_covered": odds and odds.covered,
            "flip": mode.value,
            "patterns": [row | {"recovery_id": str(row["recovery_id"])} for row in patterns],
            "services": questions.services_at_risk(plan, odds)[:_WORST],
            "links": questions.limiting_links(plan),
            "tables": questions.table_sizes(compile_tables(plan, mode), None),
        },
    }
    return page("report", data)


def _pattern(plan: Plan, row: int) -> dict[str, Any]:
    """Each service's route or `Reason`, packed so that the page unpacks only the one it shows."""
    pattern, choices = plan.patterns[row], plan.choices[row]
    outcomes = np.where(plan.survivors(row, pattern), plan.steered(row), choices)
    if row:
        outcomes[outcomes == plan.choices[0]] = _AS_WHEN_HEALTHY
    packed = base64.b64encode(zlib.compress(outcomes.astype("<i4").tobytes())).decode()
    return {"id": str(plan.recovery_ids[row]), "failed": places(pattern), "outcomes": packed}
