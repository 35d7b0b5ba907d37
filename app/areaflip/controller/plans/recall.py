"""Which plan a controller starts with: the stored one, or that of its file."""

import logging
from collections.abc import Callable
from contextlib import suppress

from areaflip.controller.drains import Drained
from areaflip.controller.plans.preparing import Prepared, Recipe
from areaflip.controller.state.memory import Memory, Unavailable
from areaflip.model.errors import AreaflipError, InputError
from areaflip.model.plan import Plan

log = logging.getLogger("areaflip")


def recall(
    memory: Memory, plan: Callable[[], Plan], recipe: Recipe, is_shared: bool, must_run: bool
) -> tuple[Prepared, Drained]:
    """The stored plan runs on, unless the file has changed and the state is not shared.

    If the controller ``must_run``, the stored plan also stands in for a file that is bad.
    """
    try:
        record = memory.record()
        stored = memory.edition(record) if record else None
    except Unavailable:  # no role is taken before etcd is back, and has been read
        record = stored = None
    memory.last, drained = record, record.drains if record else Drained()
    if stored and stored.source == recipe.source_digest():
        return recipe.stored(stored), drained
    if stored and is_shared:
        log.warning("running the plan in etcd, not %s. A reload changes it", recipe.source)
        return recipe.stored(stored), drained
    try:
        prepared = recipe.from_source(stored, plan())
    except InputError as error:
        if not (stored and must_run):
            raise
        log.error("%s\nRunning the stored plan instead", error)
        return recipe.stored(stored), drained
    for name in set(drained.hazards) - prepared.program.plan.network.hazards.bit.keys():
        log.warning('"%s" was drained, and is not in this plan', name)
    if not is_shared:
        with suppress(AreaflipError):  # the keeper tries again, and says what is wrong
            memory.save(prepared.edition, drained)
    return prepared, drained
