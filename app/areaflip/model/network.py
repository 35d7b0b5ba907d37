"""A network: its areas, switches, links and services, with every port and VLAN settled."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from areaflip.model.arcs import Arcs
from areaflip.model.arcs import Port as Port
from areaflip.model.domains import FailureDomains
from areaflip.model.elements import Elements
from areaflip.model.geography import Circle, Point

MAX_AREAS = 48
MAX_RISKS = 10_000  # an SRLG's number shares 63 bits with the areas
MAX_VLAN = 4094
DEFAULT_BURST_US = 300_000  # above TCP's least retransmission time-out, which is 0.2 s in Linux

Metric = Literal["delay", "path-count"]
Cable = tuple[Port, Port]


@dataclass(frozen=True, slots=True)
class Node:
    """A transport switch, which forwards on MPLS labels."""

    name: str
    area: str
    dpid: int
    lat: float | None = None
    lon: float | None = None
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def point(self) -> Point | None:
        return None if self.lat is None or self.lon is None else Point(self.lat, self.lon)


@dataclass(frozen=True, slots=True)
class Link:
    """A full-duplex link between two nodes. The capacity is for each direction."""

    ends: tuple[Port, Port]
    capacity_bps: int
    delay_us: int
    name: str | None = None
    cost: float = 1.0  # of reserving one unit of bandwidth on it, to the fast-reroute planner

    @property
    def nodes(self) -> tuple[str, str]:
        return self.ends[0].switch, self.ends[1].switch


class Uplink(NamedTuple):
    """The cable from a site to one node. It has no delay and no capacity limit."""

    site: Port
    node: Port


@dataclass(frozen=True, slots=True)
class Site:
    """An access switch without MPLS, attached to one or more nodes."""

    name: str
    dpid: int
    uplinks: tuple[Uplink, ...]


class Access(NamedTuple):
    """Where a service's frames enter and leave. Without a VLAN they are the untagged ones."""

    port: Port
    vlan: int | None


@dataclass(frozen=True, slots=True)
class Service:
    """A bidirectional pseudowire between two nodes or sites."""

    name: str
    access: tuple[Access, Access]
    bandwidth_bps: int
    max_delay_us: int | None = None
    priority: int = 0
    protection: str = "none"

    @property
    def ends(self) -> tuple[str, str]:
        return self.access[0].port.switch, self.access[1].port.switch


@dataclass(frozen=True, slots=True)
class Srlg:
    """Nodes and links that fail together, including all that lie in its ``circle``."""

    name: str
    nodes: tuple[str, ...]
    links: tuple[int, ...]  # indices into the network's links
    circle: Circle | None = None


@dataclass(frozen=True)
class Freed:
    """The numbers that earlier plans used, oldest first. They are not assigned to anything else."""

    dpids: tuple[tuple[str, int], ...] = ()
    cables: tuple[Cable, ...] = ()
    accesses: tuple[tuple[Access, str], ...] = ()  # each with the name of its service


Hosts = tuple[tuple[Access, Access], ...]


@dataclass(frozen=True)
class LabChanges:
    """How a lab's network differs from its file."""

    scale: int = 1  # by which every rate is divided
    hosts: Hosts = ()  # the file's port and VLAN, and the host's port that takes their place


