"""A network: its areas, switches, links and services, with every port and VLAN settled."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from areaflip.model.errors import InputError, did_you_mean

MAX_AREAS = 48
MAX_VLAN = 4094


def split_names(words: Iterable[str], known: Container[str]) -> list[str]:
    """Names from words such as "1,3". A word that is a known name keeps its commas.

    >>> split_names(["1, 3,", "Paris, Texas"], {"Paris, Texas"})
    ['1', '3', 'Paris, Texas']
    """
    parts = ([word] if word in known else map(str.strip, word.split(",")) for word in words)
    return [name for names in parts for name in names if name]


class Port(NamedTuple):
    """One port of one switch. A switch is a node, or the access switch of a site."""

    switch: str
    number: int


@dataclass(frozen=True, slots=True)
class Node:
    """A transport switch, which forwards on MPLS labels."""

    name: str
    area: str
    dpid: int
    lat: float | None = None
    lon: float | None = None
    tags: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Link:
    """A full-duplex link between two nodes. The capacity is for each direction."""

    ends: tuple[Port, Port]
    capacity_bps: int
    delay_us: int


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


@dataclass(frozen=True)
class Network:
    """Everything that a network file says. Bit i of a recovery ID stands for ``areas[i]``."""

    name: str
    areas: tuple[str, ...]
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    sites: tuple[Site, ...]
    services: tuple[Service, ...]
    max_failed_areas: int | None = None
    layers: Mapping[str, Any] | None = None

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
    def members(self) -> dict[int, list[str]]:
        """The names of each area's nodes, by the area's bit."""
        return {
            1 << index: [node.name for node in self.nodes if node.area == area]
            for index, area in enumerate(self.areas)
        }

    def recovery_id(self, failed: Iterable[str]) -> int:
        """The ID of the pattern in which just these areas have failed."""
        recovery_id = 0
        for area in failed:
            if area not in self.areas:
                advice = did_you_mean(area, self.areas) or f" It has {', '.join(self.areas)}."
                raise InputError(f'{self.name} has no area "{area}".{advice}')
            recovery_id |= 1 << self.areas.index(area)
        return recovery_id

    def named_areas(self, words: Iterable[str]) -> list[str]:
        """The areas that a user's words name, in the network's order."""
        return self.failed_areas(self.recovery_id(split_names(words, self.areas)))

    def failed_areas(self, recovery_id: int) -> list[str]:
        """The areas whose bits are set in an ID."""
        return [area for index, area in enumerate(self.areas) if recovery_id >> index & 1]
