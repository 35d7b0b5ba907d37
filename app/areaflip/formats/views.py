"""One configuration as the JSON of ``areaflip show``: its routes, or one switch's element in them."""

from functools import cache, partial
from typing import Any

from areaflip.areas.stand_in import UNPLANNED, best_row, outcomes, planned_row, reason_text
from areaflip.model.arcs import Path
from areaflip.model.errors import InputError, did_you_mean
from areaflip.model.lsp import ProtectedLsp, Unprotected, exposed, uncovered
from areaflip.model.network import Network
from areaflip.model.plan import Plan, Route

View = dict[str, Any]


class Viewer:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # Reasons are negative, so they index the end of the list.
        reasons = map(reason_text, range(UNPLANNED, 0))
        self._entries = [*map(_route_entry, plan.routes), *map(_reason_entry, reasons)]
        self._pair_entry = cache(partial(_pair_entry, plan.network))

    def routes(self, pattern: int, layer: int = 0) -> View:
        """Every service's route, or its reason for having none (the paper's Table I)."""
        heading, choices = self._configuration(pattern)
        pairs = zip(self._plan.network.services, choices, strict=True)
        services = {service.name: self._entries[choice] for service, choice in pairs}
        row = self._plan.row(heading["recovery_id"])
        for number in self._plan.network.protected:
            if choices[number] >= 0 and (pair := self._plan.protected_lsp(row, number)):
                service = self._plan.network.services[number]
                more = {"protection": service.protection} | self._pair_entry(pair)
                services[service.name] = services[service.name] | more
        for number, way in self._in_layer(layer).items():
            services[self._plan.network.services[number].name] = self._layer_entry(way)
        return heading | self._layer_heading(layer) | {"services": services}

    def table(self, pattern: int, switch: str, layer: int = 0) -> View:
        """The services through one switch, with the switches on either side (Table II)."""
        network = self._plan.network
        if switch not in network.dpids:
            advice = did_you_mean(switch, network.dpids)
            raise InputError(f'{network.name} has no node or site "{switch}".{advice}')
        heading, choices = self._configuration(pattern)
        through, in_layer = {}, self._in_layer(layer)
        for number, (service, choice) in enumerate(zip(network.services, choices, strict=True)):
            if choice >= 0:
                entry = (
                    self._layer_entry(in_layer[number])
                    if number in in_layer
                    else self._entries[choice]
                )
                first, second = service.ends
                way = [None, *dict.fromkeys([first, *entry["path"], second]), None]
                if switch in way:
                    place = way.index(switch)
                    through[service.name] = {
                        "previous": way[place - 1],
                        "next": way[place + 1],
                    } | entry
        return heading | self._layer_heading(layer) | {"node": switch, "services": through}

    def _in_layer(self, layer: int) -> dict[int, Path]:
        """From the first end of each service that a layer's configuration moves."""
        plan, number = self._plan, self._plan.network.arcs.number
        ends = {n: plan.network.services[n].ends for n in plan.moved_by(layer)}
        return {
            n: plan.layers.way(layer, number[a], number[b])
            for n, (a, b) in ends.items()
            if plan.layers
        }

    def _layer_entry(self, way: Path) -> View:
        network = self._plan.network
        nodes = [name for name in network.arcs.names(way) if name in network.node_index]
        return {
            "path": nodes,
            "delay_ms": network.arcs.delay_of(way) / 1000,
            "guarantee": "reachability",
        }

    def _layer_heading(self, layer: int) -> View:
        plan = self._plan
        if not (layer and plan.layers):
            return {}
        safe = [plan.network.nodes[node].name for node in sorted(plan.layers.sets.safe[layer])]
        return {"recovery_id": plan.layer_ids[layer - 1], "layer": layer, "safe": safe}

    def _configuration(self, pattern: int) -> tuple[View, list[int]]:
        plan = self._plan
        row = plan.rows[pattern] if pattern in plan.rows else best_row(plan, pattern)
        heading: View = {
            "recovery_id": plan.recovery_ids[row],
            "failed": plan.network.domains.names(pattern),
        }
        if pattern in plan.rows or planned_row(plan, pattern) is not None:
            return heading, plan.choices[row].tolist()
        heading["stands_in"] = plan.network.domains.names(plan.patterns[row])
        return heading, outcomes(plan, row, pattern).tolist()


def _route_entry(route: Route) -> View:
    return {"path": list(route.nodes), "delay_ms": route.delay_us / 1000}


def _reason_entry(reason: str) -> View:
    return {"path": None, "reason": reason}


def _pair_entry(network: Network, pair: ProtectedLsp) -> View:
    arcs, detours = network.arcs, []
    for lsp in pair:
        far_end = arcs.links + arcs.head[lsp.path[-1]]
        for hop, (arc, detour) in enumerate(zip(lsp.path, lsp.detours, strict=True)):
            missed = {far_end, *uncovered(arcs, lsp.path, hop, detour)}
            if detour:
                delay_us = arcs.delay_of(lsp.path) + lsp.switching_delay_us(arcs, hop)
                around = (element for element in arcs.elements_ahead(arc) if element not in missed)
                detours.append(
                    {
                        "towards": arcs.names(lsp.path)[-1],
                        "around": [_element_entry(network, element) for element in around],
                        "path": arcs.names(detour),
                        "delay_ms": delay_us / 1000,
                    }
                )
    return {"detours": detours, "unprotected": exposure_entries(network, exposed(arcs, pair))}


def exposure_entries(network: Network, lacks: dict[int, Unprotected]) -> list[View]:
    return [
        _element_entry(network, element) | {"reason": str(lack)} for element, lack in lacks.items()
    ]


def _element_entry(network: Network, element: int) -> View:
    return {"kind": network.elements.kind(element), "name": network.elements.names[element]}
