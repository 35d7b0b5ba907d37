"""Writing into a network file the numbers that are in use, and services that were changed."""

from dataclasses import replace
from typing import Any

from areaflip.formats.document import Document
from areaflip.formats.network_file import parse_network
from areaflip.formats.network_writer import service_entry
from areaflip.formats.schema import ServiceSpec, full_spec
from areaflip.formats.text_editor import TextEditor
from areaflip.model.errors import InputError
from areaflip.model.network import Access, Network, Service


def saved(text: str, source: str, running: Network) -> str:
    """The text with every dpid, port and VLAN stated, and the ``edited`` services as they run.

    What the file states stays as it is otherwise, with its comments and its layout.
    """
    network = parse_network(text, source, None, running)
    running, spec = running.outside_lab(), full_spec().model_validate(Document(text, source).data)
    wanted: dict[str, Service | None] = {service.name: service for service in network.services}
    wanted |= {name: running.service(name) for name in running.edited}
    editor, instead = TextEditor(text), {}

    def entries(key: str, *lists: Any) -> Any:
        return zip(editor.root.entries(key), *lists, strict=False)

    for span, given, node in entries("nodes", spec.nodes.values(), network.nodes):
        editor.set(span, _lacking(given, dpid=node.dpid))
    for span, given, link in entries("links", spec.links, network.links):
        editor.set(span, _lacking(given, ports=[port.number for port in link.ends]))
    for span, given, site in entries("sites", spec.sites.values(), network.sites):
        ports = [[port.number for port in uplink] for uplink in site.uplinks]
        editor.set(span, _lacking(given, dpid=site.dpid, ports=ports))
    for index, (span, given) in enumerate(entries("services", spec.services)):
        services = [service for name in given.names() if (service := wanted[name])]
        if _are_copies(services, given):
            before = network.services[network.service_index[services[0].name]]
            editor.set(span, _changes(given, service_entry(before), service_entry(services[0])))
        else:
            instead[index] = list(map(service_entry, services))
    added = [s for name, s in wanted.items() if s and name not in network.service_index]
    if instead or added:
        editor = TextEditor(editor.result())
        editor.edit_list("services", instead, list(map(service_entry, added)))
    _check(
        text := editor.result(),
        source,
        replace(network, services=tuple(filter(None, wanted.values()))),
    )
    return text


def _lacking(given: object, **values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value and not getattr(given, key)}


def _changes(given: ServiceSpec, old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    changes = _lacking(given, ports=new["ports"], vlan=new.get("vlan"))
    return changes | {key: new.get(key) for key in old | new if old.get(key) != new.get(key)}


def _are_copies(services: list[Service], given: ServiceSpec) -> bool:
    """Whether one entry with this ``count`` can still stand for them."""

    def copy(number: int) -> Service:
        first = services[0]
        one, other = (Access(port, vlan and vlan + number) for port, vlan in first.access)
        return replace(first, name=given.name_of(number), access=(one, other))

    return bool(services) and services == list(map(copy, range(given.count)))


def _check(text: str, source: str, wanted: Network) -> None:
    try:
        if parse_network(text, "the result") == wanted:
            return
        why = "an alias or a merge (<<) stands for a list of entries, or would spread a number"
    except InputError as error:
        why = str(error).partition("\n")[0]
    raise InputError(f"{source}: is left as it is, since the numbers cannot be written in: {why}")
