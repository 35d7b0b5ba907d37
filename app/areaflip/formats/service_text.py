"""Reading one service, or some changes to one, as an entry under "services" in a network file."""

import json
import re
from dataclasses import replace
from typing import Any

from areaflip.formats.document import Document
from areaflip.formats.files import decode
from areaflip.formats.network_file import parse_network
from areaflip.formats.network_writer import network_document, service_entry
from areaflip.model.errors import InputError
from areaflip.model.network import Network, Service
from areaflip.model.renumbering import in_words

_SOURCE = "the service"


def parse_entry(data: bytes) -> dict[str, Any]:
    """The keys and values in YAML or JSON text. `service_in` checks them."""
    document = Document(decode(data, _SOURCE), _SOURCE)
    if document.faults:
        raise document.error([])
    if not isinstance(document.data, dict):
        raise InputError(f'{_SOURCE}: must be a mapping, such as {{"bandwidth": "10 Mbps"}}')
    if "count" in document.data:
        raise InputError(f'{_SOURCE}: "count" is only for a network file')
    return document.data


def service_in(network: Network, name: str, values: dict[str, Any]) -> Service:
    """The service of that name with these values, and otherwise as it is if the network has it.

    A null takes a value back to its default. Numbers that are left out are kept or assigned.
    """
    given = network.outside_lab()
    entry = service_entry(old) if (old := given.service(name)) else {}
    if old and values.get("ends", entry["ends"]) != entry["ends"]:
        entry |= {"ports": None, "vlan": None}
    document = network_document(replace(given, services=()))
    text = json.dumps(document | {"services": [entry | values | {"name": name}]})
    try:
        alone = parse_network(text, _SOURCE, old=given)
    except InputError as error:  # whose line numbers are those of our own text
        raise InputError(re.sub(rf"(?m)^{_SOURCE}:\d+: ", "", str(error))) from None
    if lab := network.lab:
        alone = alone.scaled(lab.scale).with_hosts(lab.hosts)
    service = alone.services[0]
    for other in (each for each in network.services if each.name != name):
        if shared := [access for access in other.access if access in service.access]:
            raise InputError(f'{in_words(shared[0])} is taken by service "{other.name}"')
    return service
