"""What one scheme adds to a plan."""

from collections.abc import Sequence


class Section:
    """Each scheme has a subclass. This base holds the facts that other code may need."""

    services: Sequence[int] = ()  # those that it protects
    allowance_bps: Sequence[int] = ()  # by link: the rate allowed to its unreserved traffic

    @property
    def extra_rows(self) -> int:
        """How many configurations it adds to those of the plan's patterns."""
        return 0
