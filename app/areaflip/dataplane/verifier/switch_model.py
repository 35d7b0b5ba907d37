"""A model of one OpenFlow switch that runs a packet in all configurations at once."""

from collections.abc import Iterator
from typing import NamedTuple

from areaflip.dataplane import entries as e
from areaflip.dataplane.entries import IN_PORT, Action, Output, Resubmit, Table, ToGroup
from areaflip.dataplane.rowsets import rows_by_value
from areaflip.dataplane.tables import SwitchTables
from areaflip.dataplane.verifier.flow_table import FlowTable, holds
from areaflip.dataplane.verifier.packet import Mishandled, Packet
from areaflip.model.domains import bits_of, union

ALL_ROWS = -1
MAX_CHAIN = 64  # Open vSwitch's limit on nested groups and resubmits

Actions = tuple[Action, ...]
Watched = tuple[tuple[int, bool], ...]
"""The ports that a result depends on, and whether each must be up."""

# An action set runs in this order, whatever order it was written in. The last three exclude
# one another, and the first of them that is present wins.
_SET_ORDER = (e.PopVlan, e.PopMpls, e.PushMpls, e.PushVlan, e.DecMplsTtl, e.SetMplsTtl, e.SetField)
_SET_ENDINGS = (ToGroup, Output, Resubmit)


class Result(NamedTuple):
    """What a switch does with a packet in the configurations ``rows``, a set as in `rowsets`."""

    rows: int
    port: int | None  # None: it drops the packet
    packet: Packet
    meter_id: int | None = None
    fault: str | None = None
    watched: Watched = ()
    link_meter_id: int | None = None  # one that it passes after a resubmit


class Handover(NamedTuple):
    """A packet after the flow tables, and its last action. With no ``ending``, it is dropped."""

    ending: Action | None
    packet: Packet
    meter_id: int | None


class _Branch(NamedTuple):
    """A group's bucket in some rows. It has ``loads`` if it sets metadata, which varies by row."""

    rows: int
    actions: Actions
    loads: "_Metadata | None"
    watched: Watched = ()
    meter_id: int | None = None


class _Metadata:
    """The metadata that one group sets in each row."""

    def __init__(self, rows_by_value: dict[int, int]) -> None:
        self._all = union(rows_by_value.values())
        self._with_bit: dict[int, int] = {}
        for value, rows in rows_by_value.items():
            for bit in bits_of(value):
                self._with_bit[bit] = self._with_bit.get(bit, 0) | rows
        self._matching: dict[e.Match, int] = {}

    def matching(self, match: e.Match) -> int:
        if match not in self._matching:
            mask = 2**64 - 1 if match.mask is None else match.mask
            rows = 0 if match.value & ~mask else self._all
            for bit in bits_of(mask):
                having = self._with_bit.get(bit, 0)
                rows &= having if match.value & bit else ~having
            self._matching[match] = rows
        return self._matching[match]


PointerCache = dict[tuple[int, int], dict[int, list[_Branch]]]
"""Pointer groups by the identity of their versions and rows, which many switches may share."""


