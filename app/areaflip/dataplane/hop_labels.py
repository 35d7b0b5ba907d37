"""The label that an LSP has at each switch, read from the entries that the switches should hold."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from areaflip.dataplane import entries as e
from areaflip.dataplane.builder import FORWARD, label_flow
from areaflip.dataplane.ends import Actions
from areaflip.dataplane.tables import SwitchTables
from areaflip.dataplane.verifier.flow_table import holds
from areaflip.model.arcs import Arcs, Path


class SwitchEntries(NamedTuple):
    tables: SwitchTables
    entry: Callable[[e.Key], e.Entry | None]  # of the plan or of a restored path


def hop_labels(
    arcs: Arcs, path: Path, steer: Actions, row: int, switch: Callable[[str], SwitchEntries]
) -> Iterator[int | None]:
    """The label on each link of a path, for a packet that its head end treats with ``steer``.

    It is None on the last link, and from any switch on that has no entry for the packet.
    """
    actions = steer
    for arc in path:
        near, far = arcs.port[arc], arcs.port[arc ^ 1]
        label = _label_after(actions, switch(near.switch), near.number, row)
        yield label
        usual, entry = label_flow(label or 0, False, ()), switch(far.switch).entry
        turning = e.Flow(usual.table, FORWARD + 1, (*usual.match, e.Match("in_port", far.number)))
        flow = entry(e.key_of(turning)) or entry(e.key_of(usual))
        actions = flow.actions if isinstance(flow, e.Flow) else ()


def _label_after(actions: Actions, switch: SwitchEntries, port: int, row: int) -> int | None:
    """``port`` is where the packet leaves, which tells a failover group's bucket."""
    fields: dict[str, int] = {}
    while actions:
        fields |= {each.field: each.value for each in actions if isinstance(each, e.SetField)}
        match actions[-1]:
            case e.ToGroup(group_id):
                actions = _bucket(switch, group_id, port, row)
            case e.Resubmit(e.Table.SELECT):
                own = e.Match("reg0", fields["reg0"])
                rules = (
                    f for f in switch.tables.flows if own in f.match and f.table is e.Table.SELECT
                )
                fitting = (f for f in rules if all(holds(x, fields[x.field]) for x in f.match))
                actions = next((flow.actions for flow in fitting), ())
            case _:
                break
    return fields.get("mpls_label")


def _bucket(switch: SwitchEntries, group_id: int, port: int, row: int) -> Actions:
    pointers = (group for group in switch.tables.pointer_groups(row) if group.group_id == group_id)
    group = next(pointers, None) or switch.entry(e.Key(e.Kind.GROUP, group_id))
    if isinstance(group, e.FailoverGroup):
        return next((actions for watched, actions in group.buckets if watched == port), ())
    return group.actions if isinstance(group, e.Group) else ()
