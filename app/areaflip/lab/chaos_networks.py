"""The networks of a chaos drill: a random one to run on, and the variants that it reloads."""

import json
import random
from collections import Counter
from dataclasses import replace
from typing import Any

from areaflip.formats.network_file import parse_network
from areaflip.model.network import Network
from areaflip.schemes.registry import configured

VARIANTS = 4
RECABLED, TIGHT, RENUMBERED = range(VARIANTS, VARIANTS + 3)
"""The places of the further networks that `to_reload` gives."""

_PROTECTIONS = "none", "none", "none", "haskin", "one-to-one", "layers"


def generate(seed: int) -> Network:
    """A ring of six to nine nodes with chords and a site. Most links fit two or three services."""
    rng = random.Random(seed)
    nodes = [f"n{number}" for number in range(rng.randint(6, 9))]
    areas, ring = rng.randint(3, 5), zip(nodes, [*nodes[1:], nodes[0]], strict=True)
    chords = [rng.sample(nodes, 2) for _ in range(rng.randint(3, 5))]
    links = [
        {
            "name": f"l{number}",
            "ends": list(ends),
            "capacity": f"{rng.choice((100, 100, 150, 200, 1000))} Mbps",
            "delay": f"{rng.choice((0, 1, 2, 5))} ms",
        }
        for number, ends in enumerate([*ring, *chords])
    ]
    services = [
        {
            "name": f"v{number}",
            "ends": rng.sample([*nodes, "site"], 2),
            "bandwidth": f"{rng.choice((10, 20, 40, 50))} Mbps",
            "priority": rng.choice((0, 0, 1, 2)),
            "protection": rng.choice(_PROTECTIONS),
        }
        | ({"max_delay": f"{rng.randint(5, 15)} ms"} if number % 3 == 2 else {})
        for number in range(rng.randint(6, 9))
    ]
    recovery: dict[str, Any] = {
        "max_failed_areas": rng.randint(1, 2),
        "restoration": {"scheme": "none" if rng.random() < 0.15 else "central"},
    }
    if any(service["protection"] == "layers" for service in services):
        recovery["layers"] = {"selection": rng.choice(("static", "dynamic"))}
    duct = {"duct": {"links": [link["name"] for link in rng.sample(links[: len(nodes)], 2)]}}
    document = {
        "name": f"random-{seed}",
        "nodes": {name: {"area": f"a{n * areas // len(nodes)}"} for n, name in enumerate(nodes)},
        "links": links,
        "sites": {"site": {"attach": rng.sample(nodes, 2)}},
        "risks": duct if rng.random() < 0.5 else {},
        "services": services,
        "recovery": recovery,
    }
    return parse_network(json.dumps(document), f"the network of seed {seed}")


def variants(network: Network, seed: int) -> list[Network]:
    """The network, then variants with the same cables and other services, protection and delays."""
    rng, made = random.Random(seed), [network]
    for _ in range(VARIANTS - 1):
        links = [
            replace(link, delay_us=link.delay_us * rng.choice((1, 1, 3))) for link in network.links
        ]
        services = [
            replace(
                service,
                bandwidth_bps=service.bandwidth_bps * rng.choice((1, 1, 2)),
                protection=rng.choice([service] * 3 + [rng.choice(network.services)]).protection,
            )
            for number, service in enumerate(network.services)
            if not number or rng.random() > 0.15
        ]
        made.append(replace(network, links=tuple(links), services=tuple(services)))
    return made


def to_reload(network: Network, seed: int) -> list[Network]:
    """The `variants`, one with fewer links, one with little room, and one that must be refused."""
    fewer = _without(network, spare_links(network, seed))
    return [*variants(network, seed), fewer, _tight(network), _renumbered(network)]


def spare_links(network: Network, seed: int) -> list[int]:
    """Up to two links that a plan can leave out, and still name its other links and risks alike."""
    pairs = Counter(frozenset(link.nodes) for link in network.links)
    degrees = Counter(node for link in network.links for node in link.nodes)
    at_risk, chosen = {link for risk in network.risks for link in risk.links}, list[int]()
    for number in random.Random(seed).sample(range(len(network.links)), len(network.links)):
        nodes = network.links[number].nodes
        is_alone = pairs[frozenset(nodes)] == 1 and number not in at_risk
        if len(chosen) < 2 and is_alone and min(degrees[node] for node in nodes) > 1:
            degrees.subtract(nodes)
            chosen.append(number)
    return chosen


def _without(network: Network, links: list[int]) -> Network:
    kept = [number for number in range(len(network.links)) if number not in links]
    risks = (replace(risk, links=tuple(map(kept.index, risk.links))) for risk in network.risks)
    return replace(network, links=tuple(network.links[n] for n in kept), risks=tuple(risks))


def _tight(network: Network) -> Network:
    """No link has room for two of the largest service, and any layers are selected statically."""
    most_bps = max(service.bandwidth_bps for service in network.services) * 19 // 10
    links = (replace(k, capacity_bps=min(k.capacity_bps, most_bps)) for k in network.links)
    if "layers" in network.protected.values():
        network = configured(network, {"layers": {"selection": "static"}})
    return replace(network, links=tuple(links))


def _renumbered(network: Network) -> Network:
    """The first service, which every variant has, moves to ports that nothing uses."""
    first, *others = network.services
    ports = [
        *network.far_end,
        *(port for service in network.services for port, _ in service.access),
    ]
    free = 1 + max(port.number for port in ports)
    one, other = (end._replace(port=end.port._replace(number=free)) for end in first.access)
    return replace(network, services=(replace(first, access=(one, other)), *others))
