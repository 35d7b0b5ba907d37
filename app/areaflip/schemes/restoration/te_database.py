"""The traffic-engineering (TE) database of the links, and a router's requests and answers."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from areaflip.model.arcs import Path
from areaflip.model.network import Network
from areaflip.routing.compiled import Ints

DOWN = 2**61
"""Subtracted from the room of a link that is down, so that nothing fits."""

PROCESSING_US = 100
"""How long a node takes to handle a signalling message, in the paper."""


class TeLink(NamedTuple):
    """One direction of a link that is up, in a traffic-engineering database."""

    source: str
    target: str
    ports: tuple[int, int]
    capacity_bps: int
    free_bps: int
    delay_us: int
    paths: int  # how many services cross it


class TeDatabase:
    """Arc ``2 * link`` leaves a link's first end. A route takes its bandwidth both ways."""

    def __init__(
        self,
        domain_of: Sequence[int],
        ends: Sequence[tuple[int, int]],
        capacity_bps: Sequence[int],
        delay_us: Sequence[int],
    ) -> None:
        self.domain_of = domain_of
        self.tail = [node for pair in ends for node in pair]
        self.head = [node for pair in ends for node in pair[::-1]]
        self.capacity_bps = np.array(capacity_bps, np.int64)
        self.delay_us = list(delay_us)
        self.room_bps = self.capacity_bps.copy()
        self.paths = np.zeros(len(ends), np.int64)

    @classmethod
    def of(cls, network: Network) -> "TeDatabase":
        """Its areas are the domains."""
        index, links = network.node_index, network.links
        return cls(
            [network.areas.index(node.area) for node in network.nodes],
            [(index[link.nodes[0]], index[link.nodes[1]]) for link in links],
            [link.capacity_bps for link in links],
            [link.delay_us for link in links],
        )

    def crosses(self, arc: int) -> bool:
        """Whether an arc leads from one domain to another."""
        return self.domain_of[self.tail[arc]] != self.domain_of[self.head[arc]]

    def fits(self, links: Sequence[int] | Ints, bandwidth_bps: int) -> bool:
        return bool((self.room_bps.take(links) >= bandwidth_bps).all())

    def book(self, links: Sequence[int] | Ints, bandwidth_bps: int) -> None:
        self.room_bps[links] -= bandwidth_bps
        self.paths[links] += 1

    def release(self, links: Sequence[int] | Ints, bandwidth_bps: int) -> None:
        self.room_bps[links] += bandwidth_bps
        self.paths[links] -= 1

    def delay_of(self, path: Path) -> int:
        delay_us = self.delay_us
        return sum([delay_us[arc >> 1] for arc in path])

    def signalling_us(self, path: Path) -> int:
        """The time for a set-up message to go along a path, and for its answer to come back."""
        return 2 * (self.delay_of(path) + PROCESSING_US * len(path))


class PathRequest(NamedTuple):
    """For a route between two different nodes."""

    source: int
    target: int
    bandwidth_bps: int
    max_delay_us: float = np.inf
    broken: Path = ()  # the route that it had, up to and with the first arc that failed
    preempts: bool = False  # the room counts what lower priorities hold, which nobody advertises


class Attempt(NamedTuple):
    path: Path  # empty if it failed
    signalling_us: int = 0
    crankbacks: tuple[int, int] = (0, 0)  # inside a domain, and between domains


class Router(Protocol):
    def find(self, request: PathRequest, room_bps: Ints, now: float) -> Attempt:
        """A loopless route that has room on every link, and meets the bound. It books nothing."""
