"""A plan: what every service does in every configuration."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Path, backwards
from areaflip.model.errors import InputError
from areaflip.model.exposure import Exposure
from areaflip.model.lsp import Detours, LspDirection, ProtectedLsp
from areaflip.model.network import Network
from areaflip.model.route_index import RouteIndex
from areaflip.model.section import Section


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

    ``links`` holds indices into the network's links, which tell parallel links apart. ``domains``
    is the pattern of all failure domains on it: the route is cut if ``domains & pattern`` is not 0.
    """

    nodes: tuple[str, ...]
    links: tuple[int, ...]
    delay_us: int
    domains: int

    @classmethod
    def along(cls, network: Network, start: str, links: tuple[int, ...]) -> "Route":
        """The route that follows links from a node. Raises ValueError if they do not join up."""
        nodes, delay_us, domains = [start], 0, network.domains.of_switch[start]
        for index in links:
            link = network.links[index]
            (one, _), (other, _) = link.ends
            if nodes[-1] not in (one, other):
                raise ValueError(f'link {index} does not touch "{nodes[-1]}"')
            nodes.append(other if nodes[-1] == one else one)
            delay_us += link.delay_us
            domains |= network.domains.of_link[index]
        return cls(tuple(nodes), links, delay_us, domains)


@dataclass(frozen=True, eq=False)
class Plan:
    """The configurations of a network: one row for each pattern. Row 0 is the healthy network.

    ``choices[row, service]`` is an index into ``routes``, or a negative `Reason`.

    ``held[row, service]`` marks a service that has no route in the row, but whose packets are still
    sent along its working route, because there is capacity to spare. If the areas have really
    failed, the packets are lost. If they are only drained or cut off, the service goes on working.

    ``sections`` holds what each scheme has added, under the scheme's name.
    """

    network: Network
    recovery_ids: tuple[int, ...]
    routes: tuple[Route, ...]
    choices: NDArray[np.int32]
    held: NDArray[np.bool_]
    sections: Mapping[str, Section] = field(default_factory=dict)

    def with_section(self, name: str, section: Section) -> "Plan":
        return replace(self, sections={**self.sections, name: section})

    @cached_property
    def table_ids(self) -> tuple[int, ...]:
        """The recovery ID of each row of the switches' tables.

        The rows of the patterns come first. Rows that schemes add follow, and get their IDs as if
        each were one more SRLG.
        """
        network, count = self.network, sum(each.extra_rows for each in self.sections.values())
        numbers = range(len(network.risks) + 1, len(network.risks) + 1 + count)
        return (*self.recovery_ids, *(number << len(network.areas) for number in numbers))

    def extra_rows(self, name: str) -> range:
        """The table rows that a scheme has added."""
        first = len(self.recovery_ids)
        for owner, section in self.sections.items():
            if owner == name:
                return range(first, first + section.extra_rows)
            first += section.extra_rows
        return range(0)

    def pattern_row(self, table_row: int) -> int:
        """The pattern row that a table row takes its routes from: 0 for one added by a scheme."""
        return table_row if table_row < len(self.recovery_ids) else 0

    @cached_property
    def detours(self) -> list[Detours]:
        return [section for section in self.sections.values() if isinstance(section, Detours)]

    @cached_property
    def route_index(self) -> RouteIndex:
        return RouteIndex([route.links for route in self.routes], len(self.network.links))

    @cached_property
    def patterns(self) -> tuple[int, ...]:
        return tuple(map(self.network.domains.pattern_of, self.recovery_ids))

    @cached_property
    def rows(self) -> dict[int, int]:
        """The row of each planned pattern."""
        return {pattern: row for row, pattern in enumerate(self.patterns)}

    @cached_property
    def bandwidths_bps(self) -> NDArray[np.float64]:
        """Each service's bandwidth, for totals and shares."""
        return np.array([service.bandwidth_bps for service in self.network.services], np.float64)

    def names(self, services: NDArray[np.bool_]) -> list[str]:
        """The names of the services whose flags are set."""
        return [self.network.services[n].name for n in np.flatnonzero(services).tolist()]

    def row(self, recovery_id: int) -> int:
        """The row of a planned ID. Raises InputError for any other."""
        return self.row_of(self.network.domains.pattern_of(recovery_id))

    def row_of(self, pattern: int) -> int:
        """The row of a planned pattern. Raises InputError for any other."""
        if pattern in self.rows:
            return self.rows[pattern]
        network = self.network
        areas, risks = network.domains.area_names(pattern), network.domains.risk_names(pattern)
        if len(risks) > 1:
            why = "a planned pattern has at most one risk"
        elif network.max_failed_areas is not None and len(areas) > network.max_failed_areas:
            why = f"recovery.max_failed_areas is {network.max_failed_areas}"
        elif risks and len(areas) > network.max_areas_with_risk:
            why = f"recovery.max_areas_with_risk is {network.max_areas_with_risk}"
        else:
            settings = {"adjacent_only": network.adjacent_only, "coverage": network.coverage}
            why = " or ".join(f"recovery.{k}" for k in settings if settings[k]) + " leaves it out"
        raise InputError(f"the loss of {', '.join(areas + risks)} was not planned: {why}")

    def rows_within(self, pattern: int) -> NDArray[np.intp]:
        """The rows whose patterns are subsets of this one."""
        return np.flatnonzero(self._row_exposure.spared(~pattern))

    def outcome(self, row: int, service: int) -> Route | Reason:
        """The route that a service is guaranteed in a configuration, or why it has none."""
        choice = int(self.choices[row, service])
        return self.routes[choice] if choice >= 0 else Reason(choice)

    def path(self, row: int, service: int) -> Path:
        """The route that `steered` gives, as arcs from end to end. It is empty if there is none."""
        route = self.outcome(0 if self.held[row, service] else row, service)
        return self.path_along(route, service) if isinstance(route, Route) else ()

    def path_along(self, route: Route, service: int) -> Path:
        ends = self.network.services[service].ends
        return self.network.arcs.service_path(ends, route.nodes[0], route.links)

    def protected_lsp(self, row: int, service: int) -> ProtectedLsp | None:
        """Both directions of a service's `path`, with any detours that they have."""
        for detours in self.detours:
            if pair := detours.protected_lsp(row, service):
                return pair
        path = self.path(row, service)
        return (LspDirection.bare(path), LspDirection.bare(backwards(path))) if path else None

    def steered(self, row: int | slice) -> NDArray[np.int32]:
        """Like ``choices[row]``, but the route that packets are sent along, or -1 to drop them."""
        routes = np.where(self.held[row], self.choices[0], self.choices[row])
        return np.asarray(np.maximum(routes, -1), np.int32)

    def intact(self, destroyed: int) -> NDArray[np.bool_]:
        """Which routes a pattern spares. Index -1, for no route, is False."""
        return np.append(self._route_exposure.spared(destroyed), False)

    def survivors(self, row: int, destroyed: int) -> NDArray[np.bool_]:
        """Which services a row delivers while the pattern ``destroyed`` is really down."""
        return self.intact(destroyed)[self.steered(row)]

    def ends_survive(self, destroyed: int) -> NDArray[np.bool_]:
        """Which services still have a living node at both ends."""
        of_switch = self.network.domains.of_switch
        living = [
            any(not of_switch[node] & destroyed for node in nodes)
            for nodes in self.network.attachments.values()
        ]
        return np.asarray(np.array(living)[self.service_ends].all(axis=1))

    @cached_property
    def service_ends(self) -> NDArray[np.intp]:
        """The numbers of each service's two switches."""
        index = {switch: place for place, switch in enumerate(self.network.attachments)}
        ends = [index[end] for service in self.network.services for end in service.ends]
        return np.array(ends, np.intp).reshape(-1, 2)

    @cached_property
    def route_ends(self) -> NDArray[np.intp]:
        """The numbers of each route's first node and last."""
        index = self.network.node_index
        ends = [index[route.nodes[end]] for route in self.routes for end in (0, -1)]
        return np.array(ends, np.intp).reshape(-1, 2)

    @cached_property
    def priorities(self) -> NDArray[np.int64]:
        return np.array([service.priority for service in self.network.services], np.int64)

    @cached_property
    def _route_exposure(self) -> Exposure:
        return Exposure([route.domains for route in self.routes])

    @cached_property
    def _row_exposure(self) -> Exposure:
        return Exposure(self.patterns)
