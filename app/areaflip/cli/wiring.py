"""The ``wiring`` command."""

from typing import Any

from areaflip.cli import options as o
from areaflip.cli.console import print_json, print_table


def wiring(source: o.NetworkSource, as_json: o.Json = False) -> None:
    """List every dpid, port and VLAN, to cable switches by."""
    from areaflip.cli.sources import load_network
    from areaflip.lab.layout import mininet_names

    network = load_network(source)
    areas, short = {n.name: n.area for n in network.nodes}, mininet_names(list(network.dpids))
    listing: dict[str, Any] = {
        "switches": [
            {"name": name, "dpid": dpid, "area": areas.get(name), "mininet_name": short[name]}
            for name, dpid in network.dpids.items()
        ],
        "cables": [[end._asdict() for end in cable] for cable in network.cables],
        "services": [
            {"name": s.name, "ends": [port._asdict() | {"vlan": vlan} for port, vlan in s.access]}
            for s in network.services
        ],
    }
    if as_json:
        print_json(listing)
        return
    switches = (
        (s["name"], f"{s['dpid']:016x}", s["area"] or "(a site)") for s in listing["switches"]
    )
    print_table([("Switch", "dpid", "Area"), *switches])
    print()
    print_table([("Cable from", "to"), *(tuple(map(_end, ends)) for ends in listing["cables"])])
    print()
    services = ((s["name"], *map(_end, s["ends"])) for s in listing["services"])
    print_table([("Service", "First end", "Second end"), *services])


def _end(end: dict[str, Any]) -> str:
    return f"{end['switch']} port {end['number']}" + f" VLAN {end.get('vlan')}" * bool(
        end.get("vlan")
    )
