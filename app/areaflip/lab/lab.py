"""A plan, running: Mininet, Open vSwitch and a controller, for the length of a ``with`` block."""

import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from areaflip.controller.api.status_text import failed
from areaflip.controller.framework import choose
from areaflip.lab import machine
from areaflip.lab.control import HOST, PLAN, ControllerOptions, LabController
from areaflip.lab.emulation import Abilities, Emulation, scaled
from areaflip.lab.fabric import Fabric
from areaflip.lab.layout import lay_out
from areaflip.lab.machinery.etcd import start_etcd
from areaflip.lab.machinery.faults import Faults
from areaflip.lab.machinery.sandbox import Sandbox
from areaflip.lab.waiting import PATIENCE_S, LabError, TimedOut, wait_for
from areaflip.model.elements import Failure
from areaflip.model.errors import InputError, counted
from areaflip.model.plan import Plan
from areaflip.pipeline.compiler import check_limits
from areaflip.pipeline.plan_file import write_plan

Status = dict[str, Any]
Say = Callable[[str], None]

FREEZE_BFD_MS = 100
"""The default BFD interval in a lab that freezes areas."""

_PATIENCE_A_SERVICE_S = 0.02


class Emulator:
    """``hosted`` names the services that get IP hosts, and ``say`` gets progress messages.

    Each node in ``apart`` has its own Open vSwitch instance, so it can lose power silently. Any
    other node that fails alone loses its cables first. With ``bfd_ms``, both ends of each cable run
    BFD at that interval.

    If ``only`` names all that will ever fail, the cables within an area become patch ports where
    they need no queue or BFD. A packet then crosses the area in one step, not one for each link.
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
            self.fabric = Fabric(
                self.sandbox, self.layout, self._faults, self.options, self.bfd_ms, patched
            )
            handles.callback(self.fabric.close)
            self.sandbox.ip([f"address replace {HOST}/32 dev lo"])
            self.write_plan(self.plan)
            if not self.bfd_ms:
                self._start_controllers()
            self.fabric.build(self.emulation)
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
        """Destroy areas, risks, nodes or links, and return when, in Unix time.

        The controller is not told.
        """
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
        with self._one_at_a_time:
            self.fabric.thaw(bits)
            if bits & self.fabric.destroyed:
                self.fabric.rebuild(bits)

    def repair_all(self) -> None:
        self.repair(self.plan.network.elements.labels(self.broken))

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
