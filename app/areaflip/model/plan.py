"""A plan: what every service does in every configuration."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from areaflip.model.errors import InputError
from areaflip.model.network import Network


class Reason(IntEnum):
    """Why a service has no route. The values are stored in plan files."""

    ENDPOINT_DOWN = -1
    DISCONNECTED = -2
    DELAY = -3
    CAPACITY = -4

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, slots=True)
class Route:
    """A path over transport nodes, from a service's first end to its second.

    ``links`` holds indices into the network's links, which tell parallel links apart.
    ``areas`` holds the bits of the areas it touches, so ``areas & recovery_id`` says it is cut.
    """

    nodes: tuple[str, ...]
    links: tuple[int, ...]
    delay_us: int
    areas: int

    @classmethod
    def along(cls, network: Network, start: str, links: tuple[int, ...]) -> "Route":
        """The route that follows links from a node. Raises ValueError if they do not join up."""
        nodes, delay_us, areas = [start], 0, network.area_bits[start]
        for index in links:
            link = network.links[index]
            (one, _), (other, _) = link.ends
            if nodes[-1] not in (one, other):
                raise ValueError(f'link {index} does not touch "{nodes[-1]}"')
            nodes.append(other if nodes[-1] == one else one)
            delay_us += link.delay_us
            areas |= network.area_bits[nodes[-1]]
        return cls(tuple(nodes), links, delay_us, areas)


@dataclass(frozen=True, eq=False)
class Plan:
    """The configurations of a network, one row each. Row 0 is the healthy network.

    ``choices[row, service]`` is an index into ``routes``, or a negative `Reason`.

    ``held[row, service]`` marks an unserved service that is left pointing along its working
    route because the spare capacity allows it. If the areas are really gone its packets are lost
    on the way. If they are only drained or cut off, the service goes on working.
    """

    network: Network
    recovery_ids: tuple[int, ...]
    routes: tuple[Route, ...]
    choices: NDArray[np.int32]
    held: NDArray[np.bool_]

    @cached_property
    def rows(self) -> dict[int, int]:
        return {recovery_id: row for row, recovery_id in enumerate(self.recovery_ids)}

    @cached_property
    def bandwidths_bps(self) -> NDArray[np.float64]:
        """Each service's bandwidth, for totals and shares."""
        return np.array([service.bandwidth_bps for service in self.network.services], np.float64)

    def row(self, recovery_id: int) -> int:
        """The row of a planned ID. Raises InputError for any other."""
        if recovery_id in self.rows:
            return self.rows[recovery_id]
        areas = len(self.network.areas)
        if not 0 <= recovery_id < 1 << areas:
            raise InputError(f"recovery ID {recovery_id} is not between 0 and {(1 << areas) - 1}")
        raise InputError(
            f"recovery ID {recovery_id} has {recovery_id.bit_count()} failed areas and was not "
            f"planned: recovery.max_failed_areas is {self.network.max_failed_areas}"
        )

    def outcome(self, row: int, service: int) -> Route | Reason:
        """The route that a service is guaranteed in a configuration, or why it has none."""
        choice = int(self.choices[row, service])
        return self.routes[choice] if choice >= 0 else Reason(choice)

    def steered(self, row: int | slice) -> NDArray[np.int32]:
        """Like ``choices[row]``, but the route that packets are sent along, or -1 to drop them."""
        routes = np.where(self.held[row], self.choices[0], self.choices[row])
        return np.asarray(np.maximum(routes, -1), np.int32)

    def intact(self, destroyed: int) -> NDArray[np.bool_]:
        """Which routes avoid the areas of an ID. Index -1, for no route, is False."""
        return np.array([*(not route.areas & destroyed for route in self.routes), False])

    def survivors(self, row: int, destroyed: int) -> NDArray[np.bool_]:
        """Which services a configuration delivers when the areas of an ID are really gone."""
        return self.intact(destroyed)[self.steered(row)]
