"""Assigning the dpids, ports and VLANs that a network file leaves out.

Each kind counts up from its own first number, in file order, and skips the numbers that the file
states. So adding to the end of any list renumbers nothing. Real cabling depends on these numbers:
they must stay the same in every release.
"""

from collections.abc import Hashable, Sequence

from areaflip.formats.document import Place, Problem
from areaflip.formats.schema import NetworkSpec, ServiceSpec
from areaflip.model.network import MAX_VLAN, Access, Port, Uplink

FIRST_NODE_DPID = 1
FIRST_SITE_DPID = 0x10001
FIRST_LINK_PORT = 1
FIRST_UPLINK_PORT = 1001
FIRST_SERVICE_PORT = 2001


class _Numbers:
    """Hands out the lowest free number in a scope, such as the ports of one switch."""

    def __init__(self) -> None:
        self.owners: dict[tuple[Hashable, int], str] = {}
        self._cursors: dict[tuple[Hashable, int], int] = {}

    def take(self, scope: Hashable, start: int) -> int:
        number = self._cursors.get((scope, start), start)
        while (scope, number) in self.owners:
            number += 1
        self.owners[scope, number] = ""
        self._cursors[scope, start] = number + 1
        return number


class Wiring:
    """Records the numbers that a file states, and any clashes. Then it assigns the others."""

    def __init__(self, spec: NetworkSpec) -> None:
        self.problems: list[Problem] = []
        self._dpids, self._ports, self._vlans = _Numbers(), _Numbers(), _Numbers()
        self._service_ports: set[Port] = set()
        self._shared_ports: dict[str, list[Port]] = {}

        for key, switches in (("nodes", spec.nodes), ("sites", spec.sites)):
            for name, switch in switches.items():
                if switch.dpid is not None:
                    what, owner = f"dpid {switch.dpid}", f'"{name}"'
                    self._state(self._dpids, None, switch.dpid, what, owner, (key, name, "dpid"))
        for index, link in enumerate(spec.links):
            self._state_cable(link.ends, link.ports, ("links", index, "ports"))
        for name, site in spec.sites.items():
            for node, ports in zip(site.attach, site.ports or [], strict=False):
                self._state_cable([name, node], ports, ("sites", name, "ports"))
        # Named ports come first, so that no shared port takes one of their numbers.
        for index, service in sorted(enumerate(spec.services), key=lambda item: not item[1].ports):
            if service.ports or service.vlan:
                self._state_service(service, ("services", index))

    def dpid(self, stated: int | None, start: int) -> int:
        return stated or self._dpids.take(None, start)

    def cable(
        self, ends: Sequence[str], stated: list[int] | None, start: int = FIRST_LINK_PORT
    ) -> tuple[Port, Port]:
        numbers = stated or [self._ports.take(end, start) for end in ends]
        return Port(ends[0], numbers[0]), Port(ends[1], numbers[1])

    def uplink(self, site: str, node: str, stated: list[int] | None) -> Uplink:
        return Uplink(*self.cable((site, node), stated, FIRST_UPLINK_PORT))

    def access(self, service: ServiceSpec, side: int, copy: int) -> Access:
        """The port and VLAN at one end of a service. ``copy`` says which of the ``count``."""
        end = service.ends[side]
        if service.ports or service.vlan:
            port = Port(end, service.ports[side]) if service.ports else self._shared(end)[0]
            return Access(port, service.vlan[side] + copy if service.vlan else None)
        ports = self._shared(end)
        while (vlan := self._vlans.take(ports[-1], 1)) > MAX_VLAN:
            ports.append(Port(end, self._ports.take(end, FIRST_SERVICE_PORT)))
        return Access(ports[-1], vlan)

    def _shared(self, switch: str) -> list[Port]:
        """The tagged ports that carry a switch's services without ports of their own."""
        if switch not in self._shared_ports:
            number = self._ports.take(switch, FIRST_SERVICE_PORT)
            self._shared_ports[switch] = [Port(switch, number)]
        return self._shared_ports[switch]

    def _state_cable(self, ends: list[str], numbers: list[int] | None, place: Place) -> None:
        for end, number in zip(ends, numbers or [], strict=False):
            owner = f'the cable from "{ends[0]}" to "{ends[1]}"'
            self._state(self._ports, end, number, f'port {number} of "{end}"', owner, place)

    def _state_service(self, service: ServiceSpec, place: Place) -> None:
        owner = f'service "{service.name}"'
        for side in (0, 1):
            for copy in range(service.count):
                port, vlan = self.access(service, side, copy)
                where = f'port {port.number} of "{port.switch}"'
                if service.ports and port not in self._service_ports:
                    self._service_ports.add(port)
                    self._state(self._ports, port.switch, port.number, where, owner, place)
                what = f"VLAN {vlan} on {where}" if vlan else f"the untagged traffic on {where}"
                self._state(self._vlans, port, vlan or 0, what, owner, place)

    def _state(
        self, numbers: _Numbers, scope: Hashable, number: int, what: str, owner: str, place: Place
    ) -> None:
        if (scope, number) in numbers.owners:
            self.problems.append((place, f"{what} is taken by {numbers.owners[scope, number]}"))
        else:
            numbers.owners[scope, number] = owner
