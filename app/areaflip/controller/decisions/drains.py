"""An operator's drains, and the configuration that they and the failures call for."""

from copy import copy
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from areaflip.areas.stand_in import best_row, planned_row
from areaflip.controller.decisions.harm import put_at_risk, stopped_by_flip
from areaflip.model.domains import bits_of
from areaflip.model.elements import Failure
from areaflip.model.errors import AreaflipError, counted, first_few
from areaflip.model.network import Network
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import deliver

_REMEMBERED = 16


class DrainRefused(AreaflipError):
    """The change would do harm that the operator has not agreed to."""


class NotYetChecked(DrainRefused):
    """It may be allowed in a moment, once LLDP has crossed the cables concerned."""


class Drained(NamedTuple):
    """Drains by name, which mean the same under any plan."""

    domains: tuple[str, ...] = ()  # and single elements, such as "node:Osaka"
    given_up: tuple[str, ...] = ()  # the services that --force let them stop
    provisional: bool = False  # they hold only if the switches are not all new


class Drains:
    """``bits`` is the pattern of drained areas and risks, which a flip avoids.

    Restoration moves services off the drained ``elements``, which are single links and nodes.
    """

    def __init__(self, plan: Plan, drained: Drained) -> None:
        self._plan, network, self.are_provisional = plan, plan.network, drained.provisional
        self.bits, index = network.domains.known(drained.domains), network.service_index
        known = [n for n in drained.domains if network.elements.knows(n)]
        self.elements = network.elements.failure(known).elements if known else frozenset()
        self._given_up = np.zeros(len(network.services), np.bool_)
        self._given_up[[index[name] for name in drained.given_up if name in index]] = True
        # The latest answers of `row` and `best_row`. The second is slow for an unplanned pattern.
        self._known: dict[int, int] = {}
        self._best_row = lru_cache(_REMEMBERED)(partial(best_row, plan))

    def in_names(self, following: Network | None = None) -> Drained:
        """In a ``following`` network, a link is known by its ports, or if new by its name."""
        network, elements = self._plan.network, self.elements
        names = network.elements.labels(Failure(self.bits, elements))
        if following and elements:
            names = [name for name in names if not name.startswith("link:")]
            ends = [{*network.links[n].ends} for n in elements if n < len(network.links)]
            called, old = {network.elements.label(n) for n in elements}, network.far_end
            links = (
                n
                for n, link in enumerate(following.links)
                if {*link.ends} in ends
                or (old.get(link.ends[0]) != link.ends[1] and following.elements.label(n) in called)
            )
            names += map(following.elements.label, links)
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

    def changed(
        self, to: Failure, state: NetworkState, row_for_nodes: int, force: bool
    ) -> "Drains":
        """Other drains. Raises DrainRefused if a service would stop unforced."""
        plan, failed, new = self._plan, state.failed, copy(self)
        bits, new.elements = to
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
        row = row or row_for_nodes
        if not force:
            _refuse_harm(plan, state, row, goes_back=not is_more)
        new._known[failed] = new.row(failed)  # so that the flip need not wait for it
        return new


def _refuse_harm(plan: Plan, state: NetworkState, row: int, goes_back: bool) -> None:
    if (stopped := stopped_by_flip(plan, state, row, goes_back)).any():
        after = deliver(plan, state._replace(row=row, unreachable={}))
        is_cut = (stopped & (after.routes >= 0) & ~after.guaranteed & ~after.route_is_whole).any()
        count, lack = (
            counted(int(stopped.sum()), "service"),
            "a route that is not cut" if is_cut else "room",
        )
        raise DrainRefused(
            f"that would stop {count}, for lack of {lack}: {first_few(plan.names(stopped))}"
        )
    if (moved := put_at_risk(plan, state, row)).any():
        raise NotYetChecked(
            f"that would stop {first_few(plan.names(moved))} if the new route does not work, and "
            "it has a switch that does not answer, or a cable that is not checked yet"
        )
