"""Walking a packet across the compiled tables. It knows the cabling, and nothing of the plan.

At each switch the walk takes every branch that any configuration gives, whatever it took at the
switches before. So the walks cover each configuration, and also every mixture of configurations
that can occur during a flip. At each fast-failover group it also takes the backup buckets. It then
goes on with one element down: the link on the watched port, or the node behind that link.
"""

from typing import NamedTuple

from areaflip.dataplane.tables import Tables
from areaflip.dataplane.verifier.packet import SEALED, Packet
from areaflip.dataplane.verifier.switch_model import (
    ALL_ROWS,
    PointerCache,
    Result,
    SwitchModel,
    Watched,
)
from areaflip.model.arcs import Arcs, Path
from areaflip.model.network import Access, Network, Port

LOOPS = "loops back to"


class Walk(NamedTuple):
    """One path that a packet can take.

    ``rows`` holds the configurations that send it along this path when all switches are in the same
    one. It is empty if the path exists only during a flip. ``failed`` holds the elements of which
    any one, failing alone, sends it along this path. It is empty if the path needs no failure.
    """

    rows: int
    switches: tuple[str, ...]
    exits: tuple[Port, ...]  # the ports through which it entered a cable
    meters: tuple[tuple[str, int], ...]
    packet: Packet
    delivered: Port | None = None
    fault: str | None = None
    failed: frozenset[int] = frozenset()

    def path(self, arcs: Arcs) -> Path:
        return tuple(map(arcs.leaving.__getitem__, self.exits))


class Walker:
    def __init__(self, network: Network, tables: Tables, more_returns: int = 0) -> None:
        self._most_returns = 2 + more_returns
        cache: PointerCache = {}
        self.models = {name: SwitchModel(switch, cache) for name, switch in tables.items()}
        self._sealed: dict[tuple[str, Packet], list[Result]] = {}
        self._far_end, arcs = network.far_end, network.arcs
        self._cut_by = {
            port: frozenset(arcs.elements_ahead(arc)) for port, arc in arcs.leaving.items()
        }

    def walk(self, port: Port, packet: Packet, failures: bool = True) -> list[Walk]:
        """Every path that a packet can take after it enters at a port."""
        arrived = Packet(packet.payload, packet.vlans, packet.labels, port.number)
        results = self.models[port.switch].run(arrived)
        return self.follow(port.switch, packet, results, failures)

    def follow(
        self, switch: str, packet: Packet, results: list[Result], failures: bool = True
    ) -> list[Walk]:
        """Like `walk`, given the ``results`` of the first switch.

        A walk also ends where a sealed label comes to the top. It is ``delivered`` to that port.
        """
        walks: list[Walk] = []
        pending = self._steps(Walk(ALL_ROWS, (switch,), (), (), packet), results, failures, walks)
        while pending:
            past = pending.pop()
            port, (payload, vlans, labels, _, _) = self._far_end[past.exits[-1]], past.packet
            # A detour may come back through a switch, and the rest of the route once more.
            if past.switches.count(port.switch) > 1 + (self._most_returns if past.failed else 0):
                walks.append(past._replace(fault=f'{LOOPS} "{port.switch}"'))
            elif labels and labels[0].value == SEALED:
                walks.append(past._replace(delivered=port))
            else:
                results = self._run(port.switch, Packet(payload, vlans, labels, port.number))
                pending += self._steps(past, results, failures, walks)
        return walks

    def _run(self, switch: str, packet: Packet) -> list[Result]:
        if packet.payload != SEALED:
            return self.models[switch].run(packet)
        if (key := (switch, packet)) not in self._sealed:  # many tunnels share an LSP's labels
            self._sealed[key] = self.models[switch].run(packet)
        return self._sealed[key]

    def _steps(
        self, past: Walk, results: list[Result], failures: bool, ended: list[Walk]
    ) -> list[Walk]:
        """Take each result of the last switch of a walk. Returns the walks that go on."""
        onward, switch, exits = [], past.switches[-1], past.exits
        for result in results:
            failed = self._given(switch, result.watched, past) if result.watched else past.failed
            if failed is None or (failed and not failures):
                continue
            rows, meters, packet = past.rows & result.rows, past.meters, result.packet
            if result.meter_id and not past.packet.labels:  # its own, and not a link's
                meters += ((switch, result.meter_id),)
            here = rows, past.switches, exits, meters, packet
            if result.port is None:
                fault = result.fault and f'"{switch}" {result.fault}'
                ended.append(Walk(*here, None, fault, failed))
            elif (far := self._far_end.get(out := Port(switch, result.port))) is None:
                ended.append(Walk(*here, out, None, failed))
            else:
                if fatal := failed and failed & self._cut_by[out]:
                    ended.append(Walk(*here, None, None, fatal))
                if not fatal or (failed := failed - fatal):
                    further = (*past.switches, far.switch), (*exits, out)
                    onward.append(Walk(rows, *further, meters, packet, None, None, failed))
        return onward

    def _given(self, switch: str, watched: Watched, past: Walk) -> frozenset[int] | None:
        """The single failures that fit the walk so far and the watched ports, or else None."""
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


def tags(access: Access) -> tuple[int, ...]:
    return () if access.vlan is None else (access.vlan,)


def frame(access: Access, payload: int) -> Packet:
    """A customer's frame, as it looks on a service's port."""
    return Packet(payload, tags(access))
