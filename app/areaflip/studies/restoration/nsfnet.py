"""The paper's network: NSFNET, with a domain in place of each node. It is a reconstruction."""

import random
from itertools import combinations, pairwise

from areaflip.model.network import Link, Network, Node
from areaflip.studies.cabling import cables

_CAPACITY_BPS, _DELAY_US = 10**10, 1000
# The 14 sites and 21 links of the T1 backbone, and then two more sites with two links each.
_BACKBONE = """
    WA-CA1 WA-CA2 WA-IL CA1-CA2 CA1-UT CA2-TX UT-CO UT-MI CO-TX CO-NE TX-GA TX-MD NE-IL IL-PA PA-GA
    PA-NY PA-NJ MI-NY MI-NJ NY-MD NJ-MD MA-NY MA-MI FL-GA FL-MD
"""


def nsfnet(seed: int) -> Network:
    """Each domain is a ring of 7 to 10 nodes with three chords. A node has at most one link out."""
    rng, backbone = random.Random(seed), [pair.split("-") for pair in _BACKBONE.split()]
    areas = tuple(dict.fromkeys(area for pair in backbone for area in pair))
    members = {area: [f"{area}.{n}" for n in range(rng.randint(7, 10))] for area in areas}
    pairs: list[tuple[str, str]] = []
    for names in members.values():
        ring = [*pairwise(names), (names[0], names[-1])]
        pairs += ring + rng.sample([pair for pair in combinations(names, 2) if pair not in ring], 3)
    borders = {area: rng.sample(names, len(names)) for area, names in members.items()}
    pairs += [(borders[one].pop(), borders[other].pop()) for one, other in backbone]

    links = (Link(ends, _CAPACITY_BPS, _DELAY_US) for ends in cables(pairs))
    placed = ((name, area) for area, names in members.items() for name in names)
    nodes = tuple(Node(name, area, dpid) for dpid, (name, area) in enumerate(placed, 1))
    return Network("NSFNET", areas, nodes, tuple(links), (), ())
