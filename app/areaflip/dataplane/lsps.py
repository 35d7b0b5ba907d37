"""Turning one direction of a route, with its detours, into labels and groups."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from areaflip.dataplane import entries as e
from areaflip.dataplane.builder import SwitchBuilder, label_flow
from areaflip.dataplane.entries import Action, Bucket, Output
from areaflip.dataplane.numbering import Numbering
from areaflip.model.arcs import Arcs, Path, backwards
from areaflip.model.errors import InputError
from areaflip.model.lsp import LspDirection

FIRST_LSP_LABEL = 16  # lower labels are reserved
FIRST_SERVICE_LABEL = 100_000
MAX_HOPS = 255


class Exit(NamedTuple):
    """An arc out of a switch, and the label to send. The last transit node pops, and has None."""

    arc: int
    label: int | None
    is_unreserved: bool = False


_Exits = tuple[Exit, ...]  # the usual exit, then the backups. An egress has none


class LspEnds(NamedTuple):
    groups: dict[str, int]  # for each switch that may send a packet into it, the group that does
    egresses: frozenset[str]


def push(label: int | None, port: int) -> tuple[Action, ...]:
    """What a head end does. There is no label if the next node is the egress."""
    return *(() if label is None else (e.PushMpls(), e.SetField("mpls_label", label))), Output(port)


def swap(label: int | None, port: int) -> tuple[Action, ...]:
    """What a transit node does."""
    if label is None:
        return e.PopMpls(e.MPLS), Output(port)
    return e.DecMplsTtl(), e.SetField("mpls_label", label), Output(port)


class Fallbacks(Protocol):
    """Unreserved paths that a switch falls back on, where an LSP has no detours."""

    def exits(self, arc: int, goal: int) -> list[tuple[int, Exit]]:
        """For one hop: the arcs to try in turn, each with the exit that it leads to."""

    def egresses(self, goal: int) -> frozenset[str]:
        """The nodes at which such a path may end."""

    def policed(self, arc: int, actions: Sequence[Action]) -> tuple[Action, ...]:
        """Add the arc's meter to actions that end in an output on that arc."""


