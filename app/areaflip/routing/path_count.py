"""The path-count metric of Nam et al.: prefer links that carry fewer services.

A link weighs its delay, and a *toll* for each path on it, counting the new one. The first toll is
as much as the slowest link, so the paths decide. While the route is too slow for its service the
toll is eased, down to none, which gives the quickest route.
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
