"""A network: its areas, switches, links and services, with every port and VLAN settled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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

Metric = Literal["delay", "path-count"]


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
class Network:
    """Everything that a network file says."""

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
    def cables(self) -> tuple[tuple[Port, Port], ...]:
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
