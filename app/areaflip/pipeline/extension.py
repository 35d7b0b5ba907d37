"""The program for a plan with one more service, without compiling the others again.

A new service at the end of the list changes no entry of the others. So it is compiled alone, with
the running numbering, and its entries are added to the running tables. The result has the same
entries and numbers as the whole plan would compile to, which a restart relies on.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from areaflip.dataplane.entries import FlipMode, key_of
from areaflip.dataplane.numbering import Keys, Numbering
from areaflip.dataplane.overlay import Overlay, PlannedLabels
from areaflip.dataplane.tables import SwitchTables
from areaflip.model.lsp import Detours
from areaflip.model.plan import Plan
from areaflip.model.plan_columns import with_service
from areaflip.pipeline.program import Program, SwitchProgram, compile_with


def only_extends(old: Plan, new: Plan) -> bool:
    """For a plan in which one service differs: whether `extended` can make its program.

    Layers share out the capacity that services leave, so any service changes their meters.
    """
    is_added = len(new.network.services) > len(old.network.services)
    has_layers = not all(isinstance(section, Detours) for section in new.sections.values())
    return is_added and not has_layers


def compile_extension(alone: Plan, modes: Sequence[FlipMode], running: Keys) -> Program:
    """The new service's program. Its numbers are those of the whole plan, where they differ."""
    part = compile_with(alone, modes, numbering := Numbering(before=running))
    numbers, keys = numbering.appended()
    return replace(part, numbers=numbers, keys=keys)


def extended(running: Program, part: Program, pause: Callable[[], object]) -> Program:
    """``pause`` is called between the steps. Switches that gain nothing keep their programs."""
    plan = with_service(running.plan, len(running.plan.network.services), part.plan)
    plan = replace(plan, network=replace(part.plan.network, services=plan.network.services))
    loads = {mode: dict(own) for mode, own in running.loads.items()}
    for switch, own in part.usual.items():
        held = running.usual[switch]
        lacks = any(key_of(flow) not in held.entries for flow in own.tables.flows)
        if lacks or own.highest_meter_id:
            for mode, of_mode in loads.items():
                pause()
                of_mode[switch] = _joined(of_mode[switch], part.loads[mode][switch])
    overlay = _JoinedOverlay(plan, running.overlay, part.overlay)
    numbers, keys = {**running.numbers, **part.numbers}, {**running.keys, **part.keys}
    return Program(plan, loads, overlay, numbers, keys)


class _JoinedOverlay(Overlay):
    def __init__(self, plan: Plan, old: Overlay, new: Overlay) -> None:
        vars(self).update(vars(old))
        self._network = plan.network
        self.labels = {
            node: _joined_labels(own, new.labels[node]) for node, own in old.labels.items()
        }
        self.directions = old.directions + new.directions
        self.meter_ids = old.meter_ids | new.meter_ids
        self._planned_meters = {
            switch: ids | new._planned_meters[switch] for switch, ids in old._planned_meters.items()
        }


def _joined_labels(old: PlannedLabels, new: PlannedLabels) -> PlannedLabels:
    by_next_hop = {**old.by_next_hop, **new.by_next_hop}
    return PlannedLabels(by_next_hop, max(old.middle, new.middle), old.egress | new.egress)


def _joined(old: SwitchProgram, new: SwitchProgram) -> SwitchProgram:
    highest = max(old.highest_meter_id, new.highest_meter_id)
    return replace(old, tables=_joined_tables(old.tables, new.tables), highest_meter_id=highest)


def _joined_tables(old: SwitchTables, new: SwitchTables) -> SwitchTables:
    """An entry that both have is the same in both, since its number stands for what it does."""
    matches = {(flow.table, flow.priority, flow.match) for flow in old.flows}
    group_ids = {group.group_id for group in (*old.groups, *old.pointer_groups(0))}
    versions, pointers = old.versions, old.pointers
    for column, pointer in enumerate(new.pointer_groups(0)):
        if pointer.group_id not in group_ids:
            own, places = np.unique(new.pointers[:, column], return_inverse=True)
            pointers = np.column_stack([pointers, (len(versions) + places).astype(np.int32)])
            versions += tuple(new.versions[number] for number in own.tolist())
    kinds: dict[tuple[int, int], int] = {}
    both = zip(old.behaviour, new.behaviour, strict=True)
    return SwitchTables(
        old.groups + tuple(group for group in new.groups if group.group_id not in group_ids),
        old.meters + new.meters,
        old.flows + tuple(f for f in new.flows if (f.table, f.priority, f.match) not in matches),
        versions,
        pointers,
        tuple(kinds.setdefault(pair, len(kinds)) for pair in both),
    )
