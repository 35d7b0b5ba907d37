"""What one scheme adds to a plan."""

from collections.abc import Sequence


class Section:
    """Only its own scheme knows all of a section. These are the facts that others may need."""

    services: Sequence[int] = ()  # those that it protects
    allowance_bps: Sequence[int] = ()  # by link: the limit on its traffic, if that is unreserved

    @property
    def extra_rows(self) -> int:
        """How many configurations it adds to those of the plan's patterns."""
        return 0
