"""Which dpids, ports and VLANs an edit moves, and which it frees (docs/reload.md)."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from areaflip.model.network import Access, Cable, Freed, Link, Network, Port, Service, Uplink


@dataclass(frozen=True)
class Renumbering:
    """Something that gets other numbers, or else takes those of ``taken_from``."""

    kind: Literal["service", "cable", "switch"]
    name: str
    before: str | None
    after: str
    taken_from: str | None = None

    def __str__(self) -> str:
        subject = _subject(self.kind, self.name)
        if self.taken_from:
            return f"{subject} takes {self.after} from {self.taken_from}"
        return f"{subject} moves from {self.before} to {self.after}"


def renumberings(old: Network, new: Network) -> list[Renumbering]:
    """All that would no longer be where it is plugged in. Removing something moves nothing."""
    old = with_names_of(new, old)
    found = [*_moved_switches(old, new), *_moved_cables(old, new), *_moved_services(old, new)]
    moved = {(each.kind, each.name) for each in found}
    return found + [each for each in _takeovers(old, new) if (each.kind, each.name) not in moved]


def freed_after(old: Network, new: Network) -> Freed:
    """What the new network does not use of the old one's numbers, after all that was freed before.

    A port and VLAN stays on the list if another service takes it, to show that this was known.
    """
    old = with_names_of(new, old)
    dpids = dict((*new.freed.dpids, *old.freed.dpids, *old.dpids.items()))
    accesses = dict((*new.freed.accesses, *old.freed.accesses))
    in_use = _owners(new)
    for access, name in _owners(old).items():
        if in_use.get(access) != name:
            accesses.pop(access, None)
            accesses[access] = name
    cables = {frozenset(c): c for c in (*new.freed.cables, *old.freed.cables, *old.cables)}
    taken = set(new.dpids.values())
    return Freed(
        tuple((n, dpid) for n, dpid in dpids.items() if n not in new.dpids and dpid not in taken),
        tuple(cable for cable in cables.values() if new.far_end.get(cable[0]) != cable[1]),
        tuple((access, name) for access, name in accesses.items() if in_use.get(access) != name),
    )


def with_names_of(new: Network, old: Network) -> Network:
    """The old network's wiring, with the new name of each switch that was only renamed.

    Such a switch has the same dpid, and cables to the same switches.
    """
    came = {dpid: name for name, dpid in new.dpids.items() if name not in old.dpids}
    names = {n: came[dpid] for n, dpid in old.dpids.items() if n not in new.dpids and dpid in came}
    if names:
        before, after = _neighbours(old), _neighbours(new)
        names = {
            n: to for n, to in names.items() if {names.get(x, x) for x in before[n]} == after[to]
        }
    if not names:
        return old

    def port(of: Port) -> Port:
        return Port(names.get(of.switch, of.switch), of.number)

    def service(of: Service) -> Service:
        one, other = (Access(port(access.port), access.vlan) for access in of.access)
        return replace(of, access=(one, other))

    return replace(
        old,
        nodes=tuple(replace(node, name=names.get(node.name, node.name)) for node in old.nodes),
        links=tuple(replace(k, ends=(port(k.ends[0]), port(k.ends[1]))) for k in old.links),
        sites=tuple(
            replace(
                site,
                name=names.get(site.name, site.name),
                uplinks=tuple(Uplink(port(near), port(far)) for near, far in site.uplinks),
            )
            for site in old.sites
        ),
        services=tuple(map(service, old.services)),
    )


def same_links(old: Sequence[Link], new: Sequence[Link], by_ports: bool) -> dict[int, int]:
    """For each new link that was there before, its old index.

    Among parallel links the name decides, then the figures, and last the order.
    """

    def figures(link: Link) -> Hashable:
        return link.delay_us, link.capacity_bps, link.cost

    def ports(link: Link) -> Hashable:
        return frozenset(link.ends) if by_ports else None

    traits: list[Callable[[Link], Hashable]] = [
        lambda link: link.name,
        lambda link: ports(link) and (ports(link), figures(link)),
        figures,
        ports,
        lambda link: link.delay_us,
        lambda link: link.capacity_bps,
        lambda _: True,
    ]
    same: dict[int, int] = {}
    for trait in traits:
        taken, free = set(same.values()), defaultdict[Hashable, list[int]](list)
        for index, link in enumerate(old):
            if index not in taken and (value := trait(link)) is not None:
                free[frozenset(link.nodes), value].append(index)
        for index, link in enumerate(new):
            if index not in same and (alike := free.get((frozenset(link.nodes), trait(link)))):
                same[index] = alike.pop(0)
    return same


def in_words(*accesses: Access) -> str:
    """Ports with their VLANs.

    >>> in_words(Access(Port("a", 1), 7), Access(Port("b", 2), None))
    'a:1 VLAN 7 and b:2'
    """
    return " and ".join(f"{p.switch}:{p.number}" + f" VLAN {v}" * bool(v) for p, v in accesses)


def _moved_switches(old: Network, new: Network) -> Iterator[Renumbering]:
    for name, dpid in new.dpids.items():
        if old.dpids.get(name, dpid) != dpid:
            yield Renumbering("switch", name, f"dpid {old.dpids[name]}", f"dpid {dpid}")


def _moved_cables(old: Network, new: Network) -> Iterator[Renumbering]:
    same = same_links(old.links, new.links, by_ports=True)
    pairs = [(old.links[was].ends, new.links[index].ends) for index, was in sorted(same.items())]
    uplinks = {_name(cable): cable for cable in old.cables[len(old.links) :]}
    pairs += ((uplinks[_name(c)], c) for c in new.cables[len(new.links) :] if _name(c) in uplinks)
    for before, after in pairs:
        if set(before) != set(after):
            was, now = (in_words(*(Access(p, None) for p in cable)) for cable in (before, after))
            yield Renumbering("cable", _name(after), was, now)


def _moved_services(old: Network, new: Network) -> Iterator[Renumbering]:
    before = {service.name: service.access for service in old.services}
    for service in new.services:
        if (was := before.get(service.name, service.access)) not in (
            service.access,
            service.access[::-1],
        ):
            yield Renumbering("service", service.name, in_words(*was), in_words(*service.access))


def _takeovers(old: Network, new: Network) -> Iterator[Renumbering]:
    """Freed numbers count too, unless the new network was made in the knowledge of them."""
    known_accesses, known_cables = set(new.freed.accesses), set(new.freed.cables)
    owners = dict(each for each in old.freed.accesses if each not in known_accesses) | _owners(old)
    cables = (*(c for c in old.freed.cables if c not in known_cables), *old.cables)
    cable_at = {port: cable for cable in cables for port in cable}
    customer_at = {access.port: name for access, name in owners.items()}
    for cable in new.cables:
        for port in cable if old.far_end.get(cable[0]) != cable[1] else ():
            if port in cable_at and set(cable_at[port]) != set(cable):
                owner = _subject("cable", _name(cable_at[port]))
            elif port in customer_at:
                owner = _subject("service", customer_at[port])
            else:
                continue
            yield Renumbering("cable", _name(cable), None, in_words(Access(port, None)), owner)
    for access, name in _owners(new).items():
        if owners.get(access, name) != name:
            owner = _subject("service", owners[access])
        elif access not in owners and access.port in cable_at:
            owner = _subject("cable", _name(cable_at[access.port]))
        else:
            continue
        yield Renumbering("service", name, None, in_words(access), owner)


def _owners(network: Network) -> dict[Access, str]:
    return {access: service.name for service in network.services for access in service.access}


def _neighbours(network: Network) -> dict[str, set[str]]:
    neighbours: dict[str, set[str]] = {name: set() for name in network.dpids}
    for near, far in network.far_end.items():
        neighbours[near.switch].add(far.switch)
    return neighbours


def _name(cable: Cable) -> str:
    return f"{cable[0].switch}-{cable[1].switch}"


def _subject(kind: str, name: str) -> str:
    return f'{kind} "{name}"'
