"""Random networks: small, crowded, and full of the cases that people forget."""

from hypothesis import strategies as st

from support import network_from


@st.composite
def networks(
    draw,
    crowded=True,
    most_nodes=8,
    risks=(0, 2),
    areas=(1, 4),
    protected=False,
    layers=False,
    metrics=False,
    **recovery,
):
    """Parallel links, ties, links of no delay, islands, single-homed sites and risks turn up."""
    rng = draw(st.randoms(use_true_random=True))
    nodes = [f"n{number}" for number in range(draw(st.integers(2, most_nodes)))]
    areas = draw(st.integers(*areas))
    sites = {
        f"site{number}": {"attach": rng.sample(nodes, rng.randint(1, min(3, len(nodes))))}
        for number in range(draw(st.integers(0, 2)))
    }
    links = [
        {
            "ends": rng.sample(nodes, 2),
            "delay": f"{rng.randint(0, 5)} ms",
            "capacity": f"{rng.randint(2, 9) if crowded else 1000} Mbps",
        }
        for _ in range(rng.randint(len(nodes) - 1, 3 * len(nodes)))
    ]
    services = [
        {
            "name": f"s{number}",
            "ends": rng.sample([*nodes, *sites], 2),
            "bandwidth": f"{rng.randint(1, 5)} Mbps",
            "priority": rng.randint(-1, 1),
            "max_delay": rng.choice([None, None, f"{rng.randint(0, 10)} ms"]),
        }
        | rng.choice(
            [{}, {}, {"ports": [100 + number] * 2}, {"vlan": [100 + number, 200 + number]}]
        )
        for number in range(rng.randint(1, 14))
    ]
    named_risks = {
        f"risk{number}": {
            "nodes": (members := rng.sample(nodes, rng.choice([0, 0, 1, 2]))),
            "links": [rng.choice(links)["ends"] for _ in range(rng.randint(not members, 3))],
        }
        for number in range(draw(st.integers(*risks)))
    }
    if protected:
        for number, service in enumerate(services):
            service["protection"] = rng.choice(["haskin", "one-to-one", *["none"] * bool(number)])
        for link in links:
            link["cost"] = rng.choice([1, 1, 0.2, 3])
        recovery["reroute"] = {
            "objective": rng.choice(["capacity", "delay"]),
            "sharing": rng.choice(["shared", "shared", "dedicated"]),
            "u_paths": rng.choice(["variable", "fixed"]),
            "max_first_portion": rng.randint(1, 3),
            "paths": rng.randint(1, 3),
            "gap": 1,  # any plan will do
        }
    if layers:
        for number, service in enumerate(services):
            service["protection"] = rng.choice(
                ["layers", "layers", *["none", "haskin"] * bool(number)]
            )
        recovery["reroute"] = {"gap": 1}
        recovery["layers"] = {
            "construction": rng.choice(["hub", "attribute", "random"]),
            "selection": rng.choice(["static", "dynamic"]),
            "overlap": rng.random() < 0.5,
            "count": rng.randint(1, 8),
        }
    if metrics:
        recovery["metric"] = rng.choice(["delay", "path-count"])
    return network_from(
        risks=named_risks,
        recovery=recovery,
        nodes={name: {"area": f"a{rng.randrange(areas)}"} for name in nodes},
        links=links,
        sites=sites,
        services=services,
    )