class LspBuilder:
    """Labels are assigned from the egress backwards, so LSPs that end alike can share them."""

    def __init__(
        self, arcs: Arcs, switches: Mapping[str, SwitchBuilder], numbering: Numbering
    ) -> None:
        self._arcs, self.switches, self.numbering = arcs, list(switches.values()), numbering
        self._labels: list[dict[tuple[_Exits, int | None], int]] = [{} for _ in switches]
        span = range(FIRST_LSP_LABEL, FIRST_SERVICE_LABEL)
        self._numbers = [numbering.of(f'labels of "{name}"', span) for name in switches]
        self._laid: dict[tuple[LspDirection, int], LspEnds] = {}

    def lay(self, lsp: LspDirection, fallbacks: Fallbacks | None = None) -> LspEnds:
        if (key := (lsp, id(fallbacks))) not in self._laid:  # a reference would make a cycle
            has_links = any(map(self._arcs.is_link, lsp.path))
            self._laid[key] = self._lay(lsp, fallbacks if has_links else None)
        return self._laid[key]

    def lay_path(self, path: Path, side: int, fallbacks: Fallbacks | None = None) -> LspEnds:
        """A path without detours, from its first end if ``side`` is 0 and else from its second."""
        return self.lay(LspDirection.bare(backwards(path) if side else path), fallbacks)

    def _lay(self, lsp: LspDirection, fallbacks: Fallbacks | None) -> LspEnds:
        """A detour ends with the LSP's own label at the merge point, so no packet can loop."""
        arcs, path, self._fallbacks = self._arcs, lsp.path, fallbacks
        if sum(map(arcs.is_link, path)) + max(map(len, lsp.detours)) > MAX_HOPS:
            raise InputError(f'a route from "{arcs.names(path)[0]}" has more hops than an MPLS TTL')
        goal = arcs.head[path[-1]]
        onward: dict[int, _Exits] = {goal: ()}
        groups: dict[str, int] = {}
        for arc, detour in zip(path[::-1], lsp.detours[::-1], strict=True):
            legs = [(arc,), detour] if detour else [(arc,)]
            others = fallbacks.exits(arc, goal) if fallbacks else []
            if arcs.tail[arc] < arcs.nodes:
                exits = (x for leg in legs for x in self._enter(leg, onward[arcs.head[leg[-1]]]))
                onward[arcs.tail[arc]] = *exits, *(exit_ for _, exit_ in others)
                continue
            for uplink, *rest in legs:  # the site picks a head end, and that pushes the label
                last = onward[arcs.head[rest[-1] if rest else uplink]]
                groups |= self._head_end(self._enter(tuple(rest), last))
            for _, exit_ in others:
                groups |= self._head_end((exit_,))
            ports = (arcs.port[leg[0]].number for leg in (*legs, *others))
            site = self.switches[arcs.tail[arc]]
            groups[arcs.port[arc].switch] = site.failover(*(Bucket(p, (Output(p),)) for p in ports))
        groups |= self._head_end(onward.get(arcs.tail[path[0]], ()))
        self._fallbacks = None
        if fallbacks:
            return LspEnds(groups, fallbacks.egresses(goal))
        ends = (leg[-1] for leg in (path, *lsp.detours) if leg and arcs.head[leg[-1]] == goal)
        nodes = (arcs.head[arc] if arcs.head[arc] < arcs.nodes else arcs.tail[arc] for arc in ends)
        return LspEnds(groups, frozenset(arcs.switches[node] for node in nodes))

    def _enter(self, leg: Path, exits: _Exits) -> _Exits:
        """The exit that starts a leg, given the exits at its last switch. Uplinks have no label."""
        for arc in filter(self._arcs.is_link, reversed(leg)):
            exits = (Exit(arc, self._label(arc, exits)),)
        return exits

    def _label(self, arrival: int, exits: _Exits) -> int | None:
        """The label that makes the switch at an arc's head take some exits."""
        if not exits:
            return None
        node, back = self._arcs.head[arrival], arrival ^ 1
        # A U-turn must name the ingress port, so its label is for packets from that port alone.
        key = exits, back if any(exit_.arc == back for exit_ in exits) else None
        if key not in (labels := self._labels[node]):
            buckets = [self._transit_bucket(exit_, back) for exit_ in exits]
            effect = ((self._arcs.port[x.arc].number, x.arc == back, *x[1:]) for x in exits)
            try:
                label = labels[key] = self._numbers[node](tuple(effect))
            except InputError as error:
                raise InputError(f"{error}. Lower max_failed_areas") from None
            switch, actions = self.switches[node], buckets[0].actions
            if buckets[1:]:
                actions = (e.ToGroup(switch.failover(*buckets)),)
            switch.flows.append(label_flow(label, False, actions))
        return labels[key]

    def _transit_bucket(self, exit_: Exit, back: int) -> Bucket:
        port = self._arcs.port[exit_.arc].number
        return self._bucket(exit_, swap(exit_.label, e.IN_PORT if exit_.arc == back else port))

    def _head_end(self, exits: _Exits) -> dict[str, int]:
        if not exits:
            return {}
        arcs, node = self._arcs, self._arcs.tail[exits[0].arc]
        buckets = (self._bucket(x, push(x.label, arcs.port[x.arc].number)) for x in exits)
        return {arcs.switches[node]: self.switches[node].failover(*buckets)}

    def _bucket(self, exit_: Exit, actions: tuple[Action, ...]) -> Bucket:
        if exit_.is_unreserved and self._fallbacks:
            actions = self._fallbacks.policed(exit_.arc, actions)
        return Bucket(self._arcs.port[exit_.arc].number, actions)
