"""The configuration that failures and drains call for."""

from collections.abc import Callable, Collection

from areaflip.controller.decisions.drains import Drains
from areaflip.model.network import Port
from areaflip.model.plan import Plan
from areaflip.schemes.damage import Damage


class Choice:
    """Of the failed failure domains, ``row`` allows for those ``acted_on``.

    The others are ``bypassed``: the switches' own detours are left to deal with them.
    """

    def __init__(self, plan: Plan, drains: Drains) -> None:
        self._plan = plan
        self.drains = self._drains_acted_on = drains
        self.row, self.layer = drains.row(0), 0
        self.acted_on = self.bypassed = 0
        self._bypassed_given: tuple[object, ...] = ()

    @property
    def table_row(self) -> int:
        return self._plan.table_row(self.row, self.layer)

    @property
    def avoided(self) -> str:
        if self.layer:
            return f"the safe nodes of layer {self.layer}"
        domains = self._plan.network.domains
        return ", ".join(domains.names(self._plan.patterns[self.row])) or "no area"

    def update(
        self, failed: int, layer: int, ports_down: Collection[Port], damage: Callable[[], Damage]
    ) -> None:
        self.bypassed = self._left_to_the_switches(failed, ports_down, damage)
        self.act_on(failed & ~self.bypassed)
        self.layer = 0 if self.row else layer

    def act_on(self, failed: int) -> None:
        if failed != self.acted_on or self.drains is not self._drains_acted_on:
            self.acted_on, self._drains_acted_on = failed, self.drains
            self.row, self._bypassed_given = self.drains.row(failed), ()

    def _left_to_the_switches(
        self, failed: int, ports_down: Collection[Port], survey: Callable[[], Damage]
    ) -> int:
        """An area or risk can be as small as one link or node, and then a flip may add nothing."""
        new = failed & ~self.acted_on
        if not (self._plan.protection and new) or self.drains is not self._drains_acted_on:
            return 0
        if (given := (failed, self.row, *ports_down)) == self._bypassed_given:
            return self.bypassed
        self._bypassed_given, damage = given, survey()
        if (
            damage.is_one_element_beyond(self.row)
            and (self.bypassed or damage.on_detour(self.row).any())
            and damage.needs_no_flip(self.row, self.drains.row(failed))
        ):
            return new
        return 0
