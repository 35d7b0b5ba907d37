"""All that a controller needs to run a plan, compiled ahead of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise, takewhile

from areaflip.dataplane import entries as e
from areaflip.dataplane.builder import FORWARD, label_flow, meter_ids
from areaflip.dataplane.numbering import Keys, Numbering, Runs
from areaflip.dataplane.overlay import Overlay
from areaflip.dataplane.tables import SwitchTables, Tables
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.pipeline.compiler import compile_tables

StoredNumbers = Mapping[str, Runs]

BATCH_SIZE = 256

# Labels are accepted only on links, so no customer's frame can get to this flow.
_CHECKS_END_HERE = label_flow(e.OAM_LABEL, True, (e.Output(e.CONTROLLER_PORT),))


@dataclass(frozen=True, eq=False)
class Batch:
    """Entries that go to an empty switch together. ``first`` counts those before them."""

    first: int
    entries: dict[e.Key, e.Entry]
    is_fixed: bool  # whether it is sent as it is, whatever has failed


@dataclass(frozen=True, eq=False)
class SwitchProgram:
    """One switch's part of a program."""

    tables: SwitchTables
    cabled: frozenset[int] = frozenset()  # its ports on links and uplinks
    highest_meter_id: int = 0  # spare ones included
    burst_us: int = Network.burst_us

    @cached_property
    def entries(self) -> dict[e.Key, e.Entry]:
        return self.tables.entries()

    @cached_property
    def pointers(self) -> dict[e.Key, int]:
        """The column of each in ``tables.pointers``."""
        groups = self.tables.pointer_groups(0)
        return {e.Key(e.Kind.GROUP, group.group_id): column for column, group in enumerate(groups)}

    @cached_property
    def batches(self) -> list[Batch]:
        """All the entries, in order. Groups come first there, and pointers last among them.

        What is sent for fast-failover groups and pointers depends on what has failed, so the
        batches that hold them are not ``is_fixed``.
        """
        groups, entries, batches = self.tables.groups, iter(self.entries.items()), []
        plain = sum(1 for _ in takewhile(lambda group: isinstance(group, e.Group), groups))
        varying = range(plain, len(groups) + len(self.pointers))
        for start, stop in pairwise((0, varying.start, varying.stop, len(self.entries))):
            for first in range(start, stop, BATCH_SIZE):
                part = dict(islice(entries, min(BATCH_SIZE, stop - first)))
                batches.append(Batch(first, part, is_fixed=first not in varying))
        return batches

    def is_ingress(self, key: e.Key) -> bool:
        """Whether a key is that of a flow which takes in a customer's frames."""
        if key.kind is not e.Kind.FLOW or key.number != e.Table.PORTS or key.priority < FORWARD:
            return False
        return any(m.field == "in_port" and m.value not in self.cabled for m in key.match)


@dataclass(frozen=True, eq=False)
class Program:
    """``loads`` has the switches' programs for each flip mode. The usual mode comes first."""

    plan: Plan
    loads: dict[e.FlipMode, dict[str, SwitchProgram]]
    overlay: Overlay
    numbers: StoredNumbers
    keys: Keys  # what each number stands for, which the next program needs

    @property
    def usual(self) -> dict[str, SwitchProgram]:
        return next(iter(self.loads.values()))

    def load(self, mode: e.FlipMode, switch: str) -> SwitchProgram:
        """A switch's program. It is empty if only an earlier or later plan has that switch."""
        return self.loads[mode].get(switch) or self._no_load

    @cached_property
    def _no_load(self) -> SwitchProgram:
        return SwitchProgram(SwitchTables.empty(len(self.plan.table_ids)))


def compile_program(
    plan: Plan, modes: Sequence[e.FlipMode], again: StoredNumbers | None = None
) -> Program:
    """``again`` is the ``numbers`` of an earlier program for this plan, to get the same tables."""
    return compile_with(plan, modes, Numbering(again))


def compile_next(
    plan: Plan, modes: Sequence[e.FlipMode], running: Plan, numbers: StoredNumbers
) -> Program:
    """A program that fits in the switches beside the running one."""
    before = compile_program(running, modes, numbers).keys
    return compile_with(plan, modes, Numbering(before=before))


def compile_with(plan: Plan, modes: Sequence[e.FlipMode], numbering: Numbering) -> Program:
    network = plan.network
    tables = {mode: compile_tables(plan, mode, numbering) for mode in modes}
    numbering.end_tables()
    overlay = Overlay(network, tables[modes[0]], numbering)  # both flips have the same labels
    cabled: dict[str, list[int]] = {switch: [] for switch in network.dpids}
    for switch, number in network.far_end:
        cabled[switch].append(number)

    def to_controller(switch: str) -> tuple[e.Flow, ...]:
        lldp = tuple(map(_listen, cabled[switch]))
        return (*lldp, _CHECKS_END_HERE) if switch in network.node_index else lldp

    def loads(of_mode: Tables) -> dict[str, SwitchProgram]:
        return {
            switch: SwitchProgram(
                replace(own, flows=own.flows + to_controller(switch)),
                frozenset(cabled[switch]),
                max(meter_ids(numbering, switch).given.values(), default=0),
                network.burst_us,
            )
            for switch, own in of_mode.items()
        }

    by_mode = {mode: loads(tables[mode]) for mode in modes}
    return Program(plan, by_mode, overlay, numbering.runs(), numbering.keys())


def _listen(port: int) -> e.Flow:
    """Send LLDP to the controller. Only cabled ports get this, so customers cannot forge it."""
    match = e.Match("in_port", port), e.Match("eth_type", e.LLDP)
    return e.Flow(e.Table.PORTS, FORWARD, match, (e.Output(e.CONTROLLER_PORT),))
