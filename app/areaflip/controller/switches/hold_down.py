"""Keeping traffic off a cable that has come back, until it can be trusted."""

from collections.abc import Callable

from areaflip.controller.detection.evidence import Evidence
from areaflip.controller.switches.datapaths import Datapaths
from areaflip.model.delivery import Services
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import deliver


class PortHoldDown:
    def __init__(self, datapaths: Datapaths, evidence: Evidence) -> None:
        self._sessions, self._damping = datapaths.sessions, datapaths.damping
        self._evidence = evidence
        self.away: set[str] = set()  # switches that died, until their tables and ports are back
        self.ports = frozenset[Port]()  # those that are held down
        self._judged: tuple[object, ...] = ()
        self._steady_at: dict[Port, float] = {}  # by the lesser end of a cable

    def carry_on(self, before: "PortHoldDown") -> None:
        far_end = self._evidence.far_end
        self.away = before.away & self._evidence.ports.keys()
        self.ports = frozenset(before.ports & far_end.keys())
        self._steady_at = {end: at for end, at in before._steady_at.items() if end in far_end}

    def adopt(self) -> None:
        """Ports that an earlier controller has held down are released by the usual rule."""
        found = {
            Port(s, n) for s, each in self._sessions.items() for n in each.shadow.found_held_down()
        }
        self.ports |= found & self._evidence.far_end.keys()

    def port_changed(self, port: Port, up: bool, now: float) -> None:
        cable = min(port, far := self._evidence.far_end[port])
        if up:
            self._steady_at[cable] = now + self._damping.wait_s(cable)
        elif far not in self._evidence.down_since:
            self._damping.failed(cable, now)

    def expire(self, now: float) -> None:
        self._steady_at = {end: at for end, at in self._steady_at.items() if now < at}

    @property
    def unsteady(self) -> frozenset[Port]:
        """One end of each cable that has come back, and whose wait to restore is not yet over."""
        return frozenset(self._steady_at)

    def wanted(self, is_settled: Callable[[str], bool], may_release: bool) -> set[Port]:
        """A failover group goes back the moment that its port is up, whatever lies beyond.

        That is right after one cut link. But beyond may be a switch with no tables, or a second
        failure. Such ports are held down, which makes them their groups' last resort, until the
        switch is refilled and restoration has seen to the rest (``may_release``). So are the ports
        of a cable that flaps.
        """
        evidence, down, far_end = self._evidence, self._evidence.down_since, self._evidence.far_end
        self.away.update(filter(evidence.has_likely_died, {far_end[port].switch for port in down}))
        self.away = {s for s in self.away if s in evidence.waking or not is_settled(s)}
        ports = {far_end[port] for switch in self.away for port in evidence.ports[switch]}
        ends = filter(self._damping.is_damped, self._steady_at)
        cut, flapping = ({p for e in some for p in (e, far_end[e])} for some in (down, ends))
        if ports or len(cut) > 2:
            ports |= cut
        elif cut <= flapping:
            ports = flapping
        return ports if may_release else ports | self.ports

    def update(self, wanted: set[Port], plan: Plan, state: Callable[[], NetworkState]) -> None:
        """Hold down the ``wanted`` ports, as far as that stops no service and keeps none down."""
        evidence = self._evidence
        fixed = {port for port in wanted | self.ports if port.switch not in evidence.responsive}
        wanted = wanted - fixed | self.ports & fixed
        if not (up := (wanted | self.ports) - fixed - evidence.down_since.keys()):
            self.ports = frozenset(wanted)
        elif (wanted, now := state()) != self._judged:
            self._judged = wanted, now
            self.ports = _harmless(plan, now, frozenset(wanted), up)
        for switch in self._sessions:
            self.tell(switch)

    def tell(self, switch: str) -> None:
        own = self.ports.intersection(self._evidence.ports.get(switch, ())) if self.ports else ()
        self._sessions[switch].hold_down(frozenset(port.number for port in own))


def _harmless(
    plan: Plan, state: NetworkState, wanted: frozenset[Port], up: set[Port]
) -> frozenset[Port]:
    """The ports to hold down. Only those that are ``up`` make a difference to any packet."""

    def carried(ports: frozenset[Port], *broken: Port) -> Services:
        return deliver(
            plan, state._replace(held_down=ports, ports_broken=state.ports_broken.union(broken))
        ).up

    ports, now = wanted - up | state.held_down & up, carried(state.held_down)
    could_be = now | carried(wanted - up) if wanted & up else now
    if not (could_be & ~carried(wanted)).any():
        return wanted
    for port in sorted(up):
        after = carried(ports ^ {port})
        is_of_use = (port in ports) != (port in wanted) or (after & ~now).any()
        is_a_risk = port in ports & wanted and port in state.unsteady  # it was held for a reason
        if is_of_use and not (now & ~(carried(ports ^ {port}, port) if is_a_risk else after)).any():
            ports, now = ports ^ {port}, after
    return ports
