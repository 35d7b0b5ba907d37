"""A route's detours as the JSON of ``areaflip show``."""

from areaflip.model.lsp import ProtectedLsp, Unprotected, exposed, uncovered
from areaflip.model.network import Network
from areaflip.schemes.base import Json


def detour_entries(network: Network, pair: ProtectedLsp) -> Json:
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


def exposure_entries(network: Network, lacks: dict[int, Unprotected]) -> list[Json]:
    return [
        _element_entry(network, element) | {"reason": str(lack)} for element, lack in lacks.items()
    ]


def _element_entry(network: Network, element: int) -> Json:
    return {"kind": network.elements.kind(element), "name": network.elements.names[element]}
