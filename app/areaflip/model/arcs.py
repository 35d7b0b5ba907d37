"""A network as numbers, for all that deals with single links and nodes.

Switches are numbered as in ``Network.dpids``, and cables as in ``Network.cables``. An *arc* is one
direction of a cable: arc ``2 * cable`` leaves the cable's first end, and ``arc ^ 1`` is the
opposite arc. An *element* is one link or one node. Elements are numbered links first, then nodes.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

Path = tuple[int, ...]
"""Arcs, each of which starts where the one before it ends."""


class Port(NamedTuple):
    """One port of one switch. A switch is a node, or the access switch of a site."""

    switch: str
    number: int


def backwards(path: Sequence[int]) -> Path:
    """
    >>> backwards((0, 5))
    (4, 1)
    """
    return tuple([arc ^ 1 for arc in reversed(path)])


class Arcs:
    """A site's uplinks are arcs too. They have no delay, and are not elements."""

    def __init__(
        self, switches: list[str], nodes: int, ports: Mapping[Port, int], delays_us: list[int]
    ) -> None:
        """``ports`` has each arc's source port and failure domains. ``delays_us`` is by link."""
        self.switches, self.nodes, self.links = switches, nodes, len(delays_us)
        self.number = {name: number for number, name in enumerate(switches)}
        self.port, self.domains = list(ports), list(ports.values())
        self.leaving = {port: arc for arc, port in enumerate(self.port)}
        self.tail = [self.number[port.switch] for port in self.port]
        self.head = [self.tail[arc ^ 1] for arc in range(len(self.port))]
        self.delay_us = [delay_us for delay_us in delays_us for _ in range(2)]
        self.delay_us += [0] * (len(self.port) - 2 * self.links)
        self._uplink = {
            (self.tail[arc], self.head[arc]): arc for arc in range(2 * self.links, len(self.port))
        }

    @property
    def elements(self) -> int:
        return self.links + self.nodes

    def is_link(self, arc: int) -> bool:
        return arc < 2 * self.links

    def links_of(self, path: Iterable[int]) -> list[int]:
        return [arc >> 1 for arc in path if arc < 2 * self.links]

    def elements_ahead(self, arc: int) -> list[int]:
        """The arc's link and the node that it leads to. Its switch sees either failure alike."""
        elements = [arc >> 1] if arc < 2 * self.links else []
        return [*elements, self.links + self.head[arc]] if self.head[arc] < self.nodes else elements

    def at(self, ports: Iterable[Port]) -> set[int]:
        """Both arcs of the cable at each of these ports."""
        return {self.leaving[port] ^ side for port in ports for side in (0, 1)}

    def cut_by(self, elements: Iterable[int]) -> set[int]:
        """The arcs that go down with some elements."""
        if not (failed := set(elements)):
            return set()
        ahead = [a for a in range(len(self.port)) if not failed.isdisjoint(self.elements_ahead(a))]
        return {*ahead, *backwards(ahead)}

    def service_path(self, ends: tuple[str, str], first_node: str, links: Iterable[int]) -> Path:
        """A route from one end of a service to the other, with the uplinks of any sites."""
        (start, goal), here = (self.number[end] for end in ends), self.number[first_node]
        path = [] if here == start else [self._uplink[start, here]]
        for link in links:
            path.append(2 * link + (self.tail[2 * link] != here))
            here = self.head[path[-1]]
        return tuple(path if here == goal else [*path, self._uplink[here, goal]])

    def places(self, path: Path) -> dict[int, int]:
        """For each switch on a path, its position: the first is 0."""
        return {self.tail[path[0]]: 0} | {self.head[arc]: n for n, arc in enumerate(path, 1)}

    def names(self, path: Path) -> list[str]:
        return [self.switches[n] for n in (self.tail[path[0]], *map(self.head.__getitem__, path))]

    def nodes_of(self, path: Path) -> list[str]:
        """The names of the nodes on a path, without any site at its ends."""
        return [name for name in self.names(path) if self.number[name] < self.nodes]

    def as_json(self, path: Path) -> dict[str, object]:
        return {"path": self.nodes_of(path), "delay_ms": self.delay_of(path) / 1000}

    def delay_of(self, path: Iterable[int]) -> int:
        return sum(map(self.delay_us.__getitem__, path))
