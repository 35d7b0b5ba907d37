"""Checks that each name in a network file refers to exactly one thing."""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate

from areaflip.formats.document import Place, Problem
from areaflip.formats.schema import NetworkSpec
from areaflip.model import limits
from areaflip.model.errors import did_you_mean, first_few
from areaflip.model.network import MAX_AREAS, MAX_RISKS, MAX_VLAN

_MAX_SUGGESTIONS = 50  # each compares a name with all others


def check_references(spec: NetworkSpec) -> list[Problem]:
    checker = _Checker(spec)
    kinds = (checker.areas, checker.links, checker.sites, checker.services, checker.risks)
    return [problem for kind in kinds for problem in kind()]


def check_probabilities(spec: NetworkSpec) -> Iterator[Problem]:
    """Either every area and risk has a probability, or none does."""
    domains, given = (*area_order(spec), *spec.risks), spec.recovery.failure_probabilities
    place = ("recovery", "failure_probabilities")
    lacking = [name for name in domains if name not in given]
    if lacking and spec.defaults.failure_probability is None:
        advice = 'Set "defaults: {failure_probability: ...}"'
        if given:
            yield place, f"there is no failure probability for {first_few(lacking)}. {advice}"
        elif spec.recovery.coverage is not None:
            yield ("recovery", "coverage"), f"coverage needs failure probabilities. {advice}"


def area_order(spec: NetworkSpec) -> tuple[str, ...]:
    """The areas as listed, else in order of first use."""
    used = (node.area for node in spec.nodes.values())
    return tuple(dict.fromkeys(used if spec.areas is None else spec.areas))


class _Checker:
    def __init__(self, spec: NetworkSpec) -> None:
        self._spec = spec
        self._suggestions_left = _MAX_SUGGESTIONS

    def areas(self) -> Iterator[Problem]:
        areas = area_order(self._spec)
        if len(areas) > MAX_AREAS:
            place = ("areas" if self._spec.areas else "nodes",)
            yield place, f"there are {len(areas)} areas, and the limit is {MAX_AREAS}. Merge some"
            return
        used = {node.area for node in self._spec.nodes.values()}
        yield from _repeats(("areas",), self._spec.areas or [], "areas lists")
        for index, area in enumerate(self._spec.areas or []):
            if area not in used:
                yield ("areas", index), f'area "{area}" has no node. Give it one, or remove it'
        for name, node in self._spec.nodes.items():
            yield from self._known(
                ("nodes", name, "area"), f'node "{name}"', "area", node.area, areas
            )

    def links(self) -> Iterator[Problem]:
        for index, link in enumerate(self._spec.links):
            yield from self._ends(("links", index, "ends"), "link", link.ends, self._spec.nodes)
        yield from _repeats(
            ("links",), [link.name for link in self._spec.links], "links has the name"
        )

    def sites(self) -> Iterator[Problem]:
        for name, site in self._spec.sites.items():
            subject, place = f'site "{name}"', ("sites", name, "attach")
            if name in self._spec.nodes:
                yield ("sites", name), f"{subject} has the name of a node. Rename one of them"
            for index, node in enumerate(site.attach):
                yield from self._known((*place, index), subject, "node", node, self._spec.nodes)
            yield from _repeats(place, site.attach, f"{subject} attaches to")
            if site.ports is not None and len(site.ports) != len(site.attach):
                yield (
                    ("sites", name, "ports"),
                    f"{subject} needs one [site port, node port] for each attachment",
                )

    def services(self) -> Iterator[Problem]:
        switches = self._spec.nodes.keys() | self._spec.sites.keys()
        names: set[str] = set()
        most = limits.SERVICES.value
        totals = accumulate(service.count for service in self._spec.services)
        if (last := next((n for n, total in enumerate(totals) if total > most), None)) is not None:
            subject = f'service "{self._spec.services[last].name}"'
            advice = f'Lower its "count"; {limits.SERVICES.advice}'
            yield (
                ("services", last),
                f"{subject} takes the network past {most:,} services. {advice}",
            )
            return
        for index, service in enumerate(self._spec.services):
            subject, place = f'service "{service.name}"', ("services", index)
            yield from self._ends((*place, "ends"), subject, service.ends, switches)
            if taken := names.intersection(own := service.names()):
                yield place, f'there is already a service named "{min(taken)}"'
            names.update(own)
            if service.vlan and max(service.vlan) + service.count - 1 > MAX_VLAN:
                yield place, f"{subject} counts its VLANs up past {MAX_VLAN}"
            if service.ports and not service.vlan and service.count > 1:
                yield place, f'{subject} puts {service.count} services on one port. Add a "vlan"'

    def risks(self) -> Iterator[Problem]:
        spec = self._spec
        if len(spec.risks) > MAX_RISKS:
            yield ("risks",), f"there are {len(spec.risks):,} risks, and the limit is {MAX_RISKS:,}"
            return
        areas, pairs = area_order(spec), {frozenset(link.ends) for link in spec.links}
        given, place = spec.recovery.failure_probabilities, ("recovery", "failure_probabilities")
        yield from self._all_known(place, place[1], "area or risk", given, {*areas, *spec.risks})
        link_names = {link.name for link in spec.links if link.name}
        for name, risk in spec.risks.items():
            subject, place = f'risk "{name}"', ("risks", name)
            if name in areas:
                yield place, f"{subject} has the name of an area. Rename one of them"
            for index, node in enumerate(risk.nodes):
                yield from self._known((*place, "nodes", index), subject, "node", node, spec.nodes)
            for index, link in enumerate(risk.links):
                here = (*place, "links", index)
                if len(link) == 1 and link[0] in spec.nodes and link[0] not in link_names:
                    yield here, f'{subject} has a node among its links. Write "links: [[A, B]]"'
                elif len(link) == 1:
                    yield from self._known(here, subject, "link", link[0], link_names)
                elif any(end not in spec.nodes for end in link):
                    yield from self._all_known(here, subject, "node", link, spec.nodes)
                elif frozenset(link) not in pairs:
                    yield here, f'{subject}: there is no link between "{link[0]}" and "{link[1]}"'

    def _all_known(
        self, place: Place, subject: str, kind: str, names: Collection[str], known: Collection[str]
    ) -> Iterator[Problem]:
        for name in names:
            yield from self._known((*place, name), subject, kind, name, known)

    def _ends(
        self, place: Place, subject: str, ends: list[str], known: Collection[str]
    ) -> Iterator[Problem]:
        kind = "node" if subject == "link" else "node or site"
        for side, end in enumerate(ends):
            if subject == "link" and end in self._spec.sites and end not in known:
                yield place, f'link names the site "{end}". Join a site to nodes with "attach"'
            else:
                yield from self._known((*place, side), subject, kind, end, known)
        if ends[0] == ends[1]:
            yield place, f'{subject} has "{ends[0]}" at both ends'

    def _known(
        self, place: Place, subject: str, kind: str, name: str, known: Collection[str]
    ) -> Iterator[Problem]:
        if name not in known:
            self._suggestions_left -= 1
            advice = did_you_mean(name, sorted(known)) if self._suggestions_left > 0 else ""
            yield place, f'{subject} names the {kind} "{name}", which is not defined.{advice}'


def _repeats(place: Place, names: Sequence[str | None], lead: str) -> Iterator[Problem]:
    seen = set()
    for index, name in enumerate(names):
        if name is not None and name in seen:
            yield (*place, index), f'{lead} "{name}" twice'
        seen.add(name)
