"""A network as the arrays that the kernel reads."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from areaflip.model.network import Network
from areaflip.routing.compiled import Flags, Ints


class Graph(NamedTuple):
    """Adjacency in compressed rows: node n's arcs are ``first_arc[n]:first_arc[n + 1]``.

    An *end* of a service is a switch, numbered as in ``Network.dpids``. Its *attachments* are the
    nodes where its routes may start: ``attachment[first_attachment[end]:first_attachment[end +
    1]]``.

    ``node_up`` and ``link_up`` say what has survived. A link to a dead node must be down too.
    """

    first_arc: Ints
    arc_head: Ints
    arc_link: Ints
    link_delay_us: Ints
    link_capacity_bps: Ints
    first_attachment: Ints
    attachment: Ints
    node_up: Flags
    link_up: Flags


def build_graph(network: Network) -> Graph:
    index = network.node_index
    arcs: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
    for number, link in enumerate(network.links):
        one, other = (index[port.switch] for port in link.ends)
        arcs[one].append((other, number))
        arcs[other].append((one, number))
    attachments = network.attachments.values()
    columns = (
        list(accumulate(map(len, arcs), initial=0)),
        [head for row in arcs for head, _ in row],
        [link for row in arcs for _, link in row],
        [link.delay_us for link in network.links],
        [link.capacity_bps for link in network.links],
        list(accumulate(map(len, attachments), initial=0)),
        [index[name] for names in attachments for name in names],
    )
    healthy = (np.ones(len(things), np.bool_) for things in (network.nodes, network.links))
    return Graph._make([*(np.array(column, np.int64) for column in columns), *healthy])
