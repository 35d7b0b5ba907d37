"""Assigning every node to an area: by an attribute, by its position, or by the graph's shape."""

from collections import Counter, defaultdict
from statistics import fmean

import networkx as nx

from areaflip.areas.drawing import draw_areas
from areaflip.importing import roles
from areaflip.importing.cells import chosen_columns, text_in
from areaflip.importing.names import printable
from areaflip.importing.notes import Notes
from areaflip.importing.places import Places
from areaflip.importing.records import RecordTable
from areaflip.importing.settings import ImportSettings
from areaflip.model.errors import InputError, counted
from areaflip.model.network import MAX_AREAS

DEFAULT_AREAS = 8
_NO_AREA = {"", "-", "?", "n/a", "#n/a"}  # but NA may be North America

Areas = dict[str, list[str]]


def area_columns(nodes: RecordTable, settings: ImportSettings) -> list[roles.Column]:
    if settings.areas and not settings.areas_from:
        return []
    return chosen_columns(nodes, roles.AREA, settings.areas_from, "--areas-from")


def zone(
    graph: "nx.Graph[str]",
    nodes: RecordTable,
    places: Places,
    settings: ImportSettings,
    notes: Notes,
) -> Areas:
    """The nodes of each area. The graph's nodes are in the order of the table's."""
    columns = area_columns(nodes, settings)
    values = (printable(text_in(record, columns) or "") for record in nodes.records)
    pairs = zip(graph, values, strict=True)
    if given := {node: value for node, value in pairs if value.casefold() not in _NO_AREA}:
        areas = _by_attribute(graph, given, notes)
        attribute = columns[0].header.lstrip("_")
        if settings.areas and settings.areas != len(areas):
            areas = _grouped(graph, areas, places, settings.areas, attribute)
        elif len(areas) > MAX_AREAS:
            raise InputError(
                f'"{attribute}" has {len(areas):,} values, and the limit is {MAX_AREAS} areas. '
                'Add "--areas N" to group neighbouring ones'
            )
    else:
        count = settings.areas or min(DEFAULT_AREAS, len(graph))
        if count > len(graph):
            raise InputError(f"{count} areas need as many nodes, and the network has {len(graph)}")
        by_map = 2 * len(places.known) > len(graph)
        areas = _numbered(draw_areas(graph, places.vectors() if by_map else {}, count), places)
        message = f"Drew {{}} from the {'map' if by_map else 'graph'}"
        notes.assume("drawn_areas", count, "area", message, "--areas, --areas-from")
    split = sum(not nx.is_connected(graph.subgraph(members)) for members in areas.values())
    message = "Left {} in several pieces, which no link inside the area joins"
    notes.assume("split_areas", split, "area", message, "--areas")
    return areas


def _by_attribute(graph: "nx.Graph[str]", given: dict[str, str], notes: Notes) -> Areas:
    """A node without a value joins the area of the nearest node with one. Case is ignored."""
    spelling: dict[str, str] = {}
    area_of = {node: spelling.setdefault(value.casefold(), value) for node, value in given.items()}
    reached = list(area_of)
    for node in reached:
        for neighbour in graph[node]:
            if neighbour not in area_of:
                area_of[neighbour] = area_of[node]
                reached.append(neighbour)
    sizes = Counter(area_of.values())
    smallest = min(sizes, key=sizes.__getitem__)
    areas: Areas = defaultdict(list)
    for node in graph:
        areas[area_of.get(node, smallest)].append(node)
    message = "Put {} without that attribute in the nearest area"
    notes.assume("no_area", len(graph) - len(given), "node", message, "--areas-from")
    return dict(areas)


def _grouped(
    graph: "nx.Graph[str]", regions: Areas, places: Places, count: int, attribute: str
) -> Areas:
    """Merge neighbouring regions, which the attribute defines, into ``count`` areas."""
    if count > len(regions):
        raise InputError(
            f'--areas is {count}, and "{attribute}" has only {counted(len(regions), "value")}'
        )
    region_of = {node: region for region, members in regions.items() for node in members}
    borders: nx.Graph[str] = nx.empty_graph(regions)
    borders.add_edges_from((region_of[one], region_of[other]) for one, other in graph.edges)
    vectors = places.vectors()
    placed = {r: [vectors[n] for n in members if n in vectors] for r, members in regions.items()}
    centres = {
        r: tuple(map(fmean, zip(*found, strict=True))) for r, found in placed.items() if found
    }
    groups = draw_areas(
        borders, centres, count, {r: len(members) for r, members in regions.items()}
    )
    return _numbered([[node for r in group for node in regions[r]] for group in groups], places)


def _numbered(areas: list[list[str]], places: Places) -> Areas:
    """Areas are numbered from west to east."""

    def east(members: list[str]) -> float:
        return fmean([places.known[node][0] for node in members if node in places.known] or [0])

    return {str(number): members for number, members in enumerate(sorted(areas, key=east), 1)}
