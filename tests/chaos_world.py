"""Chaos among simulated switches: its steps, and the checks that follow each.

Unlike the drill, it often takes the next step while the controller is in the middle of the last.
"""

from itertools import count

from areaflip.controller.decisions.changeover import ChangeStage
from areaflip.controller.decisions.drains import DrainRefused
from areaflip.controller.events import MAX_EVENTS
from areaflip.lab import oracle
from areaflip.lab.chaos_networks import to_reload
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError
from areaflip.pipeline.planner import plan_network
from simulated_switch import Switch
from simulation import WAIT_TO_RESTORE_S, Simulation

PAUSES = None, 0, 0.05, 0.2, 1
MOST_FAULTS = 4
RECOVERY_S = 0.5  # the bound that a flapping cable elsewhere must not break


class Chaos:
    """Each step takes a random generator, and does nothing if it is not possible now."""

    STEPS = (
        *("destroy", "destroy_raggedly", "freeze", "repair", "repair_raggedly"),
        *("isolate", "slow_down", "reconnect", "miswire", "silence", "flap", "mend_cables"),
        *("reload", "restart", "take_over", "drain_or_release", "rest"),
    )

    def __init__(self, network, mode, seed):
        self.network, self._variants = network, to_reload(network, seed)[:-1]
        self._plans = {0: plan_network(network)}
        self.world = Simulation(self._plans[0], [mode], seed).start().run(0.3)
        self.destroyed, self.frozen, self.flapping, self.swapped = set(), set(), set(), []
        self.change, self._generations = None, count(1)
        self._parts = [network.elements.label(n) for n in range(network.arcs.elements)]
        self._cut, self._was_out_of_hand = set(), False
        self._kept, self._is_at_rest = set(), False  # the services that must stay up
        self.rest(None)

    def take(self, step, rng):
        """Returns whether the step was possible."""
        before = self._facts()
        getattr(self, step)(rng)
        is_taken = self._facts() != before
        if step != "rest" and (pause := rng.choice(PAUSES)) is not None:
            self._run(pause)
        self._check_nothing_has_stopped(self.world.up())  # which also finds loops and leaks
        return is_taken

    # What befalls the network

    def destroy(self, rng):
        if self._has_room_for_a_fault():
            was_at_rest, names = self._is_at_rest, list(self.network.domains.bit)
            self.destroyed.add(rng.choice(rng.choice([names, self._parts])))
            self._apply(is_harm=True)
            if was_at_rest and self.flapping and not (self._out_of_hand() or self._unseen()):
                self._run(RECOVERY_S)
                assert self._verdict().wrongly_down == set(), "flapping has delayed recovery"

    def destroy_raggedly(self, rng):
        if self._has_room_for_a_fault():
            area = rng.choice(self.network.areas)
            nodes = [f"node:{name}" for name in self.world.members(area)]
            for node in rng.sample(nodes, len(nodes)):
                self.destroyed.add(node)
                self._apply(is_harm=True)
                self._run(rng.choice([0, 0.05, 0.3]))
            self.destroyed = self.destroyed.difference(nodes) | {area}

    def freeze(self, rng):
        """A frozen switch is a dead one that keeps its tables. BFD makes them look alike."""
        if self._has_room_for_a_fault():
            self.frozen.add(rng.choice(self.network.areas))
            self._apply(is_harm=True)

    def repair(self, rng):
        if self.destroyed | self.frozen:
            name = rng.choice(sorted(self.destroyed | self.frozen))
            self.destroyed.discard(name)
            self.frozen.discard(name)
            self._apply()

    def repair_raggedly(self, rng):
        """An area's nodes and links come back one by one."""
        if areas := sorted(self.destroyed.intersection(self.network.areas)):
            self.destroyed.remove(area := rng.choice(areas))
            members, links = self.world.members(area), enumerate(self.network.links)
            parts = [self._parts[n] for n, link in links if set(link.nodes).intersection(members)]
            parts = sorted({*parts, *(f"node:{name}" for name in members)} - self.destroyed)
            self.destroyed.update(parts)
            for part in rng.sample(parts, len(parts)):
                self.destroyed.remove(part)
                self._apply()
                self._run(rng.choice([0, 0, 0.05, 0.3]))

    def isolate(self, rng):
        if len(self._out_of_hand()) < 2:
            self.world.isolate(rng.choice(sorted(self.world.switches)))
            self._is_at_rest = False

    def slow_down(self, rng):
        if len(self._out_of_hand()) < 2:
            self.world.delay_s[rng.choice(sorted(self.world.switches))] = rng.choice(
                [0.1, 0.4, 1.3]
            )
            self._is_at_rest = False

    def reconnect(self, _):
        """What a switch has missed or has to report is news of a failure, if there is one."""
        world, self._is_at_rest = self.world, False
        if world.dead or world.cut or self._unseen() or self.flapping:
            self._kept = set()
        world.delay_s.clear()
        for name in sorted(world.unreachable):
            world.unreachable.remove(name)
            if name not in world.dead:
                world.connect(name)

    def miswire(self, rng):
        """Two links of one node change places there, unless they lead to the same neighbour."""
        world, node = self.world, rng.choice(self.network.nodes).name
        ports = [port for link in self.network.links for port in link.ends if port.switch == node]
        if len(ports) > 1 and not (self.swapped or world.lossy or self.flapping):
            pair = rng.sample(ports, 2)
            if len({world.far_end[port].switch for port in pair}) == 2:
                self.swapped = pair
                world.swap(*pair)
                self._note(is_harm=True)

    def silence(self, rng):
        if self.network.links and not (self._unseen() or self.flapping):
            self.world.lossy.update(rng.choice(self.network.links).ends)
            self._note(is_harm=True)

    def flap(self, rng):
        if self.network.links and not (self._unseen() or self.flapping):
            self.flapping.update(rng.choice(self.network.links).ends)
            self._note(is_harm=True)

    def mend_cables(self, _):
        if self.swapped:
            self.world.swap(*self.swapped)
        is_harm, self.swapped = bool(self.swapped), []
        self.flapping.clear()
        self.world.lossy.clear()
        self._apply(is_harm)

    # What the controller is free to do or to leave

    def reload(self, rng):
        if not (self.change and self.change.is_pending):
            if (variant := rng.randrange(len(self._variants))) not in self._plans:
                self._plans[variant] = plan_network(self._variants[variant])
            self.change, self._is_at_rest = self.world.begin_reload(self._plans[variant]), False

    def restart(self, _):
        self._replace_the_controller(leads=True)

    def take_over(self, _):
        world = self._replace_the_controller(leads=False)
        self._run(0.2)
        role = True, next(self._generations), world.program, world.drained, world.now
        world.send(world.supervisor.take_role(*role))

    def drain_or_release(self, rng):
        world, network = self.world, self.world.network
        parts = [network.elements.label(n) for n in range(network.arcs.elements)]
        names = rng.choice([[rng.choice(list(network.domains.bit))], rng.sample(parts, 2)])
        drained, self._is_at_rest = world.controller.choice.drains.in_names().domains, False
        try:
            world.drain([] if drained else names, drained)
        except (DrainRefused, InputError):  # it would stop a service, or was not planned
            assert world.controller.choice.drains.in_names().domains == drained

    # The checks

    def rest(self, _):
        world = self.world
        if self._is_at_rest or world.switches.keys() <= world.dead | world.unreachable:
            return
        for _ in range(20):
            before = self._decisions()
            self._run(WAIT_TO_RESTORE_S + (2 if world.lossy else 0.3))  # checks take longer
            is_reloading = self.change and self.change.is_pending
            is_still = self._decisions() == before and world.controller.is_idle and not is_reloading
            is_still &= world.controller.evidence.responsive.isdisjoint(
                world.unreachable | world.dead
            )
            cannot_be_ready = self._out_of_hand() or self._hides_a_death()
            if is_still and (world.controller.is_ready or cannot_be_ready):
                break
        else:
            assert world.delay_s, "the controller does not come to rest"
        if self.change and self.change.stage is ChangeStage.FAILED:
            assert "would stop" in self.change.error or self._was_out_of_hand, self.change.error
        self.change = None if self.change and not self.change.is_pending else self.change
        self._was_out_of_hand = bool(self._out_of_hand())
        if not world.delay_s:
            self._check_what_it_says()
            assert self._verdict().problems == []
            assert world.disagreeing() == []
            self._kept, self._is_at_rest = self._steadily_up(), True

    def finish(self):
        """With all repaired, nothing is left in the switches or in the controller's books."""
        world = self.world
        self.rest(None)
        self.destroyed, self.frozen = set(), set()
        self.reconnect(None)
        self.mend_cables(None)
        self.rest(None)
        world.drain([], world.controller.choice.drains.in_names().domains, force=True)
        self._note(is_harm=True)
        self.rest(None)
        assert (world.failed, world.controller.dynamic.paths) == ([], {})
        assert not any(map(world.overlay, world.switches))
        for name, session in world.controller.sessions.items():
            assert session.shadow.held.keys() == world.switches[name].entries.keys()
            assert session.shadow.differing(session.shadow.load) == []
        assert not any(labels.added for labels in world.controller.dynamic.rollout.labels.values())
        assert len(world.supervisor.datapaths.events.since(0)) <= MAX_EVENTS

    def _check_nothing_has_stopped(self, up):
        """A service may yield to a higher priority, or lose room that the plan never gave it."""
        plan, stopped = self.world.plan, self._kept - up
        if stopped:
            services = plan.network.services
            best = max((s.priority for s in services if s.name not in self._kept), default=-9)
            served = plan.choices[0] >= 0
            owed = {s.name for n, s in enumerate(services) if s.priority >= best and served[n]}
            assert stopped & owed == set(), "the controller has stopped a service"
            self._kept -= stopped

    def _check_what_it_says(self):
        world, damage = self.world, self._damage()
        told, up, status = world.told(), world.up(), world.status()
        down = [name for name, it in told.items() if it["tier"] == "down"]
        assert (status["down"], status["services"]["served"]) == (down, len(told) - len(down))
        sure = {name for name, it in told.items() if it["certain"]}
        assert status["services"]["unknown"] == len(told) - len(sure)
        assert world.unreachable or self._hides_a_death() or self._unseen() or sure == told.keys()
        if not self._is_blind():
            unsteady = up - self._steadily_up()
            # Switches that are unreachable, and have lost all cables to the rest, look dead.
            unsteady |= {s.name for s in world.network.services if world.unreachable >= {*s.ends}}
            assert (sure.difference(down) ^ sure & up) - unsteady == set(), "it is wrong"
            for service in (s for s in world.network.services if s.name in sure - up):
                cut = damage._replace(broken=damage.broken | damage.flapping)
                allowed = oracle.true_reasons(world.network, cut, service, self._restores())
                if world.plan.choices[0, world.network.service_index[service.name]] < 0:
                    allowed |= {"capacity"}
                if damage.unreachable:  # such a switch looks dead once its cables are cut too
                    allowed |= {"endpoint_down", "disconnected"}
                assert told[service.name]["reason"] in allowed, (service.name, told[service.name])

    def _verdict(self):
        world = self.world
        told, up = world.told(), world.up()
        carried = {name: oracle.Carried.told(told[name]) for name in up}
        owed = world.plan.names(world.plan.choices[0] >= 0)
        owed = owed if self._restores() and not self._is_blind() else []
        # One that is believed to be up, at an end that has rebooted unheard, cannot be checked.
        owed = [name for name in owed if told[name]["certain"] or told[name]["tier"] == "down"]
        verdict = oracle.judge(world.network, self._damage(), carried, owed)
        if self.swapped:  # a packet may get across a miswired cable
            verdict.wrongly_up.clear()
        if self._is_blind():
            verdict.false_paths.clear()
        return verdict

    # The rest

    def _hides_a_death(self):
        world, cables = self.world, self.world.network.far_end.items()
        return world.dead - {near.switch for near, far in cables if far.switch not in world.dead}

    def _facts(self):
        world = self.world
        sets = (
            self.destroyed,
            self.frozen,
            self.flapping,
            self.swapped,
            world.lossy,
            world.unreachable,
        )
        ours = world.controller, world.controller.choice.drains, self.change
        return [*map(frozenset, sets), dict(world.delay_s), world.now, *ours]

    def _restores(self):
        return self.world.controller.dynamic.pce is not None

    def _out_of_hand(self):
        return self.world.unreachable | self.world.delay_s.keys()

    def _unseen(self):
        return self.world.lossy or self.swapped

    def _is_blind(self):
        """Whether a fault needs a frame to find it, and a switch that must take part cannot."""
        return bool(self.world.unreachable and self._unseen())

    def _steadily_up(self):
        world = self.world
        unsure = self.flapping | {end for p in self.swapped for end in (p, world.far_end[p])}
        cut, world.cut = world.cut, world.cut | self.flapping
        lossy, world.lossy = world.lossy, world.lossy | unsure
        up, world.cut = world.up(), cut - self.flapping
        up, world.cut, world.lossy = up & world.up(), cut, lossy
        return up

    def _has_room_for_a_fault(self):
        return len(self.destroyed | self.frozen) < MOST_FAULTS

    def _failure(self, names):
        return self.network.elements.failure(sorted(names)) if names else Failure(0)

    def _damage(self):
        world = self.world
        damage = oracle.Damage.of(self.network, self._failure(self.destroyed | self.frozen))
        miswired = {
            port for port, far in world.far_end.items() if self.network.far_end[port] != far
        }
        return damage._replace(
            broken=damage.broken | miswired,
            silent=frozenset(world.lossy),
            flapping=frozenset(self.flapping),
            unreachable=frozenset(world.unreachable - world.dead),
        )

    def _apply(self, is_harm=False):
        world, failure = self.world, self._failure(self.destroyed | self.frozen)
        dead = oracle.dead_nodes(self.network, failure)
        for name in oracle.dead_nodes(self.network, self._failure(self.destroyed)):
            world.switches[name] = Switch()
        back = world.dead - dead
        self._cut = {end for cable in oracle.lost_cables(self.network, failure) for end in cable}
        world.set_damage(dead, set(self._cut))
        for name in sorted(back - world.unreachable):
            world.connect(name)
        self._note(is_harm)

    def _note(self, is_harm):
        """After harm, the controller may stop what it must, until it has come to rest."""
        self._kept = set() if is_harm else self._kept & self._steadily_up()
        self._is_at_rest = False

    def _replace_the_controller(self, leads):
        world, self.change, self._is_at_rest = self.world, None, False
        world.drained = world.controller.choice.drains.in_names()
        if self._is_blind():
            self._kept = set()
        world.restart_controller(leads)
        for name in sorted(world.switches.keys() - world.dead - world.unreachable):
            world.connect(name)
        return world

    def _decisions(self):
        world, controller = self.world, self.world.controller
        state = controller.state()._replace(unwritable=(), held_down=())
        return world.flips, world.failed, state, 0 if self.flapping else world.writes

    def _run(self, seconds):
        world, writes = self.world, self.world.writes
        self._was_out_of_hand |= bool(self._out_of_hand() or self._hides_a_death())
        world.deliver()
        for _ in range(round(seconds / 0.05)):
            if self.flapping:
                is_down = world.cut >= self.flapping
                world.set_damage(world.dead, set(self._cut) | (set() if is_down else self.flapping))
            world.run(0.05)
            if self._kept and writes != (writes := world.writes):
                self._check_nothing_has_stopped(world.up())