class SwitchModel:
    def __init__(self, tables: SwitchTables, cache: PointerCache) -> None:
        self.meters = {meter.meter_id: meter for meter in tables.meters}
        self.forks: set[int] = set()  # each set of rows that has had a result of its own
        self._tables = [FlowTable([f for f in tables.flows if f.table == t]) for t in Table]
        self._buckets = {
            g.group_id: _buckets([(ALL_ROWS, g)]) if isinstance(g, e.Group) else _failovers(g)
            for g in tables.groups
        }
        if (key := (id(tables.versions), id(tables.pointers))) not in cache:
            cache[key] = _pointer_buckets(tables)
        self._buckets |= cache[key]

    def run(self, packet: Packet) -> list[Result]:
        """Every result that a packet can have here, each with the configurations that give it."""
        try:
            return self.finish(self.begin(packet))
        except Mishandled as fault:
            return [Result(ALL_ROWS, None, packet, None, str(fault))]

    def drops(self, packet: Packet) -> bool:
        """Whether a packet's flows send it nowhere, whatever the groups say."""
        try:
            return self.begin(packet).ending is None
        except Mishandled:
            return True

    def begin(self, packet: Packet) -> Handover:
        """The part of a run that is the same in all configurations. Raises Mishandled."""
        meter_id = None
        table: Table | None = Table.PORTS
        while table is not None and (flow := self._tables[table].lookup(packet)):
            if flow.meter_id is not None:
                meter_id = flow.meter_id
                if meter_id not in self.meters:
                    raise Mishandled(f"uses meter {meter_id}, which does not exist")
            actions = flow.actions
            if actions and type(actions[-1]) in _SET_ENDINGS and not flow.goto:
                return Handover(actions[-1], packet.after(actions[:-1]), meter_id)
            if actions:
                if any(type(action) in _SET_ENDINGS for action in actions):
                    raise Mishandled("sends the packet on and then uses it again")
                packet = packet.after(actions)
            if flow.goto is not None and flow.goto <= table:
                raise Mishandled("goes back to an earlier table")
            table = flow.goto
        return Handover(None, packet, meter_id)

    def finish(self, handover: Handover) -> list[Result]:
        ending, packet, meter_id = handover
        if ending is None:
            return [Result(ALL_ROWS, None, packet, meter_id)]
        results = list(self._follow((ending,), packet, ALL_ROWS, None, 0))
        self.forks.update([result.rows for result in results])
        return [result._replace(meter_id=meter_id) for result in results] if meter_id else results

    def _follow(
        self, actions: Actions, packet: Packet, rows: int, loads: _Metadata | None, depth: int
    ) -> Iterator[Result]:
        """Run actions to their end, through any groups and resubmits."""
        try:
            if depth > MAX_CHAIN:
                raise Mishandled("has groups that point at each other in a loop")
            for action in actions:
                if isinstance(action, Output):
                    if action.port == packet.in_port:  # a switch skips this without a word
                        raise Mishandled("outputs to the port that the packet came in on")
                    yield Result(
                        rows, packet.in_port if action.port == IN_PORT else action.port, packet
                    )
                    return
                if isinstance(action, (ToGroup, Resubmit)):
                    for bucket in self._branches(action, packet, loads):
                        if both := rows & bucket.rows:
                            loaded = bucket.loads or loads
                            results = self._follow(bucket.actions, packet, both, loaded, depth + 1)
                            is_plain = not (bucket.watched or bucket.meter_id)
                            yield from results if is_plain else _through(bucket, results)
                    return
                packet = packet.after((action,))
        except Mishandled as fault:
            yield Result(rows, None, packet, fault=str(fault))
        else:
            yield Result(rows, None, packet)

    def _branches(
        self, action: ToGroup | Resubmit, packet: Packet, loads: _Metadata | None
    ) -> list[_Branch]:
        if isinstance(action, ToGroup):
            if action.group_id not in self._buckets:
                raise Mishandled(f"uses group {action.group_id}, which does not exist")
            return self._buckets[action.group_id]
        rows_with: dict[tuple[Actions, int | None], int] = {}
        open_rows = ALL_ROWS
        for flow in self._tables[action.table].candidates(packet):
            rows = open_rows
            for match in flow.match:
                if match.field == "metadata":
                    rows &= loads.matching(match) if loads else ALL_ROWS * holds(match, 0)
            key = flow.actions, flow.meter_id
            rows_with[key] = rows_with.get(key, 0) | rows
            open_rows &= ~rows
        rows_with[(), None] = rows_with.get(((), None), 0) | open_rows
        return [_Branch(rows, steps, None, (), meter) for (steps, meter), rows in rows_with.items()]


def _through(bucket: _Branch, results: Iterator[Result]) -> Iterator[Result]:
    for result in results:
        meter_id = bucket.meter_id or result.link_meter_id
        yield result._replace(watched=bucket.watched + result.watched, link_meter_id=meter_id)


def _failovers(group: e.FailoverGroup) -> list[_Branch]:
    buckets, dead = [], Watched()
    for port, actions in group.buckets:
        buckets.append(_Branch(ALL_ROWS, _as_set(actions), None, (*dead, (port, True))))
        dead += ((port, False),)
    return [*buckets, _Branch(ALL_ROWS, (), None, dead)]


def _pointer_buckets(tables: SwitchTables) -> dict[int, list[_Branch]]:
    versions: dict[int, list[tuple[int, e.Group]]] = {}
    for column in tables.pointers.T:
        for index, rows in rows_by_value(column).items():
            group = tables.versions[index]
            versions.setdefault(group.group_id, []).append((rows, group))
    return {group_id: _buckets(each) for group_id, each in versions.items()}


def _buckets(versions: list[tuple[int, e.Group]]) -> list[_Branch]:
    """A group's versions, merging those that differ only in the metadata that they load."""
    merged: dict[Actions, dict[int, int]] = {}
    for rows, group in versions:
        metadata, actions = 0, []
        for action in _as_set(group.actions):
            if isinstance(action, e.SetField) and action.field == "metadata":
                metadata = action.value
            else:
                actions.append(action)
        loads = merged.setdefault(tuple(actions), {})
        loads[metadata] = loads.get(metadata, 0) | rows
    return [
        _Branch(sum(loads.values()), actions, _Metadata(loads) if any(loads) else None)
        for actions, loads in merged.items()
    ]


def _as_set(actions: Actions) -> Actions:
    """A bucket's actions as a switch runs them: one of each kind, in a fixed order."""
    last_of_kind = {(type(a), getattr(a, "field", None)): a for a in actions}.values()
    changes = [a for kind in _SET_ORDER for a in last_of_kind if isinstance(a, kind)]
    endings = [a for kind in _SET_ENDINGS for a in last_of_kind if isinstance(a, kind)]
    return (*changes, *endings[:1])
