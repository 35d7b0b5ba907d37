"""A lab for scripts."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from mininet.net import Mininet
from mininet.node import Host

from areaflip.api.arguments import names, of_kind, one_of, whole
from areaflip.controller.openflow.versions import Version
from areaflip.lab.emulation import DATAPATHS, fitting_scale
from areaflip.lab.lab import Emulator, Launch
from areaflip.lab.layout import first_services, service_index
from areaflip.lab.packets.stopwatch import Stopwatch
from areaflip.lab.rest import HANDS_OFF_S, await_rest
from areaflip.lab.waiting import LabError
from areaflip.model.errors import InputError
from areaflip.model.plan import Plan

_log = logging.getLogger("areaflip")

_Name = str | int


@dataclass
class Measurement:
    """The results by service name. It is filled in when the ``with`` block of `Lab.measure` ends.

    ``outages_ms`` has the length of each outage that ended, from the sending of its first lost
    packet to the first arrival after its last. Losses more than 100 ms apart count as separate
    outages. ``outage_ms`` is the longest: 0 if there was none, and None if the service is down at
    the end. An outage shorter than twice ``interval_ms``, the gap between packets, may not be seen.
    """

    outage_ms: dict[str, float | None] = field(default_factory=dict)
    outages_ms: dict[str, list[float]] = field(default_factory=dict)
    interval_ms: dict[str, float] = field(default_factory=dict)
    sent: dict[str, int] = field(default_factory=dict)
    lost: dict[str, int] = field(default_factory=dict)


class Lab:
    """A plan, running on Mininet and Open vSwitch for the length of a ``with`` block. Needs root.

    ``hosts`` names the services that get a host at each end, in place of the first eight. Every
    rate is divided by ``scale``. Without one, the lab picks it, and logs it as a warning.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        hosts: Iterable[_Name] | None = None,
        scale: int | None = None,
        flip: Literal["auto", "pointers", "selector"] = "auto",
        framework: Literal["ryu", "os-ken"] | None = None,
        openflow: Literal["1.3", "1.4", "1.5"] = "1.3",
        datapath: Literal["auto", "kernel", "userspace"] = "auto",
        bfd_ms: int = 0,
    ) -> None:
        of_kind(plan, Plan)
        self._hosted = first_services(plan.network) if hosts is None else names(hosts)
        chosen = fitting_scale(plan.network, self._hosted) if scale is None else scale
        self.scale: int = whole("scale", chosen, range(1, 10**9 + 1))
        launch = Launch(
            one_of("flip", flip, ("auto", "pointers", "selector")),
            framework and one_of("framework", framework, ("ryu", "os-ken")),
            one_of("openflow", openflow, list(map(str, Version))),
            one_of("datapath", datapath, DATAPATHS),
            _log.info,
        )
        bfd_ms = whole("bfd_ms", bfd_ms, range(10_001))
        self._made = launch.emulator(plan, self.scale, hosted=self._hosted, bfd_ms=bfd_ms)
        self._is_running, self._is_scale_ours = False, scale is None
        self._is_at_rest = True

    def __enter__(self) -> "Lab":
        if self._is_running:
            raise LabError("this lab is running already")
        self._made.__enter__()
        self._is_running = True
        if self._is_scale_ours and self.scale > 1:
            _log.warning("The lab runs every rate at 1/%s of the network's", f"{self.scale:,}")
        return self

    def __exit__(self, *_: object) -> None:
        self._is_running = False
        self._made.__exit__()

    @property
    def net(self) -> Mininet:
        """Mininet's own object. The lab starts and stops it."""
        return self._lab.fabric.net

    def hosts(self, service: _Name) -> tuple[Host, Host]:
        """The Mininet hosts at a service's first end and at its second."""
        service_index(self._lab.plan.network, name := str(service))
        if name not in self._hosted:
            raise InputError(f'"{name}" has no hosts. Ask for them with Lab(plan, hosts=[...])')
        first, second = (self.net[h.name] for h in self._lab.layout.hosts if h.service == name)
        return first, second

    def fail(self, *what: _Name, wait: bool = True) -> None:
        """Destroy areas, risks, nodes or links. The controller has to find out for itself."""
        self._lab.fail(names(*what))
        self._after_failure(wait)

    def freeze(self, *areas: _Name, wait: bool = True) -> None:
        """Stop the switches of areas, and leave their links up."""
        if not self._lab.bfd_ms:
            raise InputError("only BFD finds a frozen area. Start with Lab(plan, bfd_ms=100)")
        self._lab.freeze(names(*areas))
        self._after_failure(wait)

    def repair(self, *what: _Name, wait: bool = True) -> None:
        """Repair these, or everything if none is named. Destroyed switches return with no flows."""
        if what:
            elements = self._lab.plan.network.elements
            if intact := elements.failure(names(*what)).without(self._lab.broken):
                raise InputError(f"{elements.in_words(intact)} was not itself destroyed or frozen")
            self._lab.repair(names(*what))
        else:
            self._lab.repair_all()
        self._is_at_rest = False
        if wait:
            self.wait()

    def wait(self) -> None:
        """Return once the controller has dealt with all that has happened."""
        await_rest(self._lab)
        self._is_at_rest = True

    def status(self) -> dict[str, Any]:
        """The controller's view, as ``areaflip status --json`` gives it."""
        return self._lab.status()

    def route(self, service: _Name) -> list[str] | None:
        """The nodes on a service's current path, as the controller sees it. None if it is down."""
        service_index(self._lab.plan.network, str(service))
        return self._lab.controller.route(str(service))

    @contextmanager
    def measure(self, *services: _Name) -> Iterator[Measurement]:
        """Send numbered packets both ways on services, or on those with hosts, during a block."""
        network, result = self._lab.plan.network, Measurement()
        timed = {name: service_index(network, name) for name in names(*services) or self._hosted}
        with Stopwatch(self._lab, timed.values()) as watch:
            watch.lap()
            yield result
            if not self._is_at_rest:
                time.sleep(HANDS_OFF_S)
                self.wait()
        for name, lap in ((name, watch.laps[0][index]) for name, index in timed.items()):
            ended = [round(1000 * gap.outage_s, 2) for gap in lap.gaps if gap.outage_s is not None]
            result.outages_ms[name], result.interval_ms[name] = ended, 1000 * lap.interval_s
            result.outage_ms[name] = None if lap.outage_ms is None else max(ended, default=0.0)
            result.sent[name], result.lost[name] = lap.loss.sent, lap.loss.lost

    @property
    def _lab(self) -> Emulator:
        if not self._is_running:
            raise LabError('the lab is not running. Use it inside "with Lab(plan) as lab:"')
        return self._made

    def _after_failure(self, wait: bool) -> None:
        may_go_back, self._is_at_rest = not self._is_at_rest, wait
        if wait:
            time.sleep(HANDS_OFF_S)
            await_rest(self._lab, may_go_back)
            self._lab.stop_destroyed()
