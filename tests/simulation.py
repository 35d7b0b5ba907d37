"""The controller's logic among simulated switches, on a simulated clock.

The switches keep real tables, so a test can ask what they would do with a packet. Their messages
reach the controller in a seeded random order, each switch's own in sequence.
"""

import random
from collections import deque

from areaflip.controller import messages as m
from areaflip.controller.api.status import status
from areaflip.controller.api.views import services
from areaflip.controller.decisions.changeover import ChangeStage
from areaflip.controller.decisions.drains import Drained
from areaflip.controller.decisions.supervisor import Supervisor
from areaflip.controller.detection.damping import Damping
from areaflip.dataplane.entries import (
    CONTROLLER_PORT,
    IPV4,
    OAM_LABEL,
    TABLE_PORT,
    FlipMode,
    Output,
)
from areaflip.dataplane.verifier.packet import Label, Packet
from areaflip.dataplane.verifier.switch_model import Handover
from areaflip.dataplane.verifier.walker import frame
from areaflip.model.network import Port
from areaflip.pipeline.program import compile_next, compile_program
from areaflip.schemes.delivery import deliver
from simulated_switch import Switch

WAIT_TO_RESTORE_S = 2.0
_TICK_S = 0.05


class Simulation:
    """``watch``, if set, is called whenever a switch has obeyed a command that changes it."""

    def __init__(self, plan, modes=(FlipMode.POINTERS,), seed=0, max_wait_s=WAIT_TO_RESTORE_S):
        self.now, self.watch, self.drained = 100.0, None, Drained()
        self._rng, self._modes, self._max_wait_s = random.Random(seed), list(modes), max_wait_s
        self.program = compile_program(plan, self._modes)
        self.far_end = dict(plan.network.far_end)  # the real cables
        self.switches = {name: Switch() for name in self.network.dpids}
        self.dead, self.cut = set(), set()  # switches, and ports
        self.lossy = set()  # ports that are up, and lose all that is sent out of them
        self.delay_s = {}  # of the answers of some switches
        self._late, self.without_packet_in = [], set()
        self.unreachable = set()  # living switches without a way to the controller
        self.restart_controller()

    plan = property(lambda self: self.program.plan)
    network = property(lambda self: self.plan.network)
    controller = property(lambda self: self.supervisor.controller)

    def start(self):
        return self.connect_all().run(_TICK_S)

    def connect_all(self):
        for name in self._rng.sample(list(self.switches), len(self.switches)):
            if name not in self.dead:
                self.connect(name)
        return self

    def restart_controller(self, leads=True):
        """It keeps what the real one stores: the plan, its numbers and the drains."""
        damping = Damping(WAIT_TO_RESTORE_S, self._max_wait_s)
        self.supervisor = Supervisor(self.program, damping, self.drained, leads)
        self.inbox = {}
        return self

    def connect(self, name):
        self.unreachable.discard(name)
        self.inbox[name] = deque()
        ports = {port.number: self._is_up(port) for port in self.far_end if port.switch == name}
        self.send(self.supervisor.connected(name, ports, self.now))

    def begin_drain(self, areas, release=(), force=False):
        drains = self.controller.drains_after(areas, release, force)
        self.send(self.controller.take_drains(drains, self.now))

    def drain(self, areas, release=(), force=False):
        self.begin_drain(areas, release, force)
        self.drained = self.controller.choice.drains.in_names()
        return self.deliver()

    def next_program(self, plan):
        return compile_next(plan, self._modes, self.plan, self.program.numbers)

    def begin_reload(self, plan, force=False):
        change = self.supervisor.begin_change(self.next_program(plan), self.now, force)
        change.is_approved = True
        return change

    def reload(self, plan, force=False):
        change = self.begin_reload(plan, force)
        for _ in range(600):
            if self.run(_TICK_S) and change.is_over:
                return change
        assert change.stage is ChangeStage.FAILED
        return change

    def members(self, *areas):
        return [node.name for node in self.network.nodes if node.area in areas]

    def kill(self, names):
        self._change(lambda: self.dead.update(names))
        return self

    def power_on(self, names):
        self._change(lambda: self.dead.difference_update(names))
        self.switches |= {name: Switch() for name in names}
        return self

    def revive(self, names):
        self.power_on(names)
        for name in names:
            self.connect(name)
        return self

    def strike(self, *names):
        """Let areas and risks fail in one instant."""
        risks = [risk for risk in self.network.risks if risk.name in names]
        nodes = [*self.members(*names), *(node for risk in risks for node in risk.nodes)]
        ports = [port for risk in risks for n in risk.links for port in self.network.cables[n]]
        self._change(lambda: (self.dead.update(nodes), self.cut.update(ports)))
        return self

    def mend(self):
        self._change(self.cut.clear)
        return self.revive(sorted(self.dead))

    def set_cable(self, cable, up):
        self._change(lambda: (self.cut.difference_update if up else self.cut.update)(cable))
        return self

    def set_damage(self, dead, cut):
        self._change(lambda: vars(self).update(dead=dead, cut=cut))

    def cable(self, name):
        (link,) = self.network.elements.failure([name]).elements
        return self.network.cables[link]

    def set_link(self, name, up):
        return self.set_cable(self.cable(name), up)

    def swap(self, one, other):
        """Plug the cable of each of these ports into the other. Their carrier goes meanwhile."""
        far = self.far_end[one], self.far_end[other]
        ports = {one, other, *far} - self.cut
        self.set_cable(ports, up=False)
        self.far_end |= {one: far[1], far[1]: one, other: far[0], far[0]: other}
        return self.set_cable(ports, up=True)

    def isolate(self, *names):
        """They go on forwarding, and all is lost that they send to the controller or it to them."""
        self.unreachable.update(names)
        return self

    def keep_up(self, names):
        """From now on, fail as soon as any single command leaves one of these services down."""

        def watch():
            assert self.up() >= set(names)

        self.watch = watch
        return self

    def deliver(self, batch=False):
        """Let the controller hear all that is on its way, with hardly any time passing."""
        while True:
            while waiting := [
                name for name, box in self.inbox.items() if box and self._talks(name)
            ]:
                self.deliver_one(self._rng.choice(waiting))
                if not batch:
                    self.act()
            if not self.act() and self.controller.due_at > self.now:
                return self

    def act(self):
        """Let the controller decide, as the app does when it has caught up."""
        outgoing = self.supervisor.act(self.now)
        self.send(outgoing)
        return outgoing

    def deliver_one(self, name):
        self.now += 1e-5
        self.send(self.supervisor.heard(name, self.inbox[name].popleft(), self.now))

    def run(self, seconds):
        for _ in range(round(seconds / _TICK_S)):
            self.deliver().now += _TICK_S
            for at, box, reports in self._late:
                box.extend(reports if at <= self.now else ())
            self._late = [each for each in self._late if each[0] > self.now]
            outgoing = self.supervisor.tick(self.now)
            self.program = self.supervisor.datapaths.desired.program
            self.send(outgoing)
        return self.deliver()

    def send(self, outgoing):
        for name, commands in outgoing.items():
            for command in commands if self._talks(name) else ():
                self._tell(name, self.switches[name].obey(command))
                if isinstance(command, m.SendLldp):
                    self._greet(name, command)
                elif isinstance(command, m.SendProbe):
                    self._probe(name, command)
                elif self.watch and isinstance(command, m.Write | m.Fill | m.Repoint):
                    self.watch()

    def _greet(self, name, command):
        for port in (Port(name, number) for number in command.ports):
            if port in self.far_end and self._carries(port):
                switch, number = self.far_end[port]
                self._tell(switch, [m.LldpPacketIn(number, command.dpid, port.number)])

    def _probe(self, name, command):
        if command.actions == (Output(CONTROLLER_PORT),):
            self._tell(name, [m.ProbeArrived(command.number)])
            return
        labels = (OAM_LABEL,) if command.label is None else (command.label, OAM_LABEL)
        packet = Packet(IPV4, (), tuple(Label(label, 255) for label in labels))
        actions = None if command.actions == (Output(TABLE_PORT),) else command.actions
        out, packet, _ = self._forward(Port(name, command.in_port), packet, actions)
        if out:
            assert out.number == CONTROLLER_PORT, "a check must never reach a customer"
            self._tell(out.switch, [m.ProbeArrived(command.number)] * (len(packet.labels) == 1))

    def _tell(self, name, reports):
        """A switch's messages keep their order, however late they are."""
        if name in self.without_packet_in:
            reports = [r for r in reports if not isinstance(r, m.LldpPacketIn | m.ProbeArrived)]
        if name in self.inbox:
            waiting = [at for at, box, _ in self._late if box is self.inbox[name]]
            if name in self.delay_s or waiting:
                at = max([self.now + self.delay_s.get(name, 0), *waiting])
                self._late.append((at, self.inbox[name], reports))
            else:
                self.inbox[name].extend(reports)

    @property
    def flips(self):
        return [flip.to_id for flip in self.controller.flips]

    @property
    def failed(self):
        return self.network.domains.names(self.controller.failed.bits)

    @property
    def writes(self):
        """How many entries have been added, changed or removed in the switches so far."""
        return sum(switch.writes for switch in self.switches.values())

    def forwards_as(self, name, row):
        mode = self.controller.sessions[name].mode if name in self.controller.sessions else None
        load = self.program.load(mode or self._modes[0], name)
        return self.switches[name].forwards_as(load, row)

    def disagreeing(self):
        """The switches within reach that do not forward as the controller's recovery ID says."""
        row = self.controller.table_row
        return [n for n in self.switches if self._talks(n) and not self.forwards_as(n, row)]

    def overlay(self, name):
        """The keys of what a switch holds beyond the plan."""
        planned = self.program.load(self.controller.sessions[name].mode, name).entries
        return self.switches[name].entries.keys() - planned.keys()

    def told(self):
        """The API's view of each service, by name."""
        view = services(deliver(self.plan, self.controller.state()), None, None, 0, 1000)
        return {service["name"]: service for service in view["services"]}

    def status(self):
        return status(self.controller, 0)

    def said_to_be_up(self):
        return set(self.plan.names(deliver(self.plan, self.controller.state()).up))

    def up(self):
        pairs = zip(self.network.services, self.send_packets(), strict=True)
        return {service.name for service, ways in pairs if all(arrives for _, arrives in ways)}

    def send_packets(self):
        """For each direction of each service: the ports that a frame leaves by, and its arrival."""
        return [
            [self._follow(*way) for way in (service.access, service.access[::-1])]
            for service in self.network.services
        ]

    def _follow(self, start, goal):
        out, packet, exits = self._forward(start.port, frame(start, IPV4))
        assert not out or (out, packet[:3]) == (goal.port, frame(goal, IPV4)[:3])
        return exits, bool(out)

    def _forward(self, entrance, packet, actions=None):
        """Where a packet leaves the network, if it does; the packet then; and the cables' ports."""
        (switch, number), exits = entrance, []
        while switch not in self.dead:
            model, packet = self.switches[switch].model, packet._replace(in_port=number)
            if actions and not exits:
                results = model.finish(Handover(actions[-1], packet.after(actions[:-1]), None))
            else:
                results = model.run(packet)
            fitting = (
                r for r in results if all(self._is_up(Port(switch, n)) == up for n, up in r.watched)
            )
            if (result := next(fitting, None)) is None or result.port is None:
                break
            out, packet = Port(switch, result.port), result.packet
            if out not in self.far_end:
                return out, packet, exits
            if not self._carries(out):
                break
            exits.append(out)
            if len(exits) == 200:
                assert any(self.far_end[p] != self.network.far_end.get(p) for p in exits), "a loop"
                break
            switch, number = self.far_end[out]
        return None, packet, exits

    def _carries(self, port):
        return self._is_up(port) and port not in self.lossy

    def assert_ends_as_planned(self, destroyed):
        """Whatever ID the evidence supports, it must keep up all that the true one would."""
        wanted = self.plan.choices[self.plan.row_of(destroyed)] >= 0
        assert self.plan.survivors(self.controller.choice.row, destroyed)[wanted].all()
        assert self.disagreeing() == []

    def _talks(self, name):
        return name not in self.dead and name not in self.unreachable

    def _is_up(self, port: Port):
        return self.cut.isdisjoint((port, self.far_end[port])) and self.dead.isdisjoint(
            {port.switch, self.far_end[port].switch}
        )

    def _change(self, change):
        before, dead_before = {port: self._is_up(port) for port in self.far_end}, set(self.dead)
        change()
        for port, was_up in before.items():
            listening = port.switch not in self.dead | dead_before and port.switch in self.inbox
            if self._is_up(port) != was_up and listening:
                self._tell(port.switch, [m.PortStatus(port.number, not was_up)])
