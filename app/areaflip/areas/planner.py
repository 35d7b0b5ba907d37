"""From a network to a plan: the healthy network first, and then all other patterns at once."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from areaflip.areas.patterns import planned_patterns
from areaflip.areas.router import KernelInput, PatternRouter, Routed
from areaflip.model.bulk import without_collecting
from areaflip.model.network import Access, Link, Network, Node, Port, Service
from areaflip.model.plan import Plan, Reason, Route
from areaflip.routing.flat_routes import FlatRoutes, export_routes, import_routes
from areaflip.routing.routes import new_store
from areaflip.workers.local import Threads, Workers

_CELLS_A_TASK = 2**21  # patterns times services, which bounds a worker's memory
_ROWS_A_TASK = 64


def plan_areas(
    network: Network,
    progress: Callable[[int, int], None] | None = None,
    patterns: tuple[int, ...] | None = None,
    start: Sequence[Route | Reason] = (),
    start_is_final: bool = False,
    effort: int = 0,
    workers: Workers | None = None,
) -> Plan:
    """Route every service for every planned pattern (Suzuki et al., section III.D).

    The result does not depend on ``workers``, which defaults to all cores. With ample capacity, a
    pattern costs one search for each switch at which a cut service starts. A service that meets a
    full link costs a search of its own.

    ``progress`` is told how many patterns are done, and of how many. ``patterns`` replaces those
    that the network's settings give. ``start`` gives each service a first route in the healthy
    network. Unless ``start_is_final``, services without one are then routed, and may evict others.
    ``effort`` says how long the improvement pass (`packing`) searches.
    """
    patterns, given = patterns or planned_patterns(network), KernelInput.of(network, effort)

    def router(working: Routed) -> PatternRouter:
        flat = working.flat
        return PatternRouter(given, flat, flat.domains(network), working.choices[0])

    healthy = _row_of(network, start or [Reason.CAPACITY] * len(network.services))
    if not start_is_final:
        healthy = router(healthy).route([0])
    size = _ROWS_A_TASK // (1 + effort)  # a task cannot be interrupted
    size = max(min(size, _CELLS_A_TASK // (len(network.services) + len(network.links) + 1)), 1)
    tasks = [patterns[row : row + size] for row in range(1, len(patterns), size)]
    parts = (workers or Threads()).map(PatternRouter.route, router(healthy), tasks) if tasks else ()

    choices = np.empty((len(patterns), len(network.services)), np.int32)
    held, store, done = np.empty(choices.shape, np.bool_), new_store(given.graph), 0
    for part in chain([healthy], parts):
        rows = slice(done, done := done + len(part.choices))
        choices[rows], held[rows] = part.choices, part.held
        store = import_routes(store, given.graph, part.flat, choices[rows])
        if progress:
            progress(done, len(patterns))
    with without_collecting():
        routes = export_routes(store, choices).routes(network)
    return Plan(network, tuple(map(network.domains.recovery_id, patterns)), routes, choices, held)


def _row_of(network: Network, outcomes: Sequence[Route | Reason]) -> Routed:
    routes = [each for each in dict.fromkeys(outcomes) if isinstance(each, Route)]
    numbers: dict[Route | Reason, int] = {route: n for n, route in enumerate(routes)}
    choices = np.array([list(map(numbers.get, outcomes, outcomes))], np.int32)
    return Routed(FlatRoutes.of(network, routes), choices, np.zeros(choices.shape, np.bool_))


def tiny_network(protection: str = "none") -> Network:
    """Two nodes, with a service that fits and one that does not. Planning it loads the kernels."""
    nodes = Node("a", "area", 1), Node("b", "area", 2)
    links = tuple(Link((Port("a", n), Port("b", n)), 1, 1) for n in (1, 2))
    access = Access(Port("a", 3), None), Access(Port("b", 3), None)
    services = Service("fits", access, 1, protection=protection), Service("large", access, 2)
    return Network("pair", ("area",), nodes, links, (), services)
