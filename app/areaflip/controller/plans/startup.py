"""Which plan a controller starts with: the stored one, or that of its file."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.plans.preparing import PlanLoader, Prepared
from areaflip.controller.state.store import PlanRevision, StateRecord, StateStore
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.pipeline.plan_file import parse_plan

log = logging.getLogger("areaflip")


class Source(Protocol):
    """The controller's file, which is read only if need be, and may raise InputError."""

    def network(self) -> Network: ...

    def plan(self) -> Plan: ...

    def forget(self) -> None:
        """Free the memory of what has been read."""


class OtherNetwork(InputError):
    """The stored state is not that of the network in the controller's file."""


def starting_plan(
    store: StateStore, source: Source, loader: PlanLoader, is_shared: bool, must_run: bool
) -> tuple[Prepared, Drained]:
    """The stored plan runs on, unless the file has changed and the state is not shared.

    If the controller ``must_run``, the stored plan also stands in for a file that is bad.
    """
    record = stored = None
    try:
        record = store.record()
        stored = store.revision(record) if record else None
    except AreaflipError:
        if is_shared:  # no role is taken before etcd is back, or mended, and has been read
            record = None
        elif not (record and (stored := _made_again(record, source.plan, loader))):
            raise
    store.last, drained = record, record.drains if record else Drained()
    if stored and stored.source == loader.source_digest():
        return loader.stored(stored), drained
    if stored and is_shared:
        _check_network(stored, source.network(), store, loader, by_name=False)  # that is its key
        log.warning("running the plan in etcd, not %s. A reload changes it", loader.source)
        return loader.stored(stored), drained
    try:
        if stored and must_run:
            _check_network(stored, source.network(), store, loader, by_name=True)
        if stored:
            prepared = loader.after_restart(stored, source.network(), source.plan)
        else:
            prepared = loader.from_source(None, source.plan())
    except InputError as error:
        if isinstance(error, OtherNetwork) or not (stored and must_run):
            raise
        log.error("%s\nRunning the stored plan instead", error)
        return loader.stored(stored), drained
    for name in drained.domains:
        if not prepared.program.plan.network.elements.knows(name):
            log.warning('"%s" was drained, and is not in this plan', name)
    if not is_shared:
        with suppress(AreaflipError):  # StateSync tries again, and says what is wrong
            store.save(prepared.revision, drained)
    return prepared, drained


def _made_again(
    record: StateRecord, plan: Callable[[], Plan], loader: PlanLoader
) -> PlanRevision | None:
    """The parts of a damaged state, if the controller's file gives the very same."""
    with suppress(InputError):
        if list((revision := loader.from_source(None, plan()).revision).parts) == record.parts:
            return revision
    return None


def _check_network(
    stored: PlanRevision, ours: Network, store: StateStore, loader: PlanLoader, by_name: bool
) -> None:
    """Files without a name all have the same, so the switches are compared too."""
    theirs = parse_plan(stored.plan, "the stored plan").network
    if by_name and theirs.name != ours.name:
        which = f'the network "{theirs.name}", and {loader.source} is "{ours.name}"'
    elif theirs.dpids.keys().isdisjoint(ours.dpids):
        which = f'another network called "{ours.name}", with no switch of {loader.source}'
    else:
        return
    raise OtherNetwork(
        f"{store.where()}: is the state of {which}. Give each network its own name and its own "
        "state. To start without that state and its drains, remove it"
    )
