"""All that is known about a network at one moment, as one immutable value."""

from collections.abc import Mapping
from typing import NamedTuple

from areaflip.model.arcs import Path, Port


class NetworkState(NamedTuple):
    """The default is the healthy network. `deliver` says where each service is in a state.

    A switch is *down* from when it is seen to die until it holds its tables again, even if its
    links come up before that. One that only stops answering is not down, since it may still
    forward: it is *unwritable*. ``overrides`` holds the paths that the controller has set up in
    place of the plan's, by service. An empty path stops the service at its ends.
    """

    row: int = 0  # the configuration that the switches are set to: an index into `Plan.table_ids`
    ports_down: frozenset[Port] = frozenset()
    switches_down: frozenset[str] = frozenset()
    unwritable: frozenset[str] = frozenset()  # switches that can be given no new entries now
    unsteady: frozenset[Port] = frozenset()  # on cables whose wait to restore is not yet over
    failed: int = 0  # a pattern of failure domains
    drained: int = 0
    overrides: Mapping[int, Path] = {}
