"""Which patterns are planned.

Without settings, every set of areas is. Three settings narrow that, and they can be combined:
``max_failed_areas``, ``adjacent_only``, and ``coverage``, a total probability to reach.
"""

from itertools import accumulate
from math import comb

from areaflip.model import limits
from areaflip.model.domains import bits_of, union
from areaflip.model.errors import InputError, counted
from areaflip.model.network import Network
from areaflip.model.odds import Odds, percent

_TRIES_A_PATTERN = 3  # how many patterns the other settings may turn down for each one taken


def planned_patterns(network: Network) -> tuple[int, ...]:
    """The patterns to plan, in rising order of recovery ID. Raises InputError for too many."""
    rules = _Rules(network)
    if network.coverage is None or network.probabilities is None:
        patterns = rules.all_allowed()
    else:
        patterns = _likeliest(rules, Odds(network.probabilities), network.coverage)
    if (choices := len(patterns) * len(network.services)) > limits.CHOICES.value:
        raise InputError(
            f"{len(network.services):,} services in {len(patterns):,} patterns make {choices:,} "
            f"choices of route, and the limit is {limits.CHOICES.value:,}. Lower "
            f"recovery.max_failed_areas; {limits.CHOICES.advice}"
        )
    return tuple(sorted(patterns))


class _Rules:
    """What the settings other than coverage allow."""

    def __init__(self, network: Network) -> None:
        self._network, domains = network, network.domains
        self._areas = domains.all_areas
        self._most = network.max_failed_areas
        self._neighbours = dict.fromkeys(domains.bit.values(), self._areas)
        if network.adjacent_only:
            self._neighbours = dict.fromkeys(domains.bit.values(), 0)
            for pattern in {*domains.of_link, *domains.of_switch.values()}:
                for bit in bits_of(pattern):
                    self._neighbours[bit] |= pattern & self._areas
        self.singles = [bit for bit in domains.bit.values() if self.allow(bit)]

    def allow(self, pattern: int) -> bool:
        risks = pattern & ~self._areas
        if risks.bit_count() > 1 or self._room(pattern) < 0:
            return False
        if not self._network.adjacent_only:
            return True
        reached = edge = risks or pattern & -pattern
        while edge := self._around(edge) & pattern & ~reached:
            reached |= edge
        return reached == pattern

    def all_allowed(self) -> set[int]:
        """Grows patterns an area at a time, so that too many are noticed early."""
        limit = limits.PATTERNS.value
        level = {bit: self._neighbours[bit] for bit in self.singles}  # each with its neighbours
        patterns, size = {0, *level}, 1
        while level and len(patterns) <= limit:
            grown: dict[int, int] = {}
            for pattern, around in level.items():
                if self._room(pattern) > 0 and len(patterns) + len(grown) <= limit:
                    for bit in bits_of(around & ~pattern):
                        grown[pattern | bit] = around | self._neighbours[bit]
            patterns.update(level := grown)
            size += 1
        if len(patterns) > limit:
            raise InputError(self._too_many(size - 1))
        return patterns

    def _room(self, pattern: int) -> int:
        """How many more areas may fail."""
        most = len(self._network.areas) if self._most is None else self._most
        if pattern > self._areas:
            most = min(most, self._network.max_areas_with_risk)
        return most - (pattern & self._areas).bit_count()

    def _around(self, pattern: int) -> int:
        return union(self._neighbours[bit] for bit in bits_of(pattern))

    def _too_many(self, fitting_size: int) -> str:
        network = self._network
        what = counted(len(network.areas), "area")
        what += f" and {counted(len(network.risks), 'risk')}" if network.risks else ""
        setting = f"max_failed_areas: {fitting_size}"
        if network.risks:
            setting = "max_failed_areas: {}, max_areas_with_risk: {}".format(
                *self._fitting_with_risks()
            )
        return (
            f"{what} make more than the limit of {limits.PATTERNS.value:,} patterns. Add "
            f'"recovery: {{{setting}}}" to the network, or a lower number. recovery.adjacent_only '
            f"and recovery.coverage also help, and {limits.PATTERNS.advice}"
        )

    def _fitting_with_risks(self) -> tuple[int, int]:
        """The highest two limits, up to the present ones, that fit even without adjacent_only."""
        network, areas = self._network, len(self._network.areas)
        up_to = list(accumulate(comb(areas, size) for size in range(areas + 1)))
        most = areas if self._most is None else min(self._most, areas)
        fitting = (
            (alone, with_risk)
            for with_risk in range(min(network.max_areas_with_risk, most), -1, -1)
            for alone in range(most, with_risk - 1, -1)
            if up_to[alone] + len(network.risks) * up_to[with_risk] <= limits.PATTERNS.value
        )
        return next(fitting, (0, 0))


def _likeliest(rules: _Rules, odds: Odds, coverage: float) -> set[int]:
    """Every single failure, and then the likeliest patterns until they cover enough."""
    limit = limits.PATTERNS.value
    patterns = {0, *rules.singles}
    covered = sum(map(odds.of, patterns))
    for tries, (pattern, chance) in enumerate(odds.falling()):
        if odds.reaches(covered, coverage):
            return patterns
        if len(patterns) >= limit or tries > _TRIES_A_PATTERN * limit:
            break
        if pattern not in patterns and rules.allow(pattern):
            patterns.add(pattern)
            covered += chance
    else:
        return patterns
    try:
        return rules.all_allowed()  # the other settings put the target out of reach
    except InputError:
        if len(patterns) < limit:  # and what they still allow is less likely than all of these
            return patterns
        raise InputError(
            f"the likeliest {len(patterns):,} patterns cover {percent(covered)}, and the limit is "
            f"{limit:,} patterns. Lower recovery.coverage to that; {limits.PATTERNS.advice}"
        ) from None