@dataclass(frozen=True)
class Network:
    """Everything that a network file says, and what a plan keeps of those before it."""

    name: str
    areas: tuple[str, ...]
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    sites: tuple[Site, ...]
    services: tuple[Service, ...]
    max_failed_areas: int | None = None
    risks: tuple[Srlg, ...] = ()
    max_areas_with_risk: int = 1
    adjacent_only: bool = False
    probabilities: tuple[float, ...] | None = None  # of each area, then each SRLG, being down
    coverage: float | None = None
    metric: Metric = "delay"
    settings: Mapping[str, Any] = field(default_factory=dict)  # by scheme, unless all are defaults
    burst_us: int = DEFAULT_BURST_US  # a meter lets through so long's worth of its rate at once
    freed: Freed = field(default=Freed(), compare=False)
    edited: tuple[str, ...] = field(default=(), compare=False)  # services not as in the file
    lab: LabChanges | None = field(default=None, compare=False)

    def service(self, name: str) -> Service | None:
        return self.services[self.service_index[name]] if name in self.service_index else None

    def scaled(self, scale: int) -> "Network":
        """Capacities are rounded up and bandwidths down, so that what fitted still does."""
        links = (replace(k, capacity_bps=-(-k.capacity_bps // scale)) for k in self.links)
        services = (replace(s, bandwidth_bps=s.bandwidth_bps // scale or 1) for s in self.services)
        lab = self.lab or LabChanges()
        lab = replace(lab, scale=lab.scale * scale)
        return replace(self, links=tuple(links), services=tuple(services), lab=lab)

    def with_hosts(self, hosts: Hosts) -> "Network":
        """The network with some services moved to the ports of a lab's hosts."""
        if not hosts:
            return self
        lab = self.lab or LabChanges()
        return replace(self._replugged(dict(hosts)), lab=replace(lab, hosts=lab.hosts + hosts))

    def outside_lab(self) -> "Network":
        """The network as its file has it, apart from what scaling has rounded."""
        if not (lab := self.lab):
            return self
        given = self._replugged({host: access for access, host in lab.hosts})
        links = (replace(k, capacity_bps=k.capacity_bps * lab.scale) for k in given.links)
        services = (replace(s, bandwidth_bps=s.bandwidth_bps * lab.scale) for s in given.services)
        return replace(given, links=tuple(links), services=tuple(services), lab=None)

    def _replugged(self, instead: Mapping[Access, Access]) -> "Network":
        def moved(service: Service) -> Service:
            one, other = (instead.get(access, access) for access in service.access)
            is_sound = (one.vlan is None) == (other.vlan is None)  # both ends are tagged, or none
            return replace(service, access=(one, other)) if is_sound else service

        freed = tuple((instead.get(access, access), name) for access, name in self.freed.accesses)
        services = tuple(map(moved, self.services))
        return replace(self, services=services, freed=replace(self.freed, accesses=freed))

    @cached_property
    def arcs(self) -> Arcs:
        delays_us = [link.delay_us for link in self.links]
        return Arcs(list(self.dpids), len(self.nodes), self.port_domains, delays_us)

    @cached_property
    def elements(self) -> Elements:
        links = [(link.name, link.nodes) for link in self.links]
        return Elements(links, list(self.node_index), self.domains)

    @cached_property
    def protected(self) -> dict[int, str]:
        """The ``protection`` of each service that asks for any."""
        return {n: s.protection for n, s in enumerate(self.services) if s.protection != "none"}

    @cached_property
    def service_index(self) -> dict[str, int]:
        return {service.name: index for index, service in enumerate(self.services)}

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.name: index for index, node in enumerate(self.nodes)}

    @cached_property
    def dpids(self) -> dict[str, int]:
        """The datapath ID of every switch: nodes first, then sites."""
        return {node.name: node.dpid for node in self.nodes} | {
            site.name: site.dpid for site in self.sites
        }

    @cached_property
    def area_bits(self) -> dict[str, int]:
        """For every switch, its area's bit in a recovery ID. Sites are in no area and have 0."""
        bits = {area: 1 << index for index, area in enumerate(self.areas)}
        return {node.name: bits[node.area] for node in self.nodes} | {
            site.name: 0 for site in self.sites
        }

    @cached_property
    def attachments(self) -> dict[str, tuple[str, ...]]:
        """For every switch, the nodes at which a route from it may start."""
        return {node.name: (node.name,) for node in self.nodes} | {
            site.name: tuple(uplink.node.switch for uplink in site.uplinks) for site in self.sites
        }

    @cached_property
    def cables(self) -> tuple[Cable, ...]:
        """The ends of every link, in order, then of every uplink."""
        uplinks = ((uplink.site, uplink.node) for site in self.sites for uplink in site.uplinks)
        return (*(link.ends for link in self.links), *uplinks)

    @cached_property
    def far_end(self) -> dict[Port, Port]:
        """For each port on a link or uplink, the port at the other end of its cable."""
        return dict(self.cables) | {far: near for near, far in self.cables}

    @cached_property
    def port_domains(self) -> dict[Port, int]:
        """For each port on a link or uplink, the failure domains that take its cable down."""
        of_uplink = (self.domains.of_switch[u.node.switch] for s in self.sites for u in s.uplinks)
        of_cable = zip(self.cables, (*self.domains.of_link, *of_uplink), strict=True)
        return {port: pattern for cable, pattern in of_cable for port in cable}

    @cached_property
    def domains(self) -> FailureDomains:
        of_switch, of_link = dict(self.area_bits), [0] * len(self.links)
        for place, risk in enumerate(self.risks, len(self.areas)):
            for node in risk.nodes:
                of_switch[node] |= 1 << place
            for link in risk.links:
                of_link[link] |= 1 << place
        for index, (one, other) in enumerate(link.nodes for link in self.links):
            of_link[index] |= of_switch[one] | of_switch[other]
        risks = tuple(risk.name for risk in self.risks)
        return FailureDomains(self.name, self.areas, risks, of_switch, of_link)
