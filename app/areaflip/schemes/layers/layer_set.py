"""Resilient routing layers (Horie et al.), and the path that a packet takes through them.

In a layer, the *safe* nodes carry no transit traffic. Layer 0 is the whole network, with none.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from areaflip.model.arcs import Arcs, Path
from areaflip.model.lsp import fail_over
from areaflip.model.plan import Plan
from areaflip.model.section import Section
from areaflip.schemes.layers.settings import NAME

NO_ARC = -1
_OTHERS_TRIED = 8


@dataclass(frozen=True)
class LayerSet:
    """``safe[layer]`` holds node numbers. A node's ``home`` is the layer made for it, or else 0."""

    safe: tuple[frozenset[int], ...]
    home: tuple[int, ...]

    def select(self, failed: frozenset[int]) -> int:
        """Static selection: the layer in which most failed nodes are safe.

        In a tie, the layer that is ``home`` to most of them wins, and then the smallest.
        """
        holding = {layer for node in failed for layer in self._holding[node]}
        homes = [self.home[node] for node in failed]

        def merit(layer: int) -> tuple[int, ...]:
            safe = self.safe[layer]
            return len(safe & failed), homes.count(layer), -len(safe), -layer

        return max(holding, key=merit, default=0)

    def escapes(self, layer: int, dead: int) -> list[int]:
        """Dynamic selection: the layers to try when the next node is dead, best first.

        Each has more safe nodes than the present layer, so no packet can come back to a layer.
        Layers in which the dead node is safe come first. Among those, the best keep most of the
        present layer's safe nodes, since one of these has failed too. Other layers follow, as they
        may have another next hop.
        """
        if (layer, dead) not in self._escapes:
            safe, now = self.safe, self.safe[layer]
            best = sorted(
                (other for other in self._holding[dead] if len(safe[other]) > len(now)),
                key=lambda n: (-len(safe[n] & now), n != self.home[dead], len(safe[n]), n),
            )
            rest = (n for n in self._by_size if len(safe[n]) > len(now) and dead not in safe[n])
            self._escapes[layer, dead] = best[:_OTHERS_TRIED] + list(islice(rest, _OTHERS_TRIED))
        return self._escapes[layer, dead]

    @cached_property
    def _holding(self) -> list[list[int]]:
        holding: list[list[int]] = [[] for _ in self.home]
        for layer, nodes in enumerate(self.safe):
            for node in nodes:
                holding[node].append(layer)
        return holding

    @cached_property
    def _by_size(self) -> list[int]:
        return sorted(range(len(self.safe)), key=lambda layer: len(self.safe[layer]))

    @cached_property
    def _escapes(self) -> dict[tuple[int, int], list[int]]:
        return {}


class RoutingTables(Protocol):
    def __getitem__(self, layer: int, /) -> "NDArray[np.int32]":
        """For each destination and switch, the arc on which a packet leaves, or `NO_ARC`."""


@dataclass(frozen=True, eq=False)
class Layers(Section):
    """``destinations`` gives the place in ``tables`` of each switch that has routes to it."""

    arcs: Arcs
    sets: LayerSet
    destinations: dict[int, int]
    tables: RoutingTables
    built_for: int  # how many nodes there were when the layers were last built afresh
    allowance_bps: Sequence[int] = ()  # of each link: what no guarantee needs in any pattern
    services: Sequence[int] = ()
    is_static: bool = False  # whether the controller picks the layer, and not the switches
    _moved: dict[int, dict[int, Path]] = field(default_factory=dict, init=False)

    @property
    def extra_rows(self) -> int:
        return len(self.sets.safe) - 1 if self.is_static else 0

    def next_arc(self, layer: int, goal: int, switch: int) -> int:
        return int(self.tables[layer][self.destinations[goal], switch])

    def fallbacks(self, layer: int, goal: int, arc: int) -> Iterator[tuple[int, int]]:
        """The (layer, arc) pairs that a switch tries in turn when ``arc`` is down.

        A node never falls back from or onto an uplink, since a group cannot remove a service label.
        """
        arcs, tried = self.arcs, {arc}
        while arcs.head[arc] < arcs.nodes:
            for other in self.sets.escapes(layer, arcs.head[arc]):
                onward = self.next_arc(other, goal, arcs.tail[arc])
                if onward != NO_ARC and onward not in tried and arcs.head[onward] < arcs.nodes:
                    break
            else:
                return
            layer, arc = other, onward
            tried.add(arc)
            yield layer, arc

    def path_in(self, layer: int, start: int, goal: int) -> Path:
        """A layer's own route, which is empty if it has none."""
        return self._walk(layer, start, goal, (), ()) or ()

    def instead_of(self, layer: int, path: Path) -> Path:
        return self.path_in(layer, self.arcs.tail[path[0]], self.arcs.head[path[-1]])

    def rescue(self, path: Path, down: Container[int], held: Container[int] = ()) -> Path | None:
        """Under dynamic selection, the path of a packet that starts on a planned route."""
        goal, has_links = self.arcs.head[path[-1]], any(map(self.arcs.is_link, path))
        for hop, arc in enumerate(path):
            if arc in down or (arc in held and has_links):
                taken = self._fail_over(0, goal, arc, down, held) if has_links else None
                if taken is None:
                    return None
                if taken[1] != arc:
                    rest = self._walk(taken[0], self.arcs.head[taken[1]], goal, down, held)
                    return None if rest is None else (*path[:hop], taken[1], *rest)
        return path

    def _moves(self, layer: int, path: Path) -> bool:
        """Under static selection, whether a layer's configuration takes a service off its route."""
        arcs, safe = self.arcs, self.sets.safe[layer]
        if not any(map(arcs.is_link, path)) or safe.isdisjoint(arcs.head[a] for a in path[:-1]):
            return False
        start, goal = arcs.tail[path[0]], arcs.head[path[-1]]
        return NO_ARC not in (self.next_arc(layer, goal, start), self.next_arc(layer, start, goal))

    def moved_by(self, plan: Plan, layer: int) -> dict[int, Path]:
        """The services that a layer's configuration moves, each with its working route."""
        if layer not in self._moved:
            paths = ((number, plan.path(0, number)) for number in self.services if layer)
            self._moved[layer] = {n: path for n, path in paths if path and self._moves(layer, path)}
        return self._moved[layer]

    def _walk(
        self, layer: int, here: int, goal: int, down: Container[int], held: Container[int]
    ) -> Path | None:
        walked = []
        while here != goal:
            if (arc := self.next_arc(layer, goal, here)) == NO_ARC:
                return None
            if arc in down or arc in held:
                if not (taken := self._fail_over(layer, goal, arc, down, held)):
                    return None
                layer, arc = taken
            walked.append(arc)
            here = self.arcs.head[arc]
        return tuple(walked)

    def _fail_over(
        self, layer: int, goal: int, arc: int, down: Container[int], held: Container[int]
    ) -> tuple[int, int] | None:
        """The layer and the arc that a switch takes, where it would usually take ``arc``."""
        layers = {arc: layer} | {other: n for n, other in self.fallbacks(layer, goal, arc)}
        return None if (taken := fail_over(layers, down, held)) is None else (layers[taken], taken)


def layers_of(plan: Plan) -> Layers:
    section = plan.sections[NAME]
    assert isinstance(section, Layers)
    return section
