"""How much the area planner's path-count metric lowers the number of services on one link."""

from dataclasses import replace

import numpy as np

from areaflip.areas.planner import plan_areas
from areaflip.model.network import Access, Network, Port, Service
from areaflip.schemes.restoration.te_database import TeDatabase
from areaflip.studies.form import ResultTable, Row, StudyRequest
from areaflip.studies.restoration.traffic import TrafficModel

_SERVICES = 1000


def spreading(network: Network, request: StudyRequest) -> ResultTable:
    """Plans the healthy network. If it has no services, it gets some too small to fill a link."""
    if not network.services:
        traffic, names = TrafficModel(TeDatabase.of(network), request.seed), network.arcs.switches
        pairs = (traffic.request()[:2] for _ in range(_SERVICES))
        ends = ([Access(Port(names[node], 0), None) for node in pair] for pair in pairs)
        services = tuple(Service(f"s{n}", (one, other), 1) for n, (one, other) in enumerate(ends))
        network = replace(network, services=services)
    rows: list[Row] = []
    for metric in ("delay", "path-count"):
        plan = plan_areas(replace(network, metric=metric), patterns=(0,))
        routes = [plan.routes[choice] for choice in plan.choices[0] if choice >= 0]
        links = [link for route in routes for link in route.links]
        delay_us = sum(route.delay_us for route in routes) / max(len(routes), 1)
        rows.append(
            {"network": network.name, "scheme": metric, "served": len(routes)}
            | {"busiest_link": int(np.bincount(links, minlength=1).max())}
            | {"delay_ms": round(delay_us / 1000, 3)}
        )
    heading = ["Metric", "Served", "On the busiest link", "Mean delay"]
    words = ("{scheme}", "{served:,}", "{busiest_link:,}", "{delay_ms:.2f} ms")
    grid = [heading, *([each.format_map(row) for each in words] for row in rows)]
    return ResultTable("planner", "The area planner's two metrics", rows, grid, 1)
