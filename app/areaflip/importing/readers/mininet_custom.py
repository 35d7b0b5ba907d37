"""What a Mininet ``--custom`` file built, as the lab reports it after running the file."""

import re
from collections.abc import Callable
from typing import Any

from areaflip.importing.notes import Notes
from areaflip.importing.records import Part, flattened

RunCustom = Callable[[str, str, str | None], dict[str, Any]]
"""Takes a file's text, its name and ``--topo``. Returns the switches, hosts and links built."""

_WIRING = ("isSwitch", "dpid", "cls", "protocols", "failMode", "stp", "listenPort", "inNamespace")


def is_mininet(text: str) -> bool:
    return re.search(r"(?m)^[ \t]*(from|import)[ \t]+mininet\b", text) is not None


def read_mininet(built: dict[str, Any], source: str, hosts: str, notes: Notes) -> Part:
    """Switches keep the dpids and ports that Mininet would give them. Hosts become sites."""
    part = Part(source, "Mininet topology", built["name"], directed=False)
    part.links.units = {"capacity": "1 Mbps", "delay": "1 us"}  # as tc reads bare numbers
    switches, dpids = built["switches"], _dpids(built["switches"])
    for name, options in switches.items():
        fields = flattened({k: v for k, v in options.items() if k not in _WIRING}, source)
        part.nodes.add(f"{source}: {name}", [name], fields | dpids.get(name, {}))
    sites: dict[str, dict[str, list[Any]]] = {}
    for ends, ports, options in built["links"]:
        if all(end in switches for end in ends):
            fields = flattened(options, source) | {"_ports": "{} {}".format(*ports)}
            part.links.add(f"{source}: {'-'.join(ends)}", ends, fields)
        elif hosts == "sites" and any(end in switches for end in ends):
            side = ends[0] in switches
            site = sites.setdefault(ends[side], {"attach": [], "ports": []})
            if ends[not side] not in site["attach"]:
                site["attach"].append(ends[not side])
                site["ports"].append([len(site["attach"]), ports[not side]])
    part.native = {"sites": sites}
    notes.assume("hosts_as_sites", len(sites), "host", "Made a site of each of {}", "--hosts")
    notes.assume(
        "hosts_dropped", len(built["hosts"]) - len(sites), "host", "Left out {}", "--hosts"
    )
    return part


def _dpids(switches: dict[str, dict[str, Any]]) -> dict[str, dict[str, str]]:
    """A stated dpid is hexadecimal. Without one it is the first number in the name, if unused."""
    stated, derived = {}, {}
    for name, options in switches.items():
        digits = str(options.get("dpid")).replace(":", "")
        if re.fullmatch("(0x)?[0-9a-fA-F]{1,16}", digits):
            stated[name] = int(digits, 16)
        elif found := re.search("[0-9]{1,15}", name):
            derived[name] = int(found[0])
    owners = {0: ""}
    for name, dpid in (stated | derived).items():
        owners.setdefault(dpid, name)
    return {name: {"dpid": str(dpid)} for dpid, name in owners.items() if dpid}
