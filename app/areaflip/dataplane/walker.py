"""Walking a packet across the compiled tables. It knows the cabling, and nothing of the plan.

At each switch the walk takes every branch that any configuration gives, whatever was taken
before. So the walks cover the network in each configuration, and also in every mixture of them
that a flip can pass through.
"""

from collections.abc import Iterator
from typing import NamedTuple

from areaflip.dataplane.packet import Packet
from areaflip.dataplane.switch_model import ALL_ROWS, PointerCache, SwitchModel
from areaflip.dataplane.tables import Tables
from areaflip.model.network import Access, Network, Port


class Walk(NamedTuple):
    """One way that a packet can go.

    ``rows`` holds the configurations that send it this way when all switches agree. It is empty
    for a way that exists only while they disagree.
    """

    rows: int
    switches: tuple[str, ...]
    exits: tuple[Port, ...]  # the ports through which it entered a cable
    meters: tuple[tuple[str, int], ...]
    packet: Packet
    delivered: Port | None = None
    fault: str | None = None


class Walker:
    def __init__(self, network: Network, tables: Tables) -> None:
        cache: PointerCache = {}
        self.models = {name: SwitchModel(switch, cache) for name, switch in tables.items()}
        self._far_end = network.far_end

    def walk(self, port: Port, packet: Packet) -> Iterator[Walk]:
        """Every way that a packet can go after it enters at a port."""
        pending = [(port, Walk(ALL_ROWS, (), (), (), packet))]
        while pending:
            (switch, number), past = pending.pop()
            switches = (*past.switches, switch)
            if switch in past.switches:
                yield past._replace(switches=switches, fault=f'loops back to "{switch}"')
                continue
            arrived = Packet(past.packet.payload, past.packet.vlans, past.packet.labels, number)
            for result in self.models[switch].run(arrived):
                meters = past.meters + (((switch, result.meter_id),) if result.meter_id else ())
                walk = Walk(past.rows & result.rows, switches, past.exits, meters, result.packet)
                if result.port is None:
                    yield walk._replace(fault=result.fault and f'"{switch}" {result.fault}')
                elif (out := Port(switch, result.port)) in self._far_end:
                    pending.append((self._far_end[out], walk._replace(exits=(*walk.exits, out))))
                else:
                    yield walk._replace(delivered=out)


def frame(access: Access, payload: int) -> Packet:
    """A customer's frame, as it looks on a service's port."""
    return Packet(payload, () if access.vlan is None else (access.vlan,))
