"""The numbers of an earlier network, for a file that leaves them out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from areaflip.formats.schema import NetworkSpec
from areaflip.model.network import Access, Cable, Link, Network, Port
from areaflip.model.renumbering import same_links, with_names_of


@dataclass
class NumbersInUse:
    """What each thing had before. Something that was removed and is back gets its numbers again."""

    dpids: dict[str, int] = field(default_factory=dict)
    links: dict[int, Cable] = field(default_factory=dict)  # by index in the new file
    uplinks: dict[tuple[str, str], Cable] = field(default_factory=dict)  # by site and node
    accesses: dict[tuple[str, str], Access] = field(default_factory=dict)  # by service and end
    cabled: set[Port] = field(default_factory=set)  # now or formerly
    served: set[Access] = field(default_factory=set)  # the same
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, old: Network) -> "NumbersInUse":
        """All but ``links``, which only a whole file can be matched with."""
        freed, found = old.freed, cls()
        owners = dict(freed.accesses)
        for service in old.services:
            for access in service.access:
                owners.pop(access, None)  # so that those in use come last, and win
                owners[access] = service.name
        found.served = set(owners)
        found.cabled = {port for cable in (*freed.cables, *old.cables) for port in cable}
        found.dpids = dict(freed.dpids) | old.dpids
        found.uplinks = {(c[0].switch, c[1].switch): c for c in (*_spare(old), *old.cables)}
        found.accesses = {
            (name, access.port.switch): access
            for access, name in owners.items()
            if access.port not in old.far_end
        }
        return found

    @classmethod
    def for_file(cls, old: Network, spec: NetworkSpec, alone: Network) -> "NumbersInUse":
        """``alone`` is the file's network, as numbered without the old one."""
        found = cls.of(old := with_names_of(alone, old))
        stated = {
            frozenset(k.ends) for k, s in zip(alone.links, spec.links, strict=True) if s.ports
        }
        places = [index for index, link in enumerate(spec.links) if not link.ports]
        links = [alone.links[index] for index in places]
        before = [link for link in old.links if frozenset(link.ends) not in stated]
        same = same_links(before, links, by_ports=False)
        found.links = {places[index]: before[was].ends for index, was in same.items()}
        found.doubts = list(_doubts(before, links, same))
        spare = defaultdict[frozenset[str], list[Cable]](list)
        for cable in _spare(old):
            spare[frozenset(port.switch for port in cable)].append(cable)
        for index, link in zip(places, links, strict=True):
            if index not in found.links and (cables := spare.get(frozenset(link.nodes))):
                found.links[index] = cables.pop()
        return found


def _spare(old: Network) -> list[Cable]:
    """The cables that were removed, and whose ports nothing has taken since."""
    used = {access.port for service in old.services for access in service.access}
    return [c for c in old.freed.cables if not any(p in used or p in old.far_end for p in c)]


def _doubts(old: list[Link], new: list[Link], same: dict[int, int]) -> Iterator[str]:
    """Parallel links that neither a name nor their figures tell from one that has gone."""
    gone, kept = defaultdict[frozenset[str], list[Link]](list), set(same.values())
    for link in (link for was, link in enumerate(old) if was not in kept):
        gone[frozenset(link.nodes)].append(link)
    for index, was in same.items():
        link, before = new[index], old[was]
        is_named = link.name is not None and link.name == before.name
        if (rivals := gone.get(frozenset(link.nodes))) and not is_named:
            alike = [each for each in (before, *rivals) if replace(each, ends=link.ends) == link]
            if alike != [before]:
                (one, near), (other, far) = before.ends
                yield (
                    f'a link between "{one}" and "{other}" has gone, and the file does not tell '
                    f'which. Assuming that the one on ports {near} and {far} stays. State "ports"'
                )
