"""From a file, an upload or a change to one service, to a program that is ready to run."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from areaflip.controller.state.store import PlanRevision, digest
from areaflip.dataplane.entries import FlipMode
from areaflip.dataplane.numbering import Keys, Numbering
from areaflip.formats.files import read_bytes
from areaflip.formats.service_text import service_in
from areaflip.importing.sources import parse_source
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.plan_columns import only_service
from areaflip.model.renumbering import renumberings
from areaflip.pipeline.extension import compile_extension, extended, only_extends
from areaflip.pipeline.plan_file import parse_plan, plan_bytes
from areaflip.pipeline.program import Program, compile_program, compile_with
from areaflip.pipeline.succession import NeedsForce, following
from areaflip.schemes.base import PlanJob
from areaflip.schemes.registry import Overrides, reconfigured
from areaflip.workers.local import Threads

log = logging.getLogger("areaflip")


class Prepared(NamedTuple):
    revision: PlanRevision
    program: Program


class Extension(NamedTuple):
    """A plan with one more service, and the program of that service alone."""

    plan: bytes
    part: Program

    def added_to(self, running: Prepared, pause: Callable[[], object]) -> Prepared:
        """This runs beside the event loop, and calls ``pause`` between its steps."""
        program = extended(running.program, self.part, pause)
        revision = PlanRevision(self.plan, program.numbers, running.revision.source)
        return _warm(revision, program, pause)


class ServiceEdit(NamedTuple):
    """``values`` are keys of a service in a network file, or None to remove the service."""

    name: str
    values: dict[str, Any] | None
    is_new: bool = False


@dataclass(frozen=True)
class PlanLoader:
    """How this controller makes programs. ``load`` reads its ``source``, and plans if need be.

    It takes the running network as ``old``, for the numbers that a network file leaves out.
    Given the running program's ``keys``, it need not compile the running plan again to find them.
    """

    source: str
    load: Callable[..., Plan]
    modes: Sequence[FlipMode]
    overrides: Overrides = field(default_factory=dict)
    keys: Keys | None = None

    def source_digest(self) -> str:
        """What cannot be read twice, such as a pipe, counts as changed every time."""
        is_file = os.path.isfile(self.source) and os.access(self.source, os.R_OK)
        return digest(read_bytes(Path(self.source)) if is_file else os.urandom(16))

    def stored(self, revision: PlanRevision) -> Prepared:
        """The very tables that an earlier controller made."""
        plan = reconfigured(parse_plan(revision.plan, "the stored plan"), self.overrides)
        return _warm(revision, compile_program(plan, self.modes, revision.numbers))

    def from_source(
        self, running: PlanRevision | None, plan: Plan | None = None, force: bool = False
    ) -> Prepared:
        """Without a running plan, ``plan`` is that of the source if it has been read already."""
        source = self.source_digest()
        if not running:
            data, plan = self._read_back(plan or self.load(self.source))
            program = compile_program(plan, self.modes)
            return _warm(PlanRevision(data, program.numbers, source), program)
        old = _parsed(running.plan)
        new = following(old.network, self.load(self.source, old=old.network), force)
        return self._beside(running, old, new, source)

    def from_upload(self, running: PlanRevision, data: bytes, force: bool = False) -> Prepared:
        """``data`` is a plan file or a network file."""
        old = _parsed(running.plan)
        new: Network | Plan
        if data.startswith(b"PK"):
            new = parse_plan(data, "the plan that was sent")
        else:
            new = parse_source(data, "the file that was sent", log.warning, old.network)
        if isinstance(new, Network):
            from areaflip.pipeline.planner import plan_network  # which loads the compiled kernel

            new = plan_network(new, workers=Threads(1))
        return self._beside(running, old, following(old.network, new, force), running.source)

    def from_edit(
        self, running: PlanRevision, edit: ServiceEdit, force: bool = False
    ) -> Prepared | Extension:
        from areaflip.pipeline.one_service import edited  # which loads the compiled kernel

        old, (name, values, _) = _parsed(running.plan), edit
        service = None if values is None else service_in(old.network, name, values)
        new = edited(old, name, service, force)
        if self.keys is None or not only_extends(old, new):
            return self._beside(running, old, new, running.source)
        _, alone = self._read_back(only_service(new, len(old.network.services)))
        return Extension(plan_bytes(new), compile_extension(alone, self.modes, self.keys))

    def after_restart(
        self, stored: PlanRevision, ours: Network, alone: Callable[[], Plan]
    ) -> Prepared:
        """For a source that has changed. ``ours`` and ``alone`` are what it gives by itself."""
        old, source = parse_plan(stored.plan, "the stored plan"), self.source_digest()
        if old.network.name != ours.name or old.network.dpids.keys().isdisjoint(ours.dpids):
            return self._beside(stored, old, alone(), source)  # it is no edit, but another network
        plan = self.load(self.source, old=old.network) if os.path.isfile(self.source) else alone()
        try:
            plan = following(old.network, plan, force=False)
        except NeedsForce as error:
            log.error("%s: %s\nRunning the stored plan instead", self.source, error)
            return self.stored(stored)
        for move in renumberings(old.network, plan.network):
            log.warning("%s", move)
        return self._beside(stored, old, plan, source)

    def _beside(self, running: PlanRevision, old: Plan, plan: Plan, source: str) -> Prepared:
        data, plan = self._read_back(plan)
        keys = self.keys or compile_program(old, self.modes, running.numbers).keys
        program = compile_with(plan, self.modes, Numbering(before=keys))
        return _warm(PlanRevision(data, program.numbers, source), program)

    def _read_back(self, plan: Plan) -> tuple[bytes, Plan]:
        """A plan is compiled as it will be read back, so that its numbers mean the same then."""
        data = plan_bytes(plan)
        return data, reconfigured(parse_plan(data, self.source), self.overrides)


def get_ready(running: bytes) -> None:
    """In a `PlanWorker`: load all that adding a service to this plan will need."""
    from areaflip.areas.planner import tiny_network
    from areaflip.pipeline.planner import plan_network

    plan_network(tiny_network(), PlanJob(plan_network(tiny_network())))
    _ = _parsed(running).route_index


@lru_cache(maxsize=1)
def _parsed(running: bytes) -> Plan:
    return parse_plan(running, "the running plan")


def _warm(
    revision: PlanRevision, program: Program, pause: Callable[[], object] = lambda: None
) -> Prepared:
    """Fill the caches now, so that their first use does not hold up the event loop."""
    for load in program.usual.values():
        _ = load.entries, load.pointers, load.batches
        pause()
    plan = program.plan
    _ = revision.parts, plan.rows, plan.service_ends, plan.intact(0), plan.bandwidths_bps
    pause()
    _ = plan.route_index, plan.route_ends, plan.priorities
    pause()
    _ = plan.network.service_index, plan.network.protected
    return Prepared(revision, program)
