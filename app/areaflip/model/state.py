"""All that is known about a network at one moment, as one immutable value."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from areaflip.model.arcs import Path, Port

Links = tuple[int, ...]


class NetworkState(NamedTuple):
    """The default is the healthy network. `deliver` says where each service is in a state.

    A switch is *down* from when it is seen to die until it holds its tables again, even if its
    links come up before that. One that does not answer, though a neighbour has a cable to it that
    is up, is *unreachable*: it is taken to forward as it last confirmed, and that is not certain.
    A switch that has died can be both, once its cables are back.

    ``overrides`` holds the paths that the controller has set up in place of the plan's, by service.
    An empty path stops the service at its ends. ``lsps_down`` holds the LSPs that fail their
    continuity check though their cables work, each with the element at which it fails.
    """

    row: int = 0  # the configuration that the switches are set to: an index into `Plan.table_ids`
    ports_down: frozenset[Port] = frozenset()
    switches_down: frozenset[str] = frozenset()
    unwritable: frozenset[str] = frozenset()  # switches that can be given no new entries now
    unsteady: frozenset[Port] = frozenset()  # on cables that are back, and not yet trusted
    failed: int = 0  # a pattern of failure domains
    drained: int = 0
    overrides: Mapping[int, Path] = {}
    unreachable: Mapping[str, int] = {}  # each with the row that it last confirmed
    ports_broken: frozenset[Port] = frozenset()  # up, on cables that are miswired or lose all
    ports_miswired: frozenset[Port] = frozenset()  # those of them that may let packets through
    held_down: frozenset[Port] = frozenset()  # the last resort of their failover groups
    drained_elements: frozenset[int] = frozenset()
    lsps_down: Mapping[Links, int] = {}  # by `undirected` links
    knows_overrides: bool = True  # a standby does not, nor a controller that is still reading


def undirected(links: Sequence[int]) -> Links:
    """
    >>> undirected([7, 2, 5]), undirected([5, 2, 7])
    ((5, 2, 7), (5, 2, 7))
    """
    return min(tuple(links), tuple(reversed(links)))
