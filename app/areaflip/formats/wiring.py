"""Assigning the dpids, ports and VLANs that a network file leaves out.

Each kind counts up from its own first number, in file order, and skips the numbers that the file
states. So adding to the end of any list renumbers nothing. Real cabling depends on these numbers:
they must stay the same in every release.

After an earlier plan, whatever it had keeps its numbers, and nothing else gets any that it used.
"""

from collections.abc import Hashable, Iterable, Sequence

from areaflip.formats.document import Place, Problem
from areaflip.formats.numbers_in_use import NumbersInUse
from areaflip.formats.schema import NetworkSpec, ServiceSpec
from areaflip.model.network import MAX_VLAN, Access, Cable, Port, Uplink

FIRST_NODE_DPID = 1
FIRST_SITE_DPID = 0x10001
FIRST_LINK_PORT = 1
FIRST_UPLINK_PORT = 1001
FIRST_SERVICE_PORT = 2001


class _Numbers:
    """Hands out the lowest free number in a scope, such as the ports of one switch."""

    def __init__(self, reserved: Iterable[tuple[Hashable, int]]) -> None:
        self.owners: dict[tuple[Hashable, int], str] = {}
        self._reserved = set(reserved)
        self._cursors: dict[tuple[Hashable, int], int] = {}

    def take(self, scope: Hashable, start: int, before: int | None = None) -> int:
        """A reserved number is given only to what had it ``before``."""
        if before is not None and (scope, before) not in self.owners:
            self.owners[scope, before] = ""
            return before
        number = self._cursors.get((scope, start), start)
        while (scope, number) in self.owners or (scope, number) in self._reserved:
            number += 1
        self.owners[scope, number] = ""
        self._cursors[scope, start] = number + 1
        return number


class Wiring:
    """Records the numbers that a file states, and any clashes. Then it assigns the others."""

    def __init__(self, spec: NetworkSpec, in_use: NumbersInUse | None = None) -> None:
        self.problems: list[Problem] = []
        self._in_use = in_use = in_use or NumbersInUse()
        served = {access.port for access in in_use.served}
        self._dpids = _Numbers((None, dpid) for dpid in in_use.dpids.values())
        self._ports = _Numbers(in_use.cabled | served)
        self._vlans = _Numbers((port, vlan or 0) for port, vlan in in_use.served)
        self._service_ports: set[Port] = set()
        self._shared_ports: dict[str, list[Port]] = {}
        self._shared_before: dict[str, list[Port]] = {}
        untagged = {port for port, vlan in in_use.served if vlan is None}
        for port in sorted(served - untagged - in_use.cabled):
            if port.number >= FIRST_SERVICE_PORT:
                self._shared_before.setdefault(port.switch, []).append(port)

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

    def dpid(self, switch: str, stated: int | None, start: int) -> int:
        return stated or self._dpids.take(None, start, self._in_use.dpids.get(switch))

    def link(self, index: int, ends: Sequence[str], stated: list[int] | None) -> Cable:
        return self._cable(ends, stated, FIRST_LINK_PORT, self._in_use.links.get(index))

    def uplink(self, site: str, node: str, stated: list[int] | None) -> Uplink:
        before = self._in_use.uplinks.get((site, node))
        return Uplink(*self._cable((site, node), stated, FIRST_UPLINK_PORT, before))

    def accesses(self, service: ServiceSpec, copy: int) -> tuple[Access, Access]:
        """The port and VLAN at each end of a service. ``copy`` says which of the ``count``."""
        before = {} if service.ports else self._kept(service, copy)
        is_untagged = any(access.vlan is None for access in before.values())

        def access(side: int, end: str) -> Access:
            was = before.get(end)
            if service.ports:
                port = Port(end, service.ports[side])
                return Access(port, service.vlan[side] + copy if service.vlan else None)
            if service.vlan:
                return Access(was.port if was else self._shared(end)[0], service.vlan[side] + copy)
            if was:
                self._vlans.owners[was.port, was.vlan or 0] = ""
                return was
            if is_untagged:  # like its other end, and so on a port of its own
                return Access(Port(end, self._ports.take(end, FIRST_SERVICE_PORT)), None)
            ports = self._shared(end)
            while (vlan := self._vlans.take(ports[-1], 1)) > MAX_VLAN:
                ports.append(self._next_shared(end))
            return Access(ports[-1], vlan)

        return access(0, service.ends[0]), access(1, service.ends[1])

    def _cable(
        self, ends: Sequence[str], stated: list[int] | None, start: int, before: Cable | None
    ) -> Cable:
        had = dict(before or ())
        numbers = stated or [self._ports.take(end, start, had.get(end)) for end in ends]
        return Port(ends[0], numbers[0]), Port(ends[1], numbers[1])

    def _kept(self, service: ServiceSpec, copy: int) -> dict[str, Access]:
        """By end, what a service had before and the file has not given to something else."""
        kept: dict[str, Access] = {}
        for end in service.ends if self._in_use.accesses else ():
            was = self._in_use.accesses.get((service.name_of(copy), end))
            is_free = was and (service.vlan or (was.port, was.vlan or 0) not in self._vlans.owners)
            is_alike = was and all((was.vlan is None) == (x.vlan is None) for x in kept.values())
            if was and is_free and is_alike and self._claim(was.port):
                kept[end] = was
        return kept

    def _claim(self, port: Port) -> bool:
        """Use a port for services, unless a cable has it."""
        if port not in self._ports.owners:
            self._ports.owners[port] = ""
            self._service_ports.add(port)
        return port in self._service_ports

    def _shared(self, switch: str) -> list[Port]:
        """The tagged ports that carry a switch's services without ports of their own."""
        if switch not in self._shared_ports:
            self._shared_ports[switch] = [self._next_shared(switch)]
        return self._shared_ports[switch]

    def _next_shared(self, switch: str) -> Port:
        """Those that were shared before come first, since they have a cable."""
        earlier = self._shared_before.get(switch, [])
        while earlier:
            if self._claim(port := earlier.pop(0)):
                return port
        return Port(switch, self._ports.take(switch, FIRST_SERVICE_PORT))

    def _state_cable(self, ends: list[str], numbers: list[int] | None, place: Place) -> None:
        for end, number in zip(ends, numbers or [], strict=False):
            owner = f'the cable from "{ends[0]}" to "{ends[1]}"'
            self._state(self._ports, end, number, f'port {number} of "{end}"', owner, place)

    def _state_service(self, service: ServiceSpec, place: Place) -> None:
        owner = f'service "{service.name}"'
        for copy in range(service.count):
            for port, vlan in self.accesses(service, copy):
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
