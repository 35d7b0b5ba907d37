"""The controller's logic among simulated switches, on a simulated clock.

The switches keep real tables, so a test can ask what they would do with a packet. Their messages
reach the controller in a seeded random order, each switch's own in sequence.
"""

import random
from collections import deque
from dataclasses import replace

from areaflip.controller import messages as m
from areaflip.controller.core import Controller
from areaflip.dataplane.compiler import compile_tables
from areaflip.dataplane.entries import IPV4, FlipMode, Flow
from areaflip.dataplane.switch_model import SwitchModel
from areaflip.dataplane.walker import frame
from areaflip.model.network import Port

WAIT_TO_RESTORE_S = 2.0
_TICK_S = 0.05


def _key(entry):
    return (entry.table, entry.priority, entry.match) if isinstance(entry, Flow) else entry.meter_id


class Switch:
    def __init__(self, tables, open_vswitch=True, bundles=True):
        self.tables, self.open_vswitch, self.bundles = tables, open_vswitch, bundles
        self.groups, self.meters, self.flows = {}, set(), ()
        self.overlay = {}  # the flows and meters of restored routes
        self.heard = []
        self.refuses = ()  # kinds of command

    def obey(self, command):
        """The replies to a command."""
        self.heard.append(command)
        if isinstance(command, self.refuses):
            refusal = m.AmendmentRefused if isinstance(command, m.Amend) else m.Refusal
            return [refusal("refused, as the test told it to")]
        tables = self.tables.get(getattr(command, "mode", None))
        match command:
            case m.Echo():
                return [m.EchoReply()]
            case m.Barrier(serial):
                return [m.BarrierReply(serial)]
            case m.Introduce():
                return [
                    m.Description(self.open_vswitch),
                    *([] if self.bundles else [m.NoBundles()]),
                ]
            case m.TakeInventory():
                count = len(self.flows) if self.flows == tables.flows else 0
                return [m.Inventory(count, frozenset(self.groups), frozenset(self.meters))]
            case m.Wipe(group_ids, meter_ids):
                self.groups = {n: group for n, group in self.groups.items() if n not in group_ids}
                self.meters, self.flows = self.meters - set(meter_ids), ()
                self.overlay = {}
            case m.Amend(add, remove, afresh):
                self.overlay = ({} if afresh else self.overlay) | {_key(e): e for e in add}
                for entry in remove:
                    del self.overlay[_key(entry)]
            case m.AddGroupsAndMeters(_, row):
                self.groups |= {
                    g.group_id: g for g in (*tables.groups, *tables.pointer_groups(row))
                }
                self.meters |= {meter.meter_id for meter in tables.meters}
            case m.AddFlows():
                self.flows = tables.flows
            case m.Repoint(_, versions, _):
                self.groups |= {tables.versions[n].group_id: tables.versions[n] for n in versions}
        return []

    def forwards_as(self, mode, row):
        tables = self.tables[mode]
        alike = [r for r, kind in enumerate(tables.behaviour) if kind == tables.behaviour[row]]
        return self.flows == tables.flows and any(
            set(self.groups.values()) >= {*tables.groups, *tables.pointer_groups(r)} for r in alike
        )


