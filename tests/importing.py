"""Importing in a test: from files that are written on the spot, or from the samples."""

from areaflip.importing.importer import import_network
from areaflip.importing.settings import ImportSettings
from areaflip.lab.custom import run_custom
from support import SAMPLES

FOREIGN = SAMPLES / "foreign"


def imported(*sources, **settings):
    return import_network(list(map(str, sources)), ImportSettings(**settings), run_custom)


def from_text(directory, text, **settings):
    (directory / "file").write_bytes(text if isinstance(text, bytes) else text.encode())
    return imported(directory / "file", **settings)


def told(result):
    return {assumption.kind: assumption.times for assumption in result.assumptions}


def links_of(network):
    return [(*link.nodes, link.capacity_bps, link.delay_us) for link in network.links]


def services_of(network):
    return [(*service.ends, service.bandwidth_bps) for service in network.services]
