"""The TE database as a list of links: exporting it, and running CSPF on one that was read back."""

from collections.abc import Sequence

import numpy as np

from areaflip.model.delivery import Delivery
from areaflip.model.errors import InputError, did_you_mean
from areaflip.model.network import Metric
from areaflip.schemes.restoration.cspf import Cspf
from areaflip.schemes.restoration.ledger import Ledger
from areaflip.schemes.restoration.te_database import PathRequest, TeDatabase, TeLink


def database(delivery: Delivery) -> list[TeLink]:
    """Both directions of each link that is up."""
    ledger, network = Ledger.of(delivery), delivery.plan.network
    ted = ledger.ted
    return [
        TeLink(
            near.switch,
            far.switch,
            (near.number, far.number),
            link.capacity_bps,
            max(int(ted.room_bps[number]), 0),
            link.delay_us,
            int(ted.paths[number]),
        )
        for number, link in enumerate(network.links)
        if number not in ledger.links_down
        for near, far in (link.ends, link.ends[::-1])
    ]


def route_in(
    links: Sequence[TeLink],
    ends: tuple[str, str],
    bandwidth_bps: int,
    max_delay_us: int | None,
    metric: Metric,
) -> list[TeLink]:
    """A route with room both ways, or an empty one. Both ends of a link must have advertised it."""
    number = {name: n for n, name in enumerate(dict.fromkeys(n for x in links for n in x[:2]))}
    for end in ends:
        if end not in number:
            raise InputError(f'the database has no link at "{end}".{did_you_mean(end, number)}')
    if ends[0] == ends[1]:
        raise InputError("a route needs two different nodes")
    by_ports = {(x.source, x.target, x.ports): x for x in links}
    pairs = [
        (x, back)
        for x in by_ports.values()
        if x.source < x.target and (back := by_ports.get((x.target, x.source, x.ports[::-1])))
    ]
    ted = TeDatabase(
        [0] * len(number),
        [(number[x.source], number[x.target]) for x, _ in pairs],
        [min(x.free_bps, back.free_bps) for x, back in pairs],
        [max(x.delay_us, back.delay_us) for x, back in pairs],
    )
    ted.paths[:] = [max(x.paths, back.paths) for x, back in pairs]
    bound_us = np.inf if max_delay_us is None else max_delay_us
    request = PathRequest(number[ends[0]], number[ends[1]], bandwidth_bps, bound_us)
    path = Cspf(ted, metric).find(request, ted.room_bps, now=0).path
    return [pairs[arc >> 1][arc & 1] for arc in path]
