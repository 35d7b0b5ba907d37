"""Walking a packet across the compiled tables. It knows the cabling, and nothing of the plan.

At each switch the walk takes every branch that any configuration gives, whatever was taken
before. So the walks cover the network in each configuration, and also in every mixture of them
that a flip can pass through. It also falls back at each fast-failover group, and then goes on in
a network that lacks one part: the link behind the watched port, or the node behind that.
"""

from collections.abc import Iterator
from typing import NamedTuple

from areaflip.dataplane.packet import Packet
from areaflip.dataplane.switch_model import ALL_ROWS, PointerCache, SwitchModel, Watched
from areaflip.dataplane.tables import Tables
from areaflip.model.network import Access, Network, Port

LOOPS = "loops back to"


class Walk(NamedTuple):
    """One way that a packet can go.

    ``rows`` holds the configurations that send it this way when all switches agree. It is empty
    for a way that exists only while they disagree. ``failed`` holds the parts of which any one,
    failing alone, sends it this way. It is empty for a way through the whole network.
    """

    rows: int
    switches: tuple[str, ...]
    exits: tuple[Port, ...]  # the ports through which it entered a cable
    meters: tuple[tuple[str, int], ...]
    packet: Packet
    delivered: Port | None = None
    fault: str | None = None
    failed: frozenset[int] = frozenset()


class Walker:
    def __init__(self, network: Network, tables: Tables, layers: int = 0) -> None:
        self._most_returns = 2 + layers
        cache: PointerCache = {}
        self.models = {name: SwitchModel(switch, cache) for name, switch in tables.items()}
        self._far_end, arcs = network.far_end, network.arcs
        self._cut_by = {
            port: frozenset(arcs.parts_ahead(arc)) for port, arc in arcs.leaving.items()
        }

    def walk(self, port: Port, packet: Packet, failures: bool = True) -> Iterator[Walk]:
        """Every way that a packet can go after it enters at a port."""
        pending = [(port, Walk(ALL_ROWS, (), (), (), packet))]
        while pending:
            (switch, number), past = pending.pop()
            switches = (*past.switches, switch)
            # A detour may come back through a switch, and the rest of the route once more.
            if past.switches.count(switch) > (self._most_returns if past.failed else 0):
                yield past._replace(switches=switches, fault=f'{LOOPS} "{switch}"')
                continue
            arrived = Packet(past.packet.payload, past.packet.vlans, past.packet.labels, number)
            for result in self.models[switch].run(arrived):
                failed = (
                    self._given(switch, result.watched, past) if result.watched else past.failed
                )
                if failed is None or (failed and not failures):
                    continue
                is_own = result.meter_id and not arrived.labels  # and not a link's, for the layers
                meters = past.meters + (((switch, result.meter_id or 0),) if is_own else ())
                rows, exits = past.rows & result.rows, past.exits
                walk = Walk(rows, switches, exits, meters, result.packet, None, None, failed)
                if result.port is None:
                    yield walk._replace(fault=result.fault and f'"{switch}" {result.fault}')
                elif (out := Port(switch, result.port)) not in self._far_end:
                    yield walk._replace(delivered=out)
                else:
                    if fatal := failed & self._cut_by[out]:
                        yield walk._replace(failed=fatal)
                    if not fatal or (failed := failed - fatal):
                        onward = walk._replace(exits=(*exits, out), failed=failed)
                        pending.append((self._far_end[out], onward))

    def _given(self, switch: str, watched: Watched, past: Walk) -> frozenset[int] | None:
        """The failures that agree with the way so far and with these ports. None if none does."""
        failed = past.failed
        for number, up in watched:
            cut_by = self._cut_by.get(Port(switch, number), frozenset())
            if failed:
                failed = failed - cut_by if up else failed & cut_by
            elif up:
                continue
            else:
                failed = cut_by.difference(*map(self._cut_by.__getitem__, past.exits))
            if not failed:
                return None
        return failed


def frame(access: Access, payload: int) -> Packet:
    """A customer's frame, as it looks on a service's port."""
    return Packet(payload, () if access.vlan is None else (access.vlan,))
