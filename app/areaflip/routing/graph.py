"""A network as the arrays that the kernel reads."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from areaflip.model.network import Network
from areaflip.routing.compiled import Ints


class Graph(NamedTuple):
    """Adjacency in compressed rows: node n's arcs are ``first_arc[n]:first_arc[n + 1]``.

    An *end* is a switch, numbered as in ``Network.dpids``. The nodes where its routes may start
    are ``attachment[first_attachment[end]:first_attachment[end + 1]]``.
    """

    first_arc: Ints
    arc_head: Ints
    arc_link: Ints
    link_delay_us: Ints
    link_capacity_bps: Ints
    node_area_bit: Ints
    first_attachment: Ints
    attachment: Ints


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
        [network.area_bits[node.name] for node in network.nodes],
        list(accumulate(map(len, attachments), initial=0)),
        [index[name] for names in attachments for name in names],
    )
    return Graph(*(np.array(column, np.int64) for column in columns))
