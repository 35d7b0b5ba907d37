"""A plan, running: Mininet, Open vSwitch and a controller, for the length of a ``with`` block."""

import random
import threading
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from areaflip.controller.api.status_text import failed
from areaflip.controller.framework import choose
from areaflip.lab import machine, oracle
from areaflip.lab.control import HOST, PLAN, ControllerOptions, LabController
from areaflip.lab.emulation import Abilities, Emulation, scaled
from areaflip.lab.fabric import Fabric
from areaflip.lab.layout import lay_out
from areaflip.lab.machinery.etcd import start_etcd
from areaflip.lab.machinery.faults import Faults
from areaflip.lab.machinery.flapper import Flapper
from areaflip.lab.machinery.relay import Relay
from areaflip.lab.machinery.sandbox import Sandbox
from areaflip.lab.waiting import PATIENCE_S, LabError, TimedOut, wait_for
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError, counted, did_you_mean
from areaflip.model.network import Link, Port
from areaflip.model.plan import Plan
from areaflip.pipeline.compiler import check_limits
from areaflip.pipeline.plan_file import write_plan

Status = dict[str, Any]
Say = Callable[[str], None]

FREEZE_BFD_MS = 100
"""The default BFD interval in a lab that freezes areas."""

_PATIENCE_A_SERVICE_S = 0.02
_REPLUG_S = 0.2