class Simulation:
    def __init__(self, plan, modes=(FlipMode.POINTERS,), seed=0):
        self.plan, self.network, self.now = plan, plan.network, 100.0
        self._rng = random.Random(seed)
        self._tables = {mode: compile_tables(plan, mode) for mode in modes}
        self._far = self.network.far_end
        self.switches = {name: self._new_switch(name) for name in self.network.dpids}
        self.dead, self.cut = set(), set()  # switches, and ports
        self.unreachable = set()  # living switches without a way to the controller
        self.restart_controller()

    def start(self):
        for name in self._rng.sample(list(self.switches), len(self.switches)):
            if name not in self.dead:
                self.connect(name)
        return self.run(_TICK_S)

    def restart_controller(self):
        self.controller = Controller(self.plan, self._tables, WAIT_TO_RESTORE_S)
        self._inbox = {}

    def connect(self, name):
        self.unreachable.discard(name)
        self._inbox[name] = deque()
        ports = {port.number: self._is_up(port) for port in self._far if port.switch == name}
        self.send(self.controller.connected(name, ports, self.now))

    def members(self, *areas):
        return [node.name for node in self.network.nodes if node.area in areas]

    def kill(self, names):
        self._change(lambda: self.dead.update(names))
        return self

    def power_on(self, names):
        self._change(lambda: self.dead.difference_update(names))
        self.switches |= {name: self._new_switch(name) for name in names}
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

    def deliver(self, batch=False):
        """Let the controller hear all that is on its way, with hardly any time passing."""
        while True:
            while waiting := [
                name for name, box in self._inbox.items() if box and self._talks(name)
            ]:
                self.deliver_one(self._rng.choice(waiting))
                if not batch:
                    self.act()
            if not self.act() and self.controller.restoring.due_at > self.now:
                return self

    def act(self):
        """Let the controller decide, as the app does when it has caught up."""
        outgoing = self.controller.decide(self.now) or self.controller.restore(self.now)
        self.send(outgoing)
        return outgoing

    def deliver_one(self, name):
        self.now += 1e-5
        self.send(self.controller.heard(name, self._inbox[name].popleft(), self.now))

    def run(self, seconds):
        for _ in range(round(seconds / _TICK_S)):
            self.deliver().now += _TICK_S
            self.send(self.controller.tick(self.now))
        return self.deliver()

    def send(self, outgoing):
        for name, commands in outgoing.items():
            for command in commands if self._talks(name) else ():
                self._inbox[name].extend(self.switches[name].obey(command))

    @property
    def flips(self):
        return [flip.to_id for flip in self.controller.flips]

    @property
    def failed(self):
        return self.network.hazards.names(self.controller.failed.bits)

    def disagreeing(self):
        """The switches within reach that do not forward as the controller's recovery ID says."""
        sessions, row = self.controller.sessions, self.controller.table_row
        reachable = filter(self._talks, self.switches)
        return [n for n in reachable if not self.switches[n].forwards_as(sessions[n].mode, row)]

    def send_packets(self):
        """For each direction of each service: the ports that a frame leaves by, and its arrival."""
        models, mode = {}, next(iter(self._tables))
        for name, switch in self.switches.items():
            tables, entries = self._tables[mode][name], switch.overlay.values()
            flows = tuple(entry for entry in entries if isinstance(entry, Flow))
            meters = tuple(entry for entry in entries if not isinstance(entry, Flow))
            whole = replace(tables, flows=switch.flows + flows, meters=tables.meters + meters)
            models[name] = SwitchModel(whole, {})
        return [
            [self._follow(models, *way) for way in (service.access, service.access[::-1])]
            for service in self.network.services
        ]

    def _follow(self, models, start, goal):
        (switch, number), packet, exits = start.port, frame(start, IPV4), []
        while switch not in self.dead:
            result = next(
                (
                    result
                    for result in models[switch].run(packet._replace(in_port=number))
                    if result.rows >> self.controller.table_row & 1
                    if all(self._is_up(Port(switch, n)) == up for n, up in result.watched)
                ),
                None,
            )
            if result is None or result.port is None:
                break
            out, packet = Port(switch, result.port), result.packet
            if out not in self._far:
                assert (out, packet[:3]) == (goal.port, frame(goal, IPV4)[:3])
                return exits, True
            if not self._is_up(out):
                break
            exits.append(out)
            assert len(exits) < 255
            switch, number = self._far[out]
        return exits, False

    def assert_ends_as_planned(self, destroyed):
        """Whatever ID the evidence supports, it must keep up all that the true one would."""
        wanted = self.plan.choices[self.plan.row_of(destroyed)] >= 0
        assert self.plan.survivors(self.controller.row, destroyed)[wanted].all()
        assert self.disagreeing() == []

    def _new_switch(self, name):
        return Switch({mode: tables[name] for mode, tables in self._tables.items()})

    def _talks(self, name):
        return name not in self.dead and name not in self.unreachable

    def _is_up(self, port: Port):
        return port not in self.cut and self.dead.isdisjoint({port.switch, self._far[port].switch})

    def _change(self, change):
        before, dead_before = {port: self._is_up(port) for port in self._far}, set(self.dead)
        change()
        for port, was_up in before.items():
            listening = port.switch not in self.dead | dead_before and port.switch in self._inbox
            if self._is_up(port) != was_up and listening:
                self._inbox[port.switch].append(m.PortStatus(port.number, not was_up))
