"""Walking a tunnel once for all its services.

Between head end and egress, no switch should look at the service label or the payload. So one
packet is walked with both replaced by `SEALED`, which proves that none does. For each service, only
its own flows at the two ends are left to check. If anything is unusual, it gets a full walk.
"""

from collections.abc import Container
from dataclasses import dataclass, field

from areaflip.dataplane.entries import PAYLOAD_TYPES, Output
from areaflip.dataplane.verifier.packet import SEALED, Label, Mishandled, Packet
from areaflip.dataplane.verifier.switch_model import Handover
from areaflip.dataplane.verifier.walker import Walk, Walker, tags
from areaflip.model.network import Access, Port


@dataclass(eq=False)
class Tunnel:
    """One direction. A walk is ``delivered`` if it comes to the egress."""

    walks: list[Walk]
    arrivals: set[tuple[Port, tuple[int, ...], int]] = field(default_factory=set)  # VLANs and TTL


class Tunnels:
    def __init__(self, walker: Walker, cabled: Container[Port]) -> None:
        self._walker, self._cabled = walker, cabled
        self._tunnels: dict[tuple[object, ...], Tunnel | None] = {}

    def passage(self, entrance: Access, goal: Access) -> tuple[Tunnel, int | None] | None:
        """The tunnel and meter that all payload types use, if they leave unchanged at ``goal``."""
        head, egress = (self._walker.models[end.port.switch] for end in (entrance, goal))
        tags_in, tags_out = tags(entrance), tags(goal)
        passages, out = set(), Output(goal.port.number)
        try:
            for payload in PAYLOAD_TYPES:
                handover = head.begin(Packet(payload, tags_in, (), entrance.port.number))
                if not (tunnel := self._tunnel(entrance.port.switch, handover)):
                    return None
                passages.add((tunnel, handover.meter_id))
                label = handover.packet.labels[0].value
                for port, vlans, ttl in tunnel.arrivals:
                    if port.switch != goal.port.switch:
                        return None
                    arrived = Packet(payload, vlans, (Label(label, ttl),), port.number)
                    ending, packet, _ = egress.begin(arrived)
                    if ending != out or packet.vlans != tags_out or packet.labels:
                        return None
        except Mishandled:
            return None
        return passages.pop() if len(passages) == 1 else None

    def _tunnel(self, switch: str, handover: Handover) -> Tunnel | None:
        ending, (_, vlans, labels, in_port, reg0), _ = handover
        if len(labels) != 1:
            return None
        if (key := (switch, ending, vlans, labels[0].ttl, in_port, reg0)) not in self._tunnels:
            sealed = Packet(SEALED, vlans, (Label(SEALED, labels[0].ttl),), in_port, reg0)
            results = self._walker.models[switch].finish(Handover(ending, sealed, None))
            self._tunnels[key] = self._plain(self._walker.follow(switch, sealed, results))
        return self._tunnels[key]

    def _plain(self, walks: list[Walk]) -> Tunnel | None:
        """None unless each walk is dropped, or arrives over a link with just its sealed label."""
        tunnel = Tunnel(walks)
        for walk in walks:
            if walk.fault or walk.failed or walk.meters:
                return None
            if walk.delivered:
                _, vlans, labels, _, _ = walk.packet
                if walk.delivered not in self._cabled or [x.value for x in labels] != [SEALED]:
                    return None
                tunnel.arrivals.add((walk.delivered, vlans, labels[0].ttl))
        return tunnel
