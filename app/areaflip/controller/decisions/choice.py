"""The configuration that failures and drains call for."""

from collections.abc import Callable, Collection

from areaflip.controller.decisions.drains import Drains
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.model.state import NetworkState
from areaflip.schemes.delivery import avoided_by_row, deliver, row_for_nodes


class Choice:
    """``row`` is the pattern's row for the drains, and for the failure domains in ``acted_on``.

    The other failed domains are ``bypassed``: the switches' own detours deal with them.
    """

    def __init__(self, plan: Plan, drains: Drains) -> None:
        self._plan = plan
        self.drains = self._drains_acted_on = drains
        self.row, self._nodes, self.row_for_nodes = drains.row(0), frozenset[str](), 0
        self.acted_on = self.bypassed = 0
        self._bypassed_given: tuple[object, ...] = ()

    @property
    def table_row(self) -> int:
        return self.row or self.row_for_nodes

    @property
    def avoided(self) -> str:
        plan = self._plan
        words = avoided_by_row(plan, self.table_row)
        return words or ", ".join(plan.network.domains.names(plan.patterns[self.row])) or "no area"

    def update(
        self,
        failed: int,
        nodes: frozenset[str],
        ports_down: Collection[Port],
        state: Callable[[], NetworkState],
    ) -> None:
        self.bypassed = self._left_to_the_switches(failed, ports_down, state)
        self.act_on(failed & ~self.bypassed)
        if nodes != self._nodes:
            self._nodes, self.row_for_nodes = nodes, row_for_nodes(self._plan, nodes)

    def act_on(self, failed: int) -> None:
        if failed != self.acted_on or self.drains is not self._drains_acted_on:
            self.acted_on, self._drains_acted_on = failed, self.drains
            self.row, self._bypassed_given = self.drains.row(failed), ()

    def _left_to_the_switches(
        self, failed: int, ports_down: Collection[Port], state: Callable[[], NetworkState]
    ) -> int:
        """An area or risk can be as small as one link or node, and then a flip may add nothing."""
        plan, new = self._plan, failed & ~self.acted_on
        if not (plan.detours and new) or self.drains is not self._drains_acted_on:
            return 0
        if (given := (failed, self.row, *ports_down)) == self._bypassed_given:
            return self.bypassed
        self._bypassed_given, now = given, deliver(plan, state()._replace(row=self.row))
        if not ((self.bypassed or now.on_detour.any()) and now.has_one_failure()):
            return 0
        after = deliver(plan, now.state._replace(row=self.drains.row(failed)))
        return new if now.needs_no_flip(after) else 0
