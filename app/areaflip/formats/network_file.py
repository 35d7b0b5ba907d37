"""Reading a network file: parse it, check its schema and its names, then assign the ports."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from areaflip.formats.document import Document, Problem
from areaflip.formats.files import decode, read_bytes
from areaflip.formats.numbers_in_use import NumbersInUse
from areaflip.formats.references import area_order, check_probabilities, check_references
from areaflip.formats.risks import RiskResolver
from areaflip.formats.schema import (
    VERSION,
    DefaultsSpec,
    NetworkSpec,
    ServiceSpec,
    full_spec,
    known_keys,
)
from areaflip.formats.schema_errors import explain, salvage
from areaflip.formats.wiring import FIRST_NODE_DPID, FIRST_SITE_DPID, Wiring
from areaflip.model.bulk import without_collecting
from areaflip.model.errors import InputError, counted, first_few
from areaflip.model.network import Link, Network, Node, Service, Site
from areaflip.model.renumbering import freed_after, renumberings
from areaflip.schemes.registry import schemes

Warn = Callable[[str], None]

_FALLBACK = DefaultsSpec.model_validate({"capacity": "10 Gbps", "delay": "1 ms"})


def read_network(path: Path, warn: Warn | None = None) -> Network:
    return parse_network(decode(read_bytes(path), str(path)), str(path), warn)


@without_collecting()
def parse_network(
    text: str, source: str, warn: Warn | None = None, old: Network | None = None
) -> Network:
    """The network in YAML or JSON text. Raises InputError, with a line for each problem.

    The numbers that it leaves out are those of the ``old`` network, where that has any.
    """
    document = Document(text, source, known_keys())
    if document.data is None:
        raise InputError(f'{source}:1: the file is empty. A network needs at least "nodes"')
    document.check_version(VERSION)
    try:
        spec = full_spec().model_validate(document.data)
    except ValidationError as error:
        problems, rest = explain(error, full_spec()), salvage(document.data, error)
        raise document.error(problems + (check_references(rest) if rest else [])) from None
    if (problems := [*check_references(spec), *check_probabilities(spec)]) or document.faults:
        raise document.error(problems)

    def numbered(in_use: NumbersInUse | None) -> Network:
        if (wiring := Wiring(spec, in_use)).problems:
            raise document.error(wiring.problems)
        return _build(spec, wiring)

    network, warnings = numbered(None), _warnings(spec)
    if problems := list(_empty_risks(network)):
        raise document.error(problems)
    if old:
        alone, old = network, old.outside_lab()
        network = numbered(in_use := NumbersInUse.for_file(old, spec, alone))
        network = replace(network, freed=freed_after(old, network))
        warnings += in_use.doubts
        if network != alone and (others := renumberings(network, alone)):
            names = first_few(list(dict.fromkeys(each.name for each in others)))
            warnings.append(
                f"keeping the numbers in use, where the file alone gives others to {names}. "
                'Write them into it with "areaflip save"'
            )
    if warn:
        for warning in warnings + [w for s in schemes() for w in s.warnings(network)]:
            warn(f"{source}: {warning}")
    return network


def services_of(entry: ServiceSpec, wiring: Wiring) -> Iterator[Service]:
    for copy, name in enumerate(entry.names()):
        needs = entry.bandwidth, entry.max_delay, entry.priority, entry.protection
        yield Service(name, wiring.accesses(entry, copy), *needs)


def _build(spec: NetworkSpec, wiring: Wiring) -> Network:
    nodes = tuple(
        Node(name, n.area, wiring.dpid(name, n.dpid, FIRST_NODE_DPID), n.lat, n.lon, n.tags)
        for name, n in spec.nodes.items()
    )
    links = tuple(
        Link(
            wiring.link(index, link.ends, link.ports),
            _first(link.capacity, spec.defaults.capacity, _FALLBACK.capacity),
            _first(link.delay, spec.defaults.delay, _FALLBACK.delay),
            link.name,
            link.cost,
        )
        for index, link in enumerate(spec.links)
    )
    sites = tuple(
        Site(
            name,
            wiring.dpid(name, site.dpid, FIRST_SITE_DPID),
            tuple(
                wiring.uplink(name, node, site.ports[index] if site.ports else None)
                for index, node in enumerate(site.attach)
            ),
        )
        for name, site in spec.sites.items()
    )
    services = tuple(service for entry in spec.services for service in services_of(entry, wiring))
    areas, recovery, risks = area_order(spec), spec.recovery, RiskResolver(nodes, links)
    default, given = spec.defaults.failure_probability, recovery.failure_probabilities
    probabilities = tuple(given.get(name, default or 0.0) for name in (*areas, *spec.risks))
    network = Network(
        spec.name,
        areas,
        nodes,
        links,
        sites,
        services,
        max_failed_areas=recovery.max_failed_areas,
        risks=tuple(risks.resolve(name, risk) for name, risk in spec.risks.items()),
        max_areas_with_risk=recovery.max_areas_with_risk,
        adjacent_only=recovery.adjacent_only,
        probabilities=probabilities if given or default is not None else None,
        coverage=recovery.coverage,
        metric=recovery.metric,
        burst_us=_first(spec.defaults.burst, Network.burst_us),
    )
    for scheme in schemes():
        if settings := getattr(recovery, scheme.name):
            network = scheme.configure(network, **vars(settings))
    return network


def _empty_risks(network: Network) -> Iterator[Problem]:
    for risk in network.risks:
        if not (risk.nodes or risk.links):
            if not risk.circle:
                why = 'Give it "nodes", "links" or a "circle"'
            elif any(node.point for node in network.nodes):
                why = "Check the circle's lat, lon and radius"
            else:
                why = 'A circle needs nodes with "lat" and "lon"'
            yield ("risks", risk.name), f'risk "{risk.name}" takes no node and no link. {why}'


def _first(*values: int | None) -> int:
    return next(value for value in values if value is not None)


def _warnings(spec: NetworkSpec) -> list[str]:
    warnings = []
    for key, assumed in (("capacity", "10 Gbps"), ("delay", "1 ms")):
        bare = sum(getattr(link, key) is None for link in spec.links)
        if bare and getattr(spec.defaults, key) is None:
            warnings.append(
                f"assuming {assumed} for {counted(bare, 'link')} without a {key}. "
                f'Set "defaults: {{{key}: ...}}" to choose'
            )
    unplaced = [name for name, node in spec.nodes.items() if node.lat is None or node.lon is None]
    if unplaced and any(risk.circle for risk in spec.risks.values()):
        warnings.append(
            f"no circle can take the {counted(len(unplaced), 'node')} without lat and lon, or a "
            f"link that ends there: {first_few(unplaced)}"
        )
    return warnings
