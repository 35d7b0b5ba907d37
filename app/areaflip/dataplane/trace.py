"""Reading restored routes back out of what the switches hold."""

from collections.abc import Container, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from math import inf
from typing import NamedTuple

from areaflip.dataplane.builder import RESTORE, label_flow
from areaflip.dataplane.ends import Direction, access_match
from areaflip.dataplane.entries import Entry, Flow, Key, Table, key_of
from areaflip.dataplane.lsps import FIRST_SERVICE_LABEL, MAX_HOPS
from areaflip.dataplane.overlay import EntryRole, Overlay, next_hop_of
from areaflip.model.arcs import Arcs, Path, backwards
from areaflip.model.network import Network, Port

Held = Mapping[str, Mapping[Key, Entry]]


def restored_paths(
    network: Network, overlay: Overlay, held: Held, unread: Set[str], cut: Container[int]
) -> dict[int, Path]:
    """Each service's restored path, if it is complete and within its delay bound; () if stopped.

    Where a path leads into living switches that are ``unread``, it is taken to cross them by the
    fewest hops that are not ``cut``.
    """
    tracer, paths = _Tracer(network, held, unread), {}
    ends = {switch for switch, keys in held.items() if any(map(is_over_the_plan, keys))}
    for number, service in enumerate(network.services):
        if ends.isdisjoint(service.ends):
            continue
        there, back = map(tracer.follow, overlay.directions[number])
        back = back and back._replace(path=backwards(back.path))
        whole = [trace.path for trace in (there, back) if trace and trace.is_whole]
        bound_us = inf if service.max_delay_us is None else service.max_delay_us
        if whole and network.arcs.delay_of(path := max(whole, key=bool)) <= bound_us:
            paths[number] = path
        elif not whole and (there or back):
            start, rest = (x.path if x else () for x in (there, back))
            if path := _joined(network.arcs, service.ends, start, rest, unread, cut):
                paths[number] = path
    return paths


def end_flows(directions: Iterable[Direction], held: Held) -> Iterator[tuple[str, EntryRole, Flow]]:
    """The flows that override the plan's where a service enters, as far as they are ``held``."""
    for direction in directions:
        end, from_site = direction.near.access.port.switch, direction.near.site_vlan is not None
        likely = [(end, EntryRole.POINTER, direction.site_flow((), RESTORE))] * from_site
        role = EntryRole.HEAD_END if from_site else EntryRole.POINTER
        for node in direction.near.at_node:
            likely += ((node, role, flow) for flow in direction.ingress_flows(node, (), 0, RESTORE))
        for switch, role, flow in likely:
            if isinstance(found := held.get(switch, {}).get(key_of(flow)), Flow):
                yield switch, role, replace(found, match=flow.match)


def is_over_the_plan(key: Key) -> bool:
    """Whether a key belongs to a flow that restoration has added to override the plan's."""
    return key.number == Table.PORTS and RESTORE - 1 <= key.priority <= RESTORE


def _joined(
    arcs: Arcs,
    ends: tuple[str, str],
    start: Path,
    rest: Path,
    unread: Set[str],
    cut: Container[int],
) -> Path:
    """A path from end to end that begins and finishes with these parts, or an empty one."""
    first = arcs.head[start[-1]] if start else arcs.number[ends[0]]
    last = arcs.tail[rest[0]] if rest else arcs.number[ends[1]]
    usable = [a for a, head in enumerate(arcs.head) if head < arcs.nodes or head == last]
    usable = [arc for arc in usable if arc not in cut]
    for allowed in ([arc for arc in usable if arcs.port[arc].switch in unread], usable):
        reached, count = {first: start}, 0
        while count < (count := len(reached)):
            onward = [a for a in allowed if arcs.tail[a] in reached and arcs.head[a] not in reached]
            reached |= {arcs.head[arc]: (*reached[arcs.tail[arc]], arc) for arc in onward}
        if last in reached:
            return reached[last] + rest
    return ()


class _Trace(NamedTuple):
    path: Path
    is_whole: bool = True  # or else it ends at a switch that is unread


class _Tracer:
    def __init__(self, network: Network, held: Held, unread: Set[str]) -> None:
        self._arcs, self._held, self._unread = network.arcs, held, unread

    def follow(self, direction: Direction) -> _Trace | None:
        near, far, _ = direction
        node, path = near.access.port.switch, Path()
        if near.site_vlan is None:
            if self._like(node, Flow(Table.PORTS, RESTORE - 1, access_match(near.access))):
                return _Trace(())
        else:
            if not (flow := self._like(node, direction.site_flow((), RESTORE))):
                return None
            if not flow.actions:
                return _Trace(())
            if not (onward := next_hop_of(flow)) or not (arc := self._leave(node, onward[1])):
                return None
            node, path = self._arcs.names(arc)[-1], arc
        if node not in near.at_node:
            return None
        flow = self._like(node, direction.ingress_flows(node, (), 0, RESTORE)[0])
        while flow and (onward := next_hop_of(flow)) and len(path) < MAX_HOPS:
            label, port = onward
            if not (arc := self._leave(node, port)) or not self._arcs.is_link(arc[0]):
                break
            node, path = self._arcs.names(arc)[-1], path + arc
            if label is None or label >= FIRST_SERVICE_LABEL:
                break
            flow = self._like(node, label_flow(label, False, ()))
        if flow is None or node not in far.at_node:
            return _Trace(path, is_whole=False) if path and node in self._unread else None
        path += self._leave(node, far.at_node[node].port.number)
        return _Trace(path) if path else None

    def _like(self, switch: str, flow: Flow) -> Flow | None:
        found = self._held.get(switch, {}).get(key_of(flow))
        return found if isinstance(found, Flow) else None

    def _leave(self, switch: str, port: int) -> Path:
        """The arc from a port, if it has a cable."""
        arc = self._arcs.leaving.get(Port(switch, port))
        return () if arc is None else (arc,)
