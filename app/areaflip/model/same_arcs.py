"""Which arcs of a changed network are those that it had before."""

from collections.abc import Callable, Iterator

from areaflip.model.network import Link, Network


def same_arcs(old: Network, new: Network) -> dict[int, int]:
    """Map old arcs to new. Cables are matched by their switches, as ports may be renumbered.

    Among parallel links the name decides, then the delay, and then the order.
    """
    same: dict[int, int] = {}
    for trait in (lambda link: link.name, lambda link: link.delay_us + 1, lambda _: True):
        taken, free = set(same.values()), dict[object, list[int]]()
        for arc, key in _keys(new, trait):
            if arc not in taken:
                free.setdefault(key, []).append(arc)
        for arc, key in _keys(old, trait):
            if arc not in same and free.get(key):
                same[arc] = free[key].pop(0)
    return same


def _keys(network: Network, trait: Callable[[Link], object]) -> Iterator[tuple[int, object]]:
    """Each arc with a key to match it by. A link for which ``trait`` gives nothing is left out."""
    arcs = network.arcs
    for arc, port in enumerate(arcs.port):
        if value := trait(network.links[arc >> 1]) if arcs.is_link(arc) else "uplink":
            yield arc, (port.switch, arcs.port[arc ^ 1].switch, value)
