"""The path-count metric of Nam et al.: prefer links that carry fewer services.

A link's weight is its delay plus a *toll* for each service on it, counting the new one. The toll
starts at the slowest link's delay, so the number of services decides. If the route found is too
slow, the toll is divided by `EASING` and the search repeats. A toll of 0 gives the quickest route.
"""

from areaflip.routing.compiled import Ints, entry_point

EASING = 4
_MOST_TOLL = 2**16  # so that no cost outgrows its bits


def first_toll(link_delay_us: Ints) -> int:
    return min(int(link_delay_us.max(initial=1)), _MOST_TOLL)


@entry_point
def weigh(delay_us: Ints, paths: Ints, toll: int, weight: Ints) -> None:
    for link in range(len(weight)):
        weight[link] = delay_us[link] + toll * (paths[link] + 1)
