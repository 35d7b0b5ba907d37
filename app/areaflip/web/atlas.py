"""The parts of the map that no failure changes, as JSON. Lists are in the network file's order.

The page refers to things by their indices in these lists. A *failure domain* is an area or a risk,
and a *switch* is a node or a site.
"""

from typing import Any

from areaflip.model.domains import bits_of
from areaflip.model.plan import Plan
from areaflip.schemes.registry import schemes
from areaflip.web.placing import SPACING, place
from areaflip.web.regions import reach_of, regions


def atlas(plan: Plan) -> dict[str, Any]:
    network, arcs, domains = plan.network, plan.network.arcs, plan.network.domains
    points, parallels, meridians = place(network)
    areas = {name: number for number, name in enumerate(network.areas)}
    homes = [areas[node.area] for node in network.nodes] + [None] * len(network.sites)
    ends = [[arcs.tail[arc], arcs.head[arc]] for arc in range(0, len(arcs.port), 2)]
    capacities_bps = [link.capacity_bps for link in network.links]
    shares = plan.route_index.load(plan.choices[0], plan.bandwidths_bps) / capacities_bps
    margin = reach_of(points) + SPACING / 8
    return {
        "name": network.name,
        "spacing": SPACING,
        "bounds": [*(points.min(0) - margin).tolist(), *(points.max(0) + margin).tolist()],
        "parallels": parallels,
        "meridians": meridians,
        "domains": list(domains.bit),
        "regions": [region._asdict() for region in regions(network, points)],
        "switches": [
            {"name": name, "at": at, "area": area, "domains": places(domains.of_switch[name])}
            for name, at, area in zip(arcs.switches, points.round(1).tolist(), homes, strict=True)
        ],
        "links": [
            {
                "name": network.elements.names[number],
                "ends": ends[number],
                "capacity_bps": link.capacity_bps,
                "delay_us": link.delay_us,
                "domains": places(domains.of_link[number]),
            }
            for number, link in enumerate(network.links)
        ],
        "usual_peak_load": float(shares.max(initial=0)),
        "scheme_tiers": [scheme.tier.label for scheme in schemes()],
        "uplinks": ends[arcs.links :],
        "services": {
            "names": [service.name for service in network.services],
            "ends": plan.service_ends.tolist(),
            "bandwidths_bps": [service.bandwidth_bps for service in network.services],
        },
    }


def places(pattern: int) -> list[int]:
    """The indices of a pattern's failure domains.

    >>> places(37)
    [0, 2, 5]
    """
    return [bit.bit_length() - 1 for bit in bits_of(pattern)]
