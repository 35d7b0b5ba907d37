"""Reading restored routes back out of what the switches hold."""

from collections.abc import Mapping

from areaflip.dataplane.builder import RESTORE, label_flow
from areaflip.dataplane.ends import Direction, access_match
from areaflip.dataplane.entries import Entry, Flow, Key, Table, key_of
from areaflip.dataplane.lsps import FIRST_SERVICE_LABEL, MAX_HOPS
from areaflip.dataplane.overlay import Overlay, next_hop_of
from areaflip.model.arcs import Path, backwards
from areaflip.model.network import Network, Port

Held = Mapping[str, Mapping[Key, Entry]]


def restored_paths(network: Network, overlay: Overlay, held: Held) -> dict[int, Path]:
    """Each service's restored path, if it is complete and within its delay bound; () if stopped."""
    tracer, paths = _Tracer(network, held), {}
    ends = {switch for switch, keys in held.items() if any(map(is_over_the_plan, keys))}
    for number, service in enumerate(network.services):
        if ends.isdisjoint(service.ends):
            continue
        there, back = map(tracer.follow, overlay.directions[number])
        path = there if back is None or there else backwards(back)
        bound_us = service.max_delay_us
        if path is not None and (bound_us is None or network.arcs.delay_of(path) <= bound_us):
            paths[number] = path
    return paths


def is_over_the_plan(key: Key) -> bool:
    """Whether a key belongs to a flow that restoration has added to override the plan's."""
    return key.number == Table.PORTS and RESTORE - 1 <= key.priority <= RESTORE


class _Tracer:
    def __init__(self, network: Network, held: Held) -> None:
        self._arcs, self._held = network.arcs, held

    def follow(self, direction: Direction) -> Path | None:
        near, far, _ = direction
        node, path = near.access.port.switch, Path()
        if near.site_vlan is None:
            if self._like(node, Flow(Table.PORTS, RESTORE - 1, access_match(near.access))):
                return ()
        else:
            if not (flow := self._like(node, direction.site_flow((), RESTORE))):
                return None
            if not flow.actions:
                return ()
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
            return None
        return path + self._leave(node, far.at_node[node].port.number) or None

    def _like(self, switch: str, flow: Flow) -> Flow | None:
        found = self._held.get(switch, {}).get(key_of(flow))
        return found if isinstance(found, Flow) else None

    def _leave(self, switch: str, port: int) -> Path:
        """The arc from a port, if it has a cable."""
        arc = self._arcs.leaving.get(Port(switch, port))
        return () if arc is None else (arc,)
