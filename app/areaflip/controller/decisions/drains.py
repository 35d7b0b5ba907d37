"""An operator's drains, and the configuration that they and the failures call for."""

from copy import copy
from typing import NamedTuple

import numpy as np

from areaflip.areas.stand_in import best_row, planned_row
from areaflip.model.domains import bits_of
from areaflip.model.errors import AreaflipError, counted, first_few
from areaflip.model.plan import Plan
from areaflip.schemes.damage import Damage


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
        self._plan, network, given_up = plan, plan.network, set(drained.given_up)
        self.are_provisional = drained.provisional
        self.bits = network.domains.known(drained.domains)
        self._given_up = np.array([s.name in given_up for s in network.services], np.bool_)
        self._foreseen: dict[int, int] = {}  # by failed pattern, so that a flip need not wait

    def in_names(self) -> Drained:
        network = self._plan.network
        given_up = (network.services[number].name for number in np.flatnonzero(self._given_up))
        return Drained(tuple(network.domains.names(self.bits)), tuple(given_up))

    def row(self, failed: int) -> int:
        """A drain is a precaution, so it is set aside while a service needs the area to survive."""
        if failed in self._foreseen:
            return self._foreseen[failed]
        plan, row = self._plan, best_row(self._plan, failed)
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

    def changed(self, bits: int, failed: int, damage: Damage, force: bool) -> "Drains":
        """The drains with other areas. Raises DrainRefused if a service would stop unforced."""
        before, new = self.row(failed), copy(self)
        new.bits, new.are_provisional, new._foreseen = bits, False, {}
        if bits & ~self.bits:
            planned = planned_row(self._plan, bits | failed)
            after = self._plan.row_of(bits | failed) if planned is None else planned  # says why not
            stopped = damage.up(before) & ~damage.up(after)
            undrained = self._plan.survivors(best_row(self._plan, failed), failed)
            new._given_up = undrained & ~self._plan.survivors(after, failed)
        else:
            stopped = damage.broken_by(before, after := new.row(failed))
        if not bits:
            new._given_up = np.zeros_like(self._given_up)
        if stopped.any() and not force:
            names = [self._plan.network.services[n].name for n in np.flatnonzero(stopped)]
            cut = damage.broken_by(before, after).any()
            raise DrainRefused(
                f"that would stop {counted(len(names), 'service')}, for lack of "
                f"{'a route that is not cut' if cut else 'room'}: {first_few(names)}"
            )
        new._foreseen[failed] = new.row(failed)
        return new