class Emulator:
    """``hosted`` names the services that get IP hosts, and ``say`` gets progress messages.

    Each node in ``apart`` has its own Open vSwitch instance, so it can lose power silently. Any
    other node that fails alone loses its cables first. With ``bfd_ms``, both ends of each cable run
    BFD at that interval.

    If ``only`` names all that will ever fail, the cables within an area become patch ports where
    they need no queue or BFD. A packet then crosses the area in one step, not one for each link.

    With ``relayed``, the control connections pass through a relay, for `isolate` and `delay`. The
    controller is told of no fault, and of no repair.
    """

    def __init__(
        self,
        plan: Plan,
        options: ControllerOptions | None = None,
        hosted: Sequence[str] = (),
        say: Say = lambda _: None,
        apart: Collection[str] = (),
        bfd_ms: int = 0,
        emulation: Emulation | None = None,
        only: Collection[str] = (),
        relayed: bool = False,
    ) -> None:
        check_limits(plan.network)
        self._faults = Faults(plan.network, apart)
        self._only = plan.network.elements.failure(only) if only else None
        self.emulation = emulation or Emulation()
        plan = scaled(plan, self.emulation.scale or 1)
        self.layout = lay_out(plan.network, hosted)
        self.plan = replace(plan, network=self.layout.network)
        self.options = options or ControllerOptions()
        self.say, self.bfd_ms = say, bfd_ms
        self.standbys: list[LabController] = []
        self._is_relayed = relayed
        self._flappers: dict[Link, Flapper] = {}
        self._silent: set[Link] = set()
        self._miswired: set[frozenset[Link]] = set()
        self._blank: set[str] = set()  # switches that have lost their tables while isolated
        self._one_at_a_time = threading.Lock()  # the map and the prompt may act at the same time

    def __enter__(self) -> "Emulator":
        machine.prepare()
        network = self.plan.network
        self.say(
            f"Starting {counted(len(network.nodes), 'switch')} in "
            f"{counted(len(network.areas), 'area')}"
            + (f", and {counted(len(network.sites), 'site')}" if network.sites else "")
        )
        with ExitStack() as stack:
            handles = stack.enter_context(ExitStack())
            self.sandbox = Sandbox()
            stack.callback(self.sandbox.close)
            if self.emulation != Emulation():
                self.emulation = self.emulation.within(Abilities.found_in(self.sandbox))
                self.say(self.emulation.in_words(network))
            needs_wires = self.bfd_ms or self.emulation.delays or self.emulation.scale
            patched = self._faults.inner_ports(self._only) if self._only and not needs_wires else ()
            self.sandbox.ip([f"address replace {HOST}/32 dev lo"])
            targets = dict.fromkeys(network.dpids, self.options.targets())
            if self._is_relayed:
                self._relay = Relay(self.sandbox, network.dpids, self.options.addresses())
                stack.callback(self._relay.close)
                targets = {s: self.options.targets(its) for s, its in self._relay.addresses.items()}
            self.fabric = Fabric(
                self.sandbox, self.layout, self._faults, targets, self.bfd_ms, patched
            )
            handles.callback(self.fabric.close)
            stack.callback(self._stop_flapping)
            self.write_plan(self.plan)
            if not self.bfd_ms:
                self._start_controllers()
            self.fabric.build(self.emulation, self.options.tls and self.options.tls[1])
            if self.bfd_ms:  # until BFD is up, a controller would see every port as down
                wait_for(self.fabric.has_all_bfd_sessions, "BFD to come up", every_s=0.2)
                self._start_controllers()
            if self.standbys:
                self.await_leader()
            self.say("Installing every configuration's tables")
            self.wait_until_settled(0)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def write_plan(self, plan: Plan) -> None:
        """Replace the controllers' file. They read it when they start or reload."""
        write_plan(plan, self.sandbox.outside(PLAN))

    def start_controller(self) -> None:
        self.controller = LabController(self.sandbox, self.options)

    def kill_controller(self) -> None:
        self.controller.kill()

    def await_leader(self, among: Sequence[LabController] = ()) -> None:
        """Make ``controller`` the one that leads, and ``standbys`` the others."""
        among = among or [self.controller, *self.standbys]

        def leader() -> LabController | None:
            return next((c for c in among if (c.status() or {}).get("role") == "leader"), None)

        everyone, self.controller = [self.controller, *self.standbys], wait_for(leader, "a leader")
        self.standbys = [each for each in everyone if each is not self.controller]

    def _start_controllers(self) -> None:
        if self.options.standbys:
            self.etcd = start_etcd(self.sandbox)
        self.start_controller()
        numbers = range(1, 1 + self.options.standbys)
        self.standbys = [LabController(self.sandbox, self.options, number) for number in numbers]

    @property
    def broken(self) -> Failure:
        return self._faults.failure(self.fabric.destroyed | self.fabric.frozen)

    def fail(self, names: Collection[str]) -> float:
        """Destroy areas, risks, nodes or links, and return when, in Unix time."""
        failure = self.plan.network.elements.failure(names)
        if self._only and failure.without(self._only):
            raise LabError(
                f"this lab was built to lose only {self.plan.network.elements.in_words(self._only)}"
            )
        bits = self._faults.bits(failure)
        with self._one_at_a_time:
            return self.fabric.destroy(bits)

    def freeze(self, names: Collection[str]) -> float:
        """Like `fail`, but the switches of areas only stop, and their links stay up."""
        failure = self.plan.network.elements.failure(names)
        if not self.plan.network.elements.are_areas(failure):  # nothing smaller has its own daemon
            raise InputError("only whole areas can freeze")
        with self._one_at_a_time:
            return self.fabric.freeze(failure.pattern)

    def repair(self, names: Collection[str]) -> None:
        bits = self._faults.bits(self.plan.network.elements.failure(names)) if names else 0
        destroyed = self._faults.failure(self.fabric.destroyed)
        self._blank |= self.isolated & oracle.dead_nodes(self.plan.network, destroyed)
        with self._one_at_a_time:
            self.fabric.thaw(bits)
            if bits & self.fabric.destroyed:
                self.fabric.rebuild(bits)

    def repair_all(self) -> None:
        self.repair(self.plan.network.elements.labels(self.broken))

    def fail_raggedly(self, names: Collection[str], seed: int, most_gap_s: float = 0.1) -> None:
        """Like `fail`, but the nodes and links die one after another, in a random order."""
        rng = random.Random(seed)
        for part in (parts := self._parts(names, rng)):
            self.fail([part])
            time.sleep(rng.uniform(0, most_gap_s))
        self.fail(names)
        self.repair(parts)  # they stay down, and now come back with the whole

    def repair_raggedly(self, names: Collection[str], seed: int, most_gap_s: float = 0.1) -> None:
        """Like `repair`, but what was destroyed comes back one node or link after another."""
        rng, labels = random.Random(seed), self.plan.network.elements.labels
        destroyed = self._faults.bits(self.plan.network.elements.failure(names))
        destroyed &= self.fabric.destroyed
        if parts := destroyed and self._parts(labels(self._faults.failure(destroyed)), rng):
            self.fail(parts)
        self.repair(names)
        for part in parts or ():
            time.sleep(rng.uniform(0, most_gap_s))
            self.repair([part])

    def _parts(self, names: Collection[str], rng: random.Random) -> list[str]:
        """The nodes and links that go with a failure, except those that have failed singly."""
        network = self.plan.network
        failure = network.elements.failure(names)
        dead, lost = oracle.dead_nodes(network, failure), oracle.lost_cables(network, failure)
        parts = {number for number, link in enumerate(network.links) if link.ends in lost}
        parts.update(len(network.links) + network.node_index[node] for node in dead)
        single = sorted(parts - failure.elements - self.broken.elements)
        return [network.elements.label(part) for part in rng.sample(single, len(single))]

    def isolate(self, switch: str) -> None:
        """Silently drop a switch's control connection, until `reconnect`. It goes on forwarding."""
        self._relay_of(switch).held |= {switch}

    def delay(self, switch: str, round_trip_s: float) -> None:
        """Make a switch answer the controller late, until `reconnect`."""
        self._relay_of(switch).delays_s[switch] = round_trip_s

    def reconnect(self, switch: str) -> None:
        self._relay_of(switch).held -= {switch}
        self._relay.delays_s.pop(switch, None)
        self._blank.discard(switch)

    def _relay_of(self, switch: str) -> Relay:
        if not self._is_relayed:
            raise LabError("this lab has no relay for its control connections: give it relayed")
        if switch not in (known := self.plan.network.dpids):
            raise InputError(f'there is no switch "{switch}".{did_you_mean(switch, known)}')
        return self._relay

    def silence(self, name: str) -> None:
        """Make a link drop everything while its carrier stays up, until `unsilence`."""
        self.fabric.silence(link := self._link(name), True)
        self._silent.add(link)

    def unsilence(self, name: str) -> None:
        if (link := self._link(name)) in self._silent:
            self.fabric.silence(link, False)
            self._silent.remove(link)

    def flap(self, name: str, period_s: float) -> None:
        """Take a link down and up once in each period, until `steady`."""
        self.steady(name)
        link = self._link(name)
        self._flappers[link] = Flapper(lambda is_up: self._plug_in([link], is_up), period_s)

    def steady(self, name: str) -> None:
        if flapper := self._flappers.pop(self._link(name), None):
            flapper.stop()

    def _stop_flapping(self) -> None:
        while self._flappers:
            self._flappers.popitem()[1].stop()

    def miswire(self, one: str, other: str) -> None:
        """Pull two links out of a node that they share, and put each into the other's port.

        The node may be dead, and then comes back miswired. `rewire` undoes it.
        """
        links = frozenset(map(self._link, (one, other)))
        if any(links & pair for pair in self._miswired):
            raise InputError(f"{one} or {other} is miswired already")
        self._swap(links)
        self._miswired.add(links)

    def rewire(self, one: str, other: str) -> None:
        if (links := frozenset(map(self._link, (one, other)))) in self._miswired:
            self._swap(links)
            self._miswired.remove(links)

    def _swap(self, links: frozenset[Link]) -> None:
        ends = sorted(end for link in links for end in link.ends)
        if not (pairs := [(a, b) for a, b in pairwise(ends) if a.switch == b.switch]):
            raise InputError("only two links that share a node can be miswired")
        self._plug_in(links, False)
        with self._one_at_a_time:
            self.fabric.swap(*pairs[0])
        time.sleep(_REPLUG_S)
        self._plug_in(links, True)

    def _plug_in(self, links: Collection[Link], is_in: bool) -> None:
        with self._one_at_a_time:
            for link in links:
                self.fabric.plug_in(link, is_in)

    def _link(self, name: str) -> Link:
        if self._only:
            raise LabError("this lab was built for one failure, and may have no cable there")
        network = self.plan.network
        (number,) = network.elements.failure([f"link:{name.removeprefix('link:')}"]).elements
        return network.links[number]

    @property
    def isolated(self) -> frozenset[str]:
        return self._relay.held if self._is_relayed else frozenset()

    @property
    def delayed(self) -> frozenset[str]:
        return frozenset(self._relay.delays_s if self._is_relayed else ())

    @property
    def miswired(self) -> frozenset[Port]:
        return _ends(link for pair in self._miswired for link in pair)

    @property
    def damage(self) -> oracle.Damage:
        """All that is wrong. A switch that came back empty and is isolated counts as dead."""
        dead, broken, *_ = oracle.Damage.of(self.plan.network, self.broken)
        silent, flapping = _ends(self._silent), _ends(self._flappers)
        return oracle.Damage(
            dead | self._blank, broken | self.miswired, silent, flapping, self.isolated
        )

    def stop_destroyed(self) -> None:
        with self._one_at_a_time:
            self.fabric.stop_destroyed()

    def forget_flows(self) -> None:
        """Empty the datapaths' flow caches. Entries of earlier traffic would slow a flip."""
        for instance in self.fabric.instances.values():
            instance.forget_flows()

    def status(self) -> Status:
        return wait_for(self.controller.status, "the controller to answer")

    def wait_until_settled(
        self, recovery_id: int, timeout_s: float | None = None, whole: bool = False
    ) -> Status:
        """Wait until all live switches confirm an ID, and with ``whole`` for `is_whole` too."""
        latest: list[Status | None] = [None]

        def settled() -> Status | None:
            for instance in self.fabric.instances.values():
                instance.check()
            status = latest[0] = self.controller.status()
            if status and status["ready"] and status["recovery_id"] == recovery_id:
                return status if not whole or is_whole(status) else None
            return None

        patience_s = PATIENCE_S + _PATIENCE_A_SERVICE_S * len(self.plan.network.services)
        try:
            status = wait_for(settled, "the switches to confirm", timeout_s or patience_s, 0.1)
        except TimedOut as error:
            raise TimedOut(f"{error}: {_what_is_amiss(latest[0], recovery_id)}") from None
        self.deepen_queues()
        return status

    def deepen_queues(self) -> None:
        """Enlarge the daemons' socket buffers. Call it whenever a daemon has opened its ports."""
        for instance in self.fabric.instances.values():
            instance.deepen_queues()


