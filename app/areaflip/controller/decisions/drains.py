"""An operator's drains, and the configuration that they and the failures call for."""

from copy import copy
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from areaflip.areas.stand_in import best_row, planned_row
from areaflip.model.domains import bits_of
from areaflip.model.errors import AreaflipError, counted, first_few
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import deliver

_REMEMBERED = 16


class DrainRefused(AreaflipError):
    """The change would do harm that the operator has not agreed to."""


class Drained(NamedTuple):
    """Drains by name, which mean the same under any plan."""

    domains: tuple[str, ...] = ()
    given_up: tuple[str, ...] = ()  # the services that --force let them stop
    provisional: bool = False  # they hold only if the switches are not all new


class Drains:
    """``bits`` is the pattern of drained areas and risks."""

    def __init__(self, plan: Plan, drained: Drained) -> None:
        self._plan, network, self.are_provisional = plan, plan.network, drained.provisional
        self.bits, index = network.domains.known(drained.domains), network.service_index
        self._given_up = np.zeros(len(network.services), np.bool_)
        self._given_up[[index[name] for name in drained.given_up if name in index]] = True
        # The latest answers of `row` and `best_row`. The second is slow for an unplanned pattern.
        self._known: dict[int, int] = {}
        self._best_row = lru_cache(_REMEMBERED)(partial(best_row, plan))

    def in_names(self) -> Drained:
        names = self._plan.network.domains.names(self.bits)
        return Drained(tuple(names), tuple(self._plan.names(self._given_up)))

    def row(self, failed: int) -> int:
        """The row for some failures. A drain is set aside if a service needs its area to live."""
        if failed in self._known:
            return self._known[failed]
        plan, row = self._plan, self._best_row(failed)
        if not self.bits & ~failed:
            return row
        needed = plan.survivors(row, failed) & ~self._given_up
        avoided = failed
        for more in (self.bits, *bits_of(self.bits)):
            wider = avoided | more & self.bits
            wider_row = None if wider == avoided else planned_row(plan, wider)
            if wider_row is not None and plan.survivors(wider_row, failed)[needed].all():
                avoided, row = wider, wider_row
        return row

    def changed(self, bits: int, state: NetworkState, row_for_nodes: int, force: bool) -> "Drains":
        """The drains with other areas. Raises DrainRefused if a service would stop unforced."""
        plan, failed, new = self._plan, state.failed, copy(self)
        new.bits, new.are_provisional, new._known = bits, False, {}
        if is_more := bits & ~self.bits:
            planned = planned_row(plan, bits | failed)
            row = plan.row_of(bits | failed) if planned is None else planned  # which says why not
            undrained = plan.survivors(self._best_row(failed), failed)
            new._given_up = undrained & ~plan.survivors(row, failed)
        else:
            row = new.row(failed)
        if not bits:
            new._given_up = np.zeros_like(self._given_up)
        now, after = deliver(plan, state), deliver(plan, state._replace(row=row or row_for_nodes))
        stopped = np.flatnonzero(now.harmed_by(after) if is_more else now.broken_by(after))
        if len(stopped) and not force:
            names = first_few([plan.network.services[number].name for number in stopped[:6]])
            lack = "a route that is not cut" if now.broken_by(after).any() else "room"
            count = counted(len(stopped), "service")
            raise DrainRefused(f"that would stop {count}, for lack of {lack}: {names}")
        new._known[failed] = new.row(failed)  # so that the flip need not wait for it
        return new
