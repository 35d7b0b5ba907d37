"""Networks, to and from files and NetworkX."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from areaflip.api.arguments import of_kind, whole
from areaflip.formats import network_file
from areaflip.formats.files import write_atomically
from areaflip.formats.network_writer import network_document
from areaflip.formats.tidy_yaml import tidy_yaml
from areaflip.importing.convert import convert
from areaflip.importing.graphs import graph_of, part_of
from areaflip.importing.importer import checked
from areaflip.importing.notes import Notes
from areaflip.importing.settings import ImportSettings
from areaflip.importing.units import quantity, unit
from areaflip.model.network import MAX_AREAS, Network
from areaflip.model.units import parse_bandwidth, parse_delay

_log = logging.getLogger("areaflip")


def read_network(path: str | os.PathLike[str]) -> Network:
    """The network in a network file."""
    return network_file.read_network(Path(path), _log.warning)


def write_network(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a network file that states every dpid, port and VLAN."""
    document = {
        key: value for key, value in network_document(of_kind(network, Network)).items() if value
    }
    write_atomically(Path(path), tidy_yaml(document).encode())


def to_networkx(network: Network) -> "nx.MultiGraph[str]":
    """A graph of the nodes and links. `from_networkx` turns it back with nothing lost.

    Nodes have ``area``, ``dpid``, ``tags`` and perhaps ``lat`` and ``lon``. Edges have
    ``capacity_bps`` and ``delay_us``. The rest travels in attributes named ``areaflip``.
    """
    return graph_of(of_kind(network, Network))


def from_networkx(
    graph: "nx.Graph[Any]",
    *,
    areas: int | None = None,
    areas_from: str | None = None,
    capacity: str | None = None,
    capacity_unit: str | None = None,
    delay: str | None = None,
    delay_unit: str | None = None,
    demands: Mapping[tuple[Any, Any], str | float] | None = None,
    demand_unit: str | None = None,
    gravity: int | None = None,
    seed: int = 0,
) -> Network:
    """A network from any NetworkX graph, read as ``areaflip import`` reads a file.

    ``demands`` gives a bandwidth for each pair of nodes, and ``gravity`` a number of services to
    make up. The other arguments are the command's flags. Assumptions go to the "areaflip" logger.

    >>> from_networkx(nx.cycle_graph(6), areas=3, demands={(0, 3): "1 Gbps"}).areas
    ('1', '2', '3')
    """
    settings = ImportSettings(
        areas=None if areas is None else whole("areas", areas, range(1, MAX_AREAS + 1)),
        areas_from=areas_from,
        capacity_bps=quantity(capacity, parse_bandwidth, "capacity"),
        capacity_unit=unit(capacity_unit, parse_bandwidth, "capacity_unit"),
        delay_us=quantity(delay, parse_delay, "delay"),
        delay_unit=unit(delay_unit, parse_delay, "delay_unit"),
        demand_unit=unit(demand_unit, parse_bandwidth, "demand_unit"),
        gravity=gravity is not None,
        services=None
        if gravity is None or gravity is True
        else whole("gravity", gravity, range(1, 10**6 + 1)),
        seed=whole("seed", seed, range(-(2**63), 2**64)),
    )
    notes = Notes()
    network = checked(convert(part_of(graph, demands), settings, notes), "graph")
    for assumption in notes.assumptions:
        _log.warning("%s", assumption.message)
    return network
