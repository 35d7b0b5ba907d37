"""Numbering the ports of the networks that the studies generate."""

from collections import Counter
from collections.abc import Hashable, Iterable

from areaflip.model.network import Port


def cables(pairs: Iterable[tuple[Hashable, Hashable]]) -> list[tuple[Port, Port]]:
    """Each node's ports count from 1, in the order of its links.

    >>> cables([(1, 2), (2, 3)])[1]
    (Port(switch='2', number=2), Port(switch='3', number=1))
    """
    used, made = Counter[Hashable](), []
    for one, other in pairs:
        used.update((one, other))
        made.append((Port(str(one), used[one]), Port(str(other), used[other])))
    return made
