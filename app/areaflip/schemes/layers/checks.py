"""The part of `verify` that is about routing layers."""

from collections.abc import Iterator

import networkx as nx

from areaflip.dataplane.entries import IPV4, Table
from areaflip.dataplane.tables import Tables
from areaflip.dataplane.verifier.bookings import Bookings, Finding
from areaflip.dataplane.verifier.packet import Label, Packet
from areaflip.dataplane.verifier.walker import Walk, Walker
from areaflip.model.arcs import backwards
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.schemes.layers.layer_set import Layers
from areaflip.schemes.layers.tables import FIRST_LAYER_LABEL

_State = tuple[Port, int]
"""Where a packet comes in, and its top label."""

_SERVICE_LABEL = Label(0, 255)


class LayerChecker:
    watches_all = True  # a layer's configuration must leave every other service on its route

    def __init__(self, plan: Plan, layers: Layers, rows: range) -> None:
        self._plan, self._layers, self._rows, self._arcs = plan, layers, rows, layers.arcs
        self.returns, self._services = len(layers.sets.safe), set(layers.services)

    def check_walks(self, who: str, index: int, side: int, walks: list[Walk]) -> Iterator[Finding]:
        plan, arcs, layers = self._plan, self._arcs, self._layers
        if not (path := backwards(plan.path(0, index)) if side else plan.path(0, index)):
            return
        paths = [(walk, walk.path(arcs)) for walk in walks if walk.delivered]
        for layer, row in enumerate(self._rows, 1):
            due = layers.instead_of(layer, path) if index in layers.moved_by(plan, layer) else path
            if not any(got == due and w.rows >> row & 1 and not w.failed for w, got in paths):
                yield "layer", 1 << row, f"{who} does not arrive by its route in layer {layer}"
        if index in self._services and not layers.is_static:
            for element in (element for arc in path for element in arcs.elements_ahead(arc)):
                rescued = layers.rescue(path, arcs.cut_by([element]))
                taken = (got for walk, got in paths if element in walk.failed and walk.rows & 1)
                if rescued and rescued not in taken:
                    what = plan.network.elements.describe(element)
                    yield "layer", 1, f"{who} does not arrive by the layers with {what} down"

    def check_tables(self, tables: Tables, walker: Walker, bookings: Bookings) -> Iterator[Finding]:
        """Check that no packet can loop, whatever ports are down, and book the links' meters."""
        graph: nx.DiGraph[_State] = nx.DiGraph()
        far_end, faults = self._plan.network.far_end, dict[str, str]()
        for port, label in self._arrivals(tables):
            model = walker.models[port.switch]
            packet = Packet(IPV4, (), (Label(label, 255), _SERVICE_LABEL), port.number)
            for result in model.run(packet):
                if result.fault:
                    faults[f'"{port.switch}" {result.fault}, in a layer'] = "mishandled"
                elif result.port is not None:
                    out = Port(port.switch, result.port)
                    graph.add_edge((port, label), (far_end[out], result.packet.labels[0].value))
                    if result.link_meter_id or all(up for _, up in result.watched):
                        meter = model.meters.get(result.link_meter_id or result.meter_id or 0)
                        rate_kbps = meter.rate_kbps if meter else None
                        bookings.unreserved_kbps.add((out, "layers", rate_kbps))
        yield from ((kind, 1, words) for words, kind in faults.items())
        if not nx.is_directed_acyclic_graph(graph):
            ((port, _), _), *_ = nx.find_cycle(graph)
            message = f'with some ports down, a layer\'s packet loops back to "{port.switch}"'
            yield "loop", 1, message

    def _arrivals(self, tables: Tables) -> Iterator[_State]:
        """Each layer label in a switch, with each port on which a neighbour sends that label."""
        arcs, layers = self._arcs, self._layers
        for switch, own in tables.items():
            tops = (flow.match[1:3] for flow in own.flows if flow.table is Table.LABELS)
            outer = (top.value for top, is_bottom in tops if not is_bottom.value)
            for label in {label for label in outer if label >= FIRST_LAYER_LABEL}:
                layer, place = divmod(label - FIRST_LAYER_LABEL, len(layers.destinations))
                for arc in layers.tables[layer][place].tolist():
                    if 0 <= arc < 2 * arcs.links and arcs.head[arc] == arcs.number[switch]:
                        yield arcs.port[arc ^ 1], label
