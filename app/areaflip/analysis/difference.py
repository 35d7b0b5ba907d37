"""What a change of plan would do to the services, and to the switches' tables."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from areaflip.areas.stand_in import best_row
from areaflip.dataplane.entries import FlipMode, are_alike
from areaflip.dataplane.numbering import Numbering
from areaflip.model.network import Network, Port, Service
from areaflip.model.plan import Plan
from areaflip.model.renumbering import Renumbering, in_words, renumberings
from areaflip.model.units import format_bandwidth, format_delay
from areaflip.pipeline.program import compile_program, compile_with
from areaflip.pipeline.succession import in_lab_of, undone_edits


@dataclass
class ServiceChange:
    """The paths are for the present pattern. The counts are of patterns that both plans have."""

    name: str
    settings: dict[str, tuple[str, str]] = field(default_factory=dict)  # before and after
    moves: bool = False
    path_before: tuple[str, ...] | None = None
    path_after: tuple[str, ...] | None = None
    rerouted_in: int = 0
    lost_in: int = 0
    gained_in: int = 0
    detours_change: bool = False


class Entries(NamedTuple):
    """``neediest`` is the switch that gains most entries, and ``most_added`` is how many."""

    added: int
    changed: int
    removed: int
    most_added: int
    neediest: str | None


@dataclass
class Difference:
    added: dict[str, list[str]]  # by kind of thing
    removed: dict[str, list[str]]
    changed: list[ServiceChange]
    unchanged: int
    patterns: tuple[int, int]
    entries: Entries
    renumbered: list[Renumbering]
    undone: list[str]  # services whose own change is not in the new plan


def difference(old: Plan, new: Plan, avoided: Sequence[str] = ()) -> Difference:
    """``avoided`` names the areas and risks that have failed or are drained now."""
    new = in_lab_of(old.network, new)
    before, after = _things(old.network), _things(new.network)
    sides = _Side(old, new, avoided), _Side(new, old, avoided)
    kept = [name for name in sides[1].numbers if name in sides[0].numbers]
    changes = [change for name in kept if (change := _change(name, *sides)) != ServiceChange(name)]
    return Difference(
        {kind: [v for k, v in after[kind].items() if k not in before[kind]] for kind in after},
        {kind: [v for k, v in before[kind].items() if k not in after[kind]] for kind in before},
        changes,
        len(kept) - len(changes),
        (len(old.patterns), len(new.patterns)),
        _entries(old, new),
        renumberings(old.network, new.network),
        undone_edits(old.network, new.network),
    )


def _things(network: Network) -> dict[str, dict[Hashable, str]]:
    links = zip(network.links, network.elements.names, strict=False)
    return {
        "services": {service.name: service.name for service in network.services},
        "switches": {name: name for name in network.dpids},
        "links": {frozenset(link.ends): name for link, name in links},
        "areas": {name: name for name in network.areas},
        "risks": {risk.name: risk.name for risk in network.risks},
    }


class _Side:
    """One of the two plans, with its routes and patterns in a form that can be compared."""

    def __init__(self, plan: Plan, other: Plan, avoided: Sequence[str]) -> None:
        self.plan, domains = plan, plan.network.domains
        self.numbers = plan.network.service_index
        self.row = best_row(plan, domains.known(avoided))
        own, others = _rows_by_names(plan), _rows_by_names(other)
        self.shared_rows = [own[names] for names in sorted(own.keys() & others.keys())]
        links = plan.network.links
        paths = ((r.nodes, *(sorted(links[n].ends) for n in r.links)) for r in plan.routes)
        self.routes = np.array([*(hash(repr(path)) for path in paths), 0], np.int64)
        self.steered = plan.steered(self.row)

    def column(self, name: str) -> NDArray[np.int64]:
        """For each shared pattern, a number that stands for the route, or 0."""
        return self.routes[np.maximum(self.plan.choices[self.shared_rows, self.numbers[name]], -1)]

    def detours(self, name: str) -> list[list[Port]]:
        ports = self.plan.network.arcs.port
        pair = self.plan.protected_lsp(self.row, self.numbers[name])
        return [[ports[a] for a in path] for lsp in pair or () for path in lsp.detours if path]


def _rows_by_names(plan: Plan) -> dict[tuple[str, ...], int]:
    return {tuple(sorted(plan.network.domains.names(p))): row for p, row in plan.rows.items()}


def _change(name: str, *sides: _Side) -> ServiceChange:
    old, new = (_settings(side.plan.network.services[side.numbers[name]]) for side in sides)
    change = ServiceChange(name, {key: (old[key], new[key]) for key in old if old[key] != new[key]})
    now = [(side, int(side.steered[side.numbers[name]])) for side in sides]
    if len({int(side.routes[route]) for side, route in now}) > 1:
        paths = (side.plan.routes[route].nodes if route >= 0 else None for side, route in now)
        change.moves, (change.path_before, change.path_after) = True, paths
    elif {old["protection"], new["protection"]} != {"none"}:
        change.detours_change = sides[0].detours(name) != sides[1].detours(name)
    before, after = (side.column(name) for side in sides)
    change.lost_in = int(((before != 0) & (after == 0)).sum())
    change.gained_in = int(((before == 0) & (after != 0)).sum())
    change.rerouted_in = int((before != after).sum()) - change.lost_in - change.gained_in
    return change


def _settings(service: Service) -> dict[str, str]:
    return {
        "ports": in_words(*service.access),
        "bandwidth": _bandwidth(service.bandwidth_bps),
        "max_delay": "none" if service.max_delay_us is None else format_delay(service.max_delay_us),
        "priority": str(service.priority),
        "protection": service.protection,
    }


_bandwidth = cache(format_bandwidth)


def _entries(old: Plan, new: Plan, mode: FlipMode = FlipMode.SELECTOR) -> Entries:
    running = compile_program(old, [mode])
    following = compile_with(new, [mode], Numbering(before=running.keys))
    added, changed, removed = {}, 0, 0
    for switch in running.usual | following.usual:
        before, after = (program.load(mode, switch).entries for program in (running, following))
        added[switch] = len(after.keys() - before.keys())
        removed += len(before.keys() - after.keys())
        changed += sum(not are_alike(before[k], after[k]) for k in before.keys() & after.keys())
    neediest = max(added, key=added.__getitem__)
    most = added[neediest]
    return Entries(sum(added.values()), changed, removed, most, neediest if most else None)