class Launch(NamedTuple):
    """The choices that a user has for any lab."""

    flip: str
    framework: str | None
    openflow: str
    datapath: str
    say: Say

    def emulator(
        self,
        plan: Plan,
        scale: int | None = None,
        wait_to_restore_s: float = ControllerOptions.wait_to_restore_s,
        apps: tuple[str, ...] = (),
        **more: Any,
    ) -> Emulator:
        """A lab that is checked but not started, which needs no root. `Emulator` takes ``more``."""
        framework = choose(self.framework).name
        options = ControllerOptions(
            self.flip, framework, wait_to_restore_s, apps, openflow=self.openflow
        )
        emulation = Emulation(self.datapath, delays=True, scale=scale)
        return Emulator(plan, options, say=self.say, emulation=emulation, **more)


def _ends(links: Iterable[Link]) -> frozenset[Port]:
    return frozenset(end for link in links for end in link.ends)


def is_whole(status: Status) -> bool:
    """Whether the controller knows of no failure, and every service is on its planned path."""
    switches = status["switches"]
    faults = failed(status), status["ports_down"], switches["silent"]
    if status["restoration"]["restored"] or not status["restoration"]["tidy"]:
        return False
    return switches["connected"] == switches["total"] and not any(faults)


def _what_is_amiss(status: Status | None, recovery_id: int) -> str:
    if status is None:
        return "the controller does not answer"
    if errors := status["switches"]["errors"]:
        return '"{}" {}'.format(*next(iter(errors.items())))
    if status["recovery_id"] != recovery_id:
        return f"the recovery ID is {status['recovery_id']}, not {recovery_id}"
    if status["ready"]:
        return "the controller still sees a failure"
    return f"no word from {', '.join(status['switches']['unconfirmed'][:10])}"
