"""What to build for a network, as plain data: Mininet's names, the hosts and the cables."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

from areaflip.model.errors import InputError, did_you_mean
from areaflip.model.network import Access, Network, Port

TESTER = "tester"
"""The host on every service port that has no IP host. It sends raw, tagged frames."""

MAX_HOSTED = 250
_HOSTED_BY_DEFAULT = 8
_FIRST_HOST_PORT = 3001
_NAME_LENGTH = 9  # with "-65279", an interface's limit of 15

# Names that a switch cannot have, since its name is a command at the prompt and an interface too.
_RESERVED = re.compile(
    r"[^A-Za-z].*|h\d+|tester|lo|mgmt|EOF|dpctl|drain|dump|exit|fail|freeze|gterm|help|hosts|intfs"
    r"|iperf.*|links?|net|nodes|noecho|ping.*|ports|p[xy]|quit|release|repair|sh|source|status"
    r"|switch|time|wait|x|xterm|"
)


class Plug(NamedTuple):
    """One end of a cable: a Mininet node, and the number of its port."""

    node: str
    port: int

    @property
    def interface(self) -> str:
        return f"{self.node}-{self.port}"


class IpHost(NamedTuple):
    name: str
    service: str
    switch: str
    ipv4: str
    ipv6: str


@dataclass(frozen=True)
class Layout:
    """``network`` is the one given, with the services that have IP hosts on untagged ports."""

    network: Network
    names: dict[str, str]  # Mininet's name for each switch
    hosts: tuple[IpHost, ...]
    host_plugs: dict[Port, Plug]  # what is plugged into each service port

    def plug(self, port: Port) -> Plug:
        return Plug(self.names[port.switch], port.number)

    @property
    def cables(self) -> list[tuple[Plug, Plug]]:
        return [
            *((self.plug(one), self.plug(other)) for one, other in self.network.cables),
            *((self.plug(port), host) for port, host in self.host_plugs.items()),
        ]


def lay_out(network: Network, hosted: Sequence[str] = ()) -> Layout:
    """The lab for a network, with an IP host at each end of the ``hosted`` services."""
    indices = [service_index(network, name) for name in dict.fromkeys(hosted)]
    if len(indices) > MAX_HOSTED:
        raise InputError(f"the lab gives hosts to at most {MAX_HOSTED} services")
    network = _untag(network, indices)
    hosts: list[IpHost] = []
    plugs: dict[Port, Plug] = {}
    for subnet, index in enumerate(indices, 1):
        service = network.services[index]
        for side, (port, _) in enumerate(service.access, 1):
            addresses = f"10.0.{subnet}.{side}", f"fd00:{subnet}::{side}"
            hosts.append(IpHost(f"h{len(hosts) + 1}", service.name, port.switch, *addresses))
            plugs[port] = Plug(hosts[-1].name, 0)
    ports = dict.fromkeys(port for service in network.services for port, _ in service.access)
    others = [port for port in ports if port not in plugs]
    plugs |= {port: Plug(TESTER, number) for number, port in enumerate(others)}
    return Layout(network, mininet_names(list(network.dpids)), tuple(hosts), plugs)


def first_services(network: Network) -> list[str]:
    """The services that get hosts by default."""
    return [service.name for service in network.services[:_HOSTED_BY_DEFAULT]]


def service_index(network: Network, name: str) -> int:
    if name not in (known := network.service_index):
        raise InputError(f'{network.name} has no service "{name}".{did_you_mean(name, known)}')
    return known[name]


def wiring_report(network: Network) -> dict[str, Any]:
    """The JSON of ``areaflip wiring``: every dpid, port and VLAN."""
    areas, short = {n.name: n.area for n in network.nodes}, mininet_names(list(network.dpids))
    return {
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


def mininet_names(switches: list[str]) -> dict[str, str]:
    """A short, plain and distinct name for each switch.

    >>> list(mininet_names(["osaka", "101", "São Paulo", "link", "osaka!"]).values())
    ['osaka', 's101', 'SaoPaulo', 'slink', 'osaka_2']
    """
    names: dict[str, str] = {}
    taken: set[str] = set()
    for switch in switches:
        plain = re.sub(r"\W", "", unicodedata.normalize("NFKD", switch), flags=re.ASCII)
        plain = plain[:_NAME_LENGTH]
        stem = f"s{plain}" if _RESERVED.fullmatch(plain) else plain
        endings = (f"_{number}" if number > 1 else "" for number in count(1))
        candidates = (stem[: _NAME_LENGTH - len(ending)] + ending for ending in endings)
        names[switch] = next(n for n in candidates if n not in taken and not _RESERVED.fullmatch(n))
        taken.add(names[switch])
    return names


def _untag(network: Network, indices: list[int]) -> Network:
    """Give services ports of their own, since not every kernel lets a host tag its frames."""
    users = Counter(port for service in network.services for port, _ in service.access)
    users.update(port for cable in network.cables for port in cable)

    def own(access: Access) -> Access:
        if access.vlan is None and users[access.port] == 1:
            return access
        ports = (Port(access.port.switch, number) for number in count(_FIRST_HOST_PORT))
        users[port := next(port for port in ports if port not in users)] = 1
        return Access(port, None)

    moves = ((access, own(access)) for n in indices for access in network.services[n].access)
    return network.with_hosts(tuple((access, host) for access, host in moves if access != host))
