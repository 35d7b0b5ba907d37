"""Which plan a controller starts with: the stored one, or that of its file."""

import logging
from collections.abc import Callable
from contextlib import suppress

from areaflip.controller.decisions.drains import Drained
from areaflip.controller.plans.preparing import PlanLoader, Prepared
from areaflip.controller.state.store import StateStore, Unavailable
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.plan import Plan

log = logging.getLogger("areaflip")


def starting_plan(
    store: StateStore, plan: Callable[[], Plan], loader: PlanLoader, is_shared: bool, must_run: bool
) -> tuple[Prepared, Drained]:
    """The stored plan runs on, unless the file has changed and the state is not shared.

    If the controller ``must_run``, the stored plan also stands in for a file that is bad.
    """
    try:
        record = store.record()
        stored = store.revision(record) if record else None
    except Unavailable:  # no role is taken before etcd is back, and has been read
        record = stored = None
    store.last, drained = record, record.drains if record else Drained()
    if stored and stored.source == loader.source_digest():
        return loader.stored(stored), drained
    if stored and is_shared:
        log.warning("running the plan in etcd, not %s. A reload changes it", loader.source)
        return loader.stored(stored), drained
    try:
        prepared = loader.from_source(stored, plan())
    except InputError as error:
        if not (stored and must_run):
            raise
        log.error("%s\nRunning the stored plan instead", error)
        return loader.stored(stored), drained
    for name in set(drained.domains) - prepared.program.plan.network.domains.bit.keys():
        log.warning('"%s" was drained, and is not in this plan', name)
    if not is_shared:
        with suppress(AreaflipError):  # StateSync tries again, and says what is wrong
            store.save(prepared.revision, drained)
    return prepared, drained
